"""Every setting, described where it is defined."""

from typing import TYPE_CHECKING

from structcredit.core import lazy_exports

if TYPE_CHECKING:
    from ._curves import JUMP, CurveSettings
    from ._estimate import (
        KMV_SETTINGS,
        PD_CAP,
        PD_FLOOR,
        SHIPPED_MODELS,
        EstimateSettings,
        InputSettings,
    )
    from ._load import Settings, load_settings, read_toml, restated

__getattr__, __dir__ = lazy_exports(__name__)

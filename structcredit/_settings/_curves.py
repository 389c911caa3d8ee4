"""Settings of the term structure. They are stored with the panel."""

from structcredit._settings._group import Group


class CurveSettings(Group):
    term_structure_models: tuple[str, ...] = ()
    term_structure_horizons: tuple[float, ...] = (0.25, 0.5, 1, 2, 3, 5, 7, 10)

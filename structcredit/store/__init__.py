"""The output folder: its Parquet schema, and safe writing and reading."""

from typing import TYPE_CHECKING

from structcredit.core import lazy_exports

if TYPE_CHECKING:
    from ._alerts import (
        ALERT_LOG,
        AlertMonth,
        drop_alerts,
        read_alert_log,
        read_alert_month,
        read_outbox,
        recover_alert_log,
        write_alert_log,
        write_alerts,
        write_outbox,
    )
    from ._assumptions import read_assumptions, replace_assumptions
    from ._book import book_rows, names_on_day, total_by_firm, under_current_tickers
    from ._derived import Derived, save_input, saved_defaults, saved_former_tickers
    from ._folder import SCRATCH, Folder, LocalFolder
    from ._history import InputHistory
    from ._month_ends import first_defaults
    from ._open import open_folder
    from ._parquet import DamagedFile, encode, month_hashes, months_of, read_file, read_footer
    from ._read import (
        folder_model,
        read_alerts,
        read_as_of,
        read_firms,
        read_panel,
        read_settings,
        stored_months,
    )
    from ._remove import remove_firms
    from ._rows import conform, in_order, matching_rows, to_frame
    from ._runs import (
        read_unreported,
        runs_newest_first,
        unfetched_firms,
        write_run,
        write_unreported,
    )
    from ._schema import (
        ALERTS,
        BOOK_FILE,
        DEFAULTS_FILE,
        FINDINGS,
        FIRMS,
        FORMAT_VERSION,
        FORMER_TICKERS_FILE,
        MANIFEST,
        MONTHLY,
        NO_START,
        OVERRIDES_FILE,
        PANEL,
        POSITIONS_FILE,
        TERM_STRUCTURE,
        month_file,
        month_span,
        schema_of,
    )
    from ._write import Month, Writer

__getattr__, __dir__ = lazy_exports(__name__)

"""The steps of a run. `_run._run_steps` calls them in order, and is the place to start reading."""

from typing import TYPE_CHECKING

from structcredit.core import lazy_exports

if TYPE_CHECKING:
    from ._engine import Done, Item, LocalEngine
    from ._in_memory import panel_in_memory
    from ._job import Job, clean_tickers, local_day
    from ._run import check_job, failures_delivered, run_job
    from ._summary import FailedRun, Summary, as_markdown, summary_blocks

__getattr__, __dir__ = lazy_exports(__name__)

"""Loads the solver and a run's late imports into the process that the victims are forked from."""

import pyarrow.acero
import pyarrow.dataset  # noqa: F401

import structcredit.analytics.curves._term_structure
import structcredit.pipeline._audit
import structcredit.pipeline._estimate
import structcredit.pipeline._publish
import structcredit.sources.files._prices
import structcredit.sources.files._rates  # noqa: F401
from structcredit.api import compile_solver

compile_solver()

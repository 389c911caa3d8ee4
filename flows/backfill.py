"""The backfill flow: an entry point of prefect.yaml."""

from structcredit.pipeline._flows._definitions import backfill

__all__ = ["backfill"]

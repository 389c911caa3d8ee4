"""Former home of these names. Import them from `structcredit.tables`."""

from structcredit.tables._cells import complete, empty

__all__ = ["complete", "empty"]

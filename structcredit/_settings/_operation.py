"""Settings of the schedule and of scale-out."""

from structcredit._settings._group import Group


class OperationSettings(Group):
    pass

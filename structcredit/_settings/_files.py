"""Settings for reading users' files."""

from structcredit._settings._group import Group


class FileSettings(Group):
    pass

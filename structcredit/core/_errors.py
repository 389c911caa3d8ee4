"""The two failures that reach a user as a message, without a traceback."""


class InputError(ValueError):
    """A file, argument or setting is wrong and the user can fix it. The command exits with 2.

    Examples
    --------
    >>> import structcredit
    >>> try:
    ...     structcredit.read_panel("data/demo", table="prices")
    ... except structcredit.InputError as error:
    ...     print(str(error).partition(";")[0])
    There is no table 'prices'
    """


class RunError(RuntimeError):
    """A run could not finish: a source failed, or the folder is busy or damaged. Exit status 1.

    Examples
    --------
    >>> import structcredit
    >>> files = "data/demo/inputs/prices.parquet", "data/demo/inputs/balance_sheets.csv"
    >>> try:
    ...     structcredit.build_panel(*files, 0.04, start="2030-01-01", end="2030-12-31")
    ... except structcredit.RunError as error:
    ...     print(str(error).partition(" in ")[0])
    There are no prices from 2030-01-01 to 2030-12-31
    """


def bad_cell(file: object, row: object, column: str, problem: str, remedy: str) -> InputError:
    """The error for one wrong value in a user's table."""
    return InputError(f"{file}, row {row}, column {column!r}: {problem}. {remedy}")

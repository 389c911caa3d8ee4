"""Settings for reading users' files. None leaves the matter to the file."""

from datetime import date
from typing import Literal

from pydantic import Field, PositiveFloat, field_validator

from structcredit.settings._group import Group


class FileSettings(Group):
    # These settle only what a file leaves open, so one value can serve a run's every file.
    date_order: Literal["day-first", "month-first"] | None = None
    """How to read 03/04/2024, if the file's other dates do not settle it."""
    decimal_mark: Literal["point", "comma"] | None = None
    """How to read 1.234, if the file's other numbers do not settle it."""
    encoding: str | None = None
    """The code page, such as cp1250 or gbk, of text files that are not Unicode."""
    duplicates: Literal["refuse", "first", "last"] = "refuse"
    """What to do with conflicting rows for one firm and date."""
    rate_unit: Literal["decimal", "percent", "bond-equivalent"] | None = None
    """The unit of a plain rate column: decimal or percent (both continuously compounded), or
    bond-equivalent (percent, compounded twice a year)."""
    currency: str | None = Field(None, pattern="^[A-Z]{3}$")
    """The currency of price and balance-sheet files that state none, such as EUR. If unset, each
    takes the other's currency, or else US dollars."""
    pence_market_cap: Literal["whole", "pence"] | None = None
    """Whether market caps are in whole pounds or in pence, when prices are in pence."""
    prices_saved_on: date | None = None
    """The day on which split-adjusted prices were downloaded."""
    balance_sheet_date: date | None = None
    """The period end of balance sheets that have no date."""
    worksheets: str | tuple[str, ...] = ()
    """The worksheets to read for prices, balance sheets and rates. A workbook with none of them is
    read as usual."""

    # These describe a layout, and beat what was recognised.
    columns: dict[str, str | tuple[str, ...]] = Field(default_factory=dict)
    """Maps a field to your heading, such as `{ price = "Schluss" }`. A list gives alternatives, and
    "Loans + Bonds" gives a sum."""
    price_scale: PositiveFloat | None = None
    """Multiplies prices and dividends. Each scale replaces any unit that the heading or the
    vendor's layout gives."""
    shares_scale: PositiveFloat | None = None
    """Multiplies the shares outstanding in a price file."""
    market_cap_scale: PositiveFloat | None = None
    """Multiplies market caps. Use 1e6 for millions."""
    balance_sheet_scale: PositiveFloat | None = None
    """Multiplies the amounts of money in balance sheets."""
    balance_sheet_shares_scale: PositiveFloat | None = None
    """Multiplies the shares outstanding in balance sheets."""
    split_adjusted: bool | None = None
    """Whether a file's prices are adjusted for later splits. If unset, the vendor's layout
    decides."""
    wide_values: Literal["price", "market_cap"] | None = None
    """What a table with one column for each ticker holds. If unset, this is inferred from its name
    and values."""

    @field_validator("encoding")
    @classmethod
    def _is_an_encoding(cls, name: str | None) -> str | None:
        try:
            "a".encode(name or "ascii")
        except LookupError:
            raise ValueError("name a text encoding, such as cp1252, cp1251 or gbk") from None
        return name

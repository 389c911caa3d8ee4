"""Settings for reading users' files. None leaves the matter to the file."""

from datetime import date
from typing import Literal

from pydantic import Field, PositiveFloat, field_validator

from structcredit.settings._group import Group


class FileSettings(Group):
    # These settle only what a file leaves open, so one value can serve a run's every file.
    date_order: Literal["day-first", "month-first"] | None = None
    """Whether 03/04/2024 is day-first or month-first, in a file where no date shows it."""
    decimal_mark: Literal["point", "comma"] | None = None
    """Whether 1.234 has a decimal point or a decimal comma, in a file where no number shows it."""
    encoding: str | None = None
    """The code page, such as cp1250 or gbk, of text files that are not Unicode."""
    duplicates: Literal["refuse", "first", "last"] = "refuse"
    """What to do with rows for one firm and date that disagree: refuse the file, or keep the
    first or the last."""
    rate_unit: Literal["decimal", "percent", "bond-equivalent"] | None = None
    """The unit of a plain rate column: decimal or percent (both continuously compounded), or
    bond-equivalent (percent, compounded twice a year)."""
    currency: str | None = Field(None, pattern="^[A-Z]{3}$")
    """The code, such as EUR, of the currency of prices and balance sheets in files that state none.
    Unset, each is taken to be in the other's currency, or else in US dollars."""
    pence_market_cap: Literal["whole", "pence"] | None = None
    """Whether a market cap beside a price in pence is in whole pounds or in pence too."""
    prices_saved_on: date | None = None
    """The day on which split-adjusted prices were downloaded, which tells what splits they hold."""
    balance_sheet_date: date | None = None
    """The end of the period of balance sheets that have no date. They are used from
    `publish_lag_days` after it."""
    worksheets: str | tuple[str, ...] = ()
    """The only worksheets to read as prices, balance sheets or rates, in a workbook that has any of
    them."""

    # These describe a layout, and beat what was recognised.
    columns: dict[str, str | tuple[str, ...]] = Field(default_factory=dict)
    """Our name for a field, and the heading, row or worksheet that holds it: one, a list of
    alternatives, or a sum such as "Loans + Bonds". It beats any layout."""
    price_scale: PositiveFloat | None = None
    """Multiplies prices and dividends, in place of the layout's or the heading's unit."""
    shares_scale: PositiveFloat | None = None
    """Multiplies a price file's shares outstanding, in place of the layout's or the heading's
    unit."""
    market_cap_scale: PositiveFloat | None = None
    """Multiplies market caps, in place of the layout's or the heading's unit; 1e6 for millions."""
    balance_sheet_scale: PositiveFloat | None = None
    """Multiplies a balance sheet's money, in place of the layout's or the heading's unit; 1e6 for
    millions."""
    balance_sheet_shares_scale: PositiveFloat | None = None
    """Multiplies a balance sheet's shares outstanding, in place of the layout's or the heading's
    unit."""
    split_adjusted: bool | None = None
    """Whether old prices in a file are restated for later splits. Unset, the layout says."""
    wide_values: Literal["price", "market_cap"] | None = None
    """What a table with one column for each ticker holds. Unset, its name and the size of its
    numbers say."""

    @field_validator("encoding")
    @classmethod
    def _is_an_encoding(cls, name: str | None) -> str | None:
        try:
            "a".encode(name or "ascii")
        except LookupError:
            raise ValueError("name a text encoding, such as cp1252, cp1251 or gbk") from None
        return name

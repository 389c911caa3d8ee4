"""The stored tables: their schemas in format 1, and the numbered migrations since."""

import calendar
import re
from datetime import date
from typing import NamedTuple

import pyarrow as pa

_DATE, _NUMBER, _COUNT, _TEXT = pa.date32(), pa.float64(), pa.int32(), pa.string()
NO_START = 2**31 - 1  # later than any day, in days since 1970

_FORMAT_1 = {
    "panel": {
        "date": _DATE,
        "ticker": _TEXT,
        "currency": _TEXT,
        "equity": _NUMBER,
        "default_point": _NUMBER,
        "risk_free_rate": _NUMBER,
        "balance_sheet_date": _DATE,
        "equity_vol": _NUMBER,
        "asset_value": _NUMBER,
        "asset_vol": _NUMBER,
        "asset_vol_se": _NUMBER,
        "asset_drift": _NUMBER,
        "leverage": _NUMBER,
        "distance_to_default": _NUMBER,
        "distance_to_default_lower": _NUMBER,
        "distance_to_default_upper": _NUMBER,
        "pd": _NUMBER,
        "distance_to_default_physical": _NUMBER,
        "pd_physical": _NUMBER,
        "pd_empirical": _NUMBER,
        "implied_rating": _TEXT,
        "credit_spread": _NUMBER,
        "implied_recovery": _NUMBER,
        "credit_spread_fixed_recovery": _NUMBER,
        "n_returns": _COUNT,
        "iterations": _COUNT,
        "status": _TEXT,
        "flags": _TEXT,
        # These trace an estimate back to its inputs.
        "equity_return": _NUMBER,
        "short_term_debt": _NUMBER,
        "long_term_debt": _NUMBER,
        "total_liabilities": _NUMBER,
        "balance_sheet_used_from": _DATE,
        "rate_date": _DATE,
    },
    "term_structure": {
        "date": _DATE,
        "ticker": _TEXT,
        "model": _TEXT,
        "horizon": _NUMBER,
        "survival": _NUMBER,
        "pd": _NUMBER,
        "forward_pd": _NUMBER,
        "hazard": _NUMBER,
        "zero_spread": _NUMBER,
        "cds_spread": _NUMBER,
        "flags": _TEXT,
    },
    "findings": {"date": _DATE, "ticker": _TEXT, "check": _TEXT, "seen": _TEXT, "action": _TEXT},
    "firms": {
        "ticker": _TEXT,
        "name": _TEXT,
        "sector": _TEXT,
        "price_source": _TEXT,
        "balance_sheet_source": _TEXT,
        "rate_source": _TEXT,
    },
    # The manifest is kept in the footer of each month of the panel, so that the two are replaced
    # together. It tells a run which of a firm's days are stored, and from which inputs.
    "manifest": {
        "ticker": _TEXT,
        "days": pa.uint32(),  # bit n is day n + 1 of the month
        "checksum": pa.uint64(),  # the hash of those days' inputs; 0 when it is unknown
        "history_start": pa.int32(),  # the first day that had a price, a rate and a balance sheet
    },
}

_MONTH_END_VALUES = {
    "status": _TEXT,
    "pd_empirical": _NUMBER,
    "implied_rating": _TEXT,
    "implied_rating_notch": _TEXT,
    "implied_rating_score": _NUMBER,
    "fair_spread": _NUMBER,
    "equity": _NUMBER,
    "currency": _TEXT,
}
_NEW_IN_FORMAT_3 = {
    "monthly": {"date": _DATE, "ticker": _TEXT, "state": _TEXT, "sector": _TEXT}
    | _MONTH_END_VALUES,
    "book": {
        "date": _DATE,
        "exposure": _NUMBER,
        "expected_loss": _NUMBER,
        "defaulted_loss": _NUMBER,
        "defaulted_exposure": _NUMBER,
        "stale_exposure": _NUMBER,
        "missing_exposure": _NUMBER,
    },
    "defaults": {"ticker": _TEXT, "default_date": _DATE},
    "former_tickers": {"former_ticker": _TEXT, "ticker": _TEXT},
    "overrides": {"ticker": _TEXT, "start_date": _DATE, "end_date": _DATE}
    | {"field": _TEXT, "value": _NUMBER, "reason": _TEXT},
    "assumptions": dict.fromkeys(("ticker", "subject", "assumed", "setting"), _TEXT),
    "positions": {"ticker": _TEXT, "exposure": _NUMBER, "lgd": _NUMBER, "pd": _NUMBER},
    # Each firm's last row of each month, with its first day in the month, and the last PD in the
    # month that a book can use. It spares a run the reading of the months that have not changed.
    "month_ends": {"date": _DATE, "ticker": _TEXT}
    | _MONTH_END_VALUES
    | {"first_date": _DATE, "estimate_date": _DATE, "estimate": _NUMBER},
}
_FIRST_COLUMNS = _FORMAT_1 | {"latest": _FORMAT_1["panel"]} | _NEW_IN_FORMAT_3


class AddColumns(NamedTuple):
    """A migration step. The columns go at the end, and older rows take the value `fill`."""

    table: str
    columns: dict[str, pa.DataType]
    fill: object = None


# The steps that lead to each format from the one before. A released entry never changes.
MIGRATIONS = {
    2: [
        AddColumns(
            "panel",
            {
                "default_point_kmv": _NUMBER,
                "distance_to_default_kmv": _NUMBER,
                "implied_rating_notch": _TEXT,
                "model_flags": _TEXT,
                "asset_value_kmv": _NUMBER,
                "asset_vol_kmv": _NUMBER,
                "size": _NUMBER,
                "current_liabilities": _NUMBER,
            },
        ),
        # The first day that had a price and a rate. Such days count towards later windows.
        AddColumns("manifest", {"prices_start": pa.int32()}, fill=NO_START),
    ],
    3: [
        AddColumns(
            "panel",
            {"implied_rating_score": _NUMBER, "fair_spread": _NUMBER, "total_assets": _NUMBER},
        ),
        AddColumns("latest", {"active": pa.bool_()}),
        AddColumns(
            "firms",
            {
                "industry": _TEXT,
                "state": _TEXT,
                "first_date": _DATE,
                "last_date": _DATE,
                "default_date": _DATE,
            },
        ),
    ],
}
FORMAT_VERSION = max(MIGRATIONS)


def _steps(table: str, versions: range) -> list[AddColumns]:
    tables = (table, "panel") if table in ("published", "latest") else (table,)
    return [step for version in versions for step in MIGRATIONS[version] if step.table in tables]


def schema_of(table: str, version: int = FORMAT_VERSION) -> pa.Schema:
    """A table's schema in one format."""
    if table == "published":
        return schema_of("panel", version).append(
            pa.field("published_at", pa.timestamp("us", "UTC"))
        )
    columns = dict(_FIRST_COLUMNS[table])
    for step in _steps(table, range(2, version + 1)):
        columns |= step.columns
    return pa.schema(columns)


def migrated(rows: pa.Table, table: str, version: int) -> pa.Table:
    """Rows that were stored in an earlier format, after each later format's steps."""
    for step in _steps(table, range(version + 1, FORMAT_VERSION + 1)):
        for name, kind in step.columns.items():
            rows = rows.append_column(name, pa.repeat(pa.scalar(step.fill, kind), len(rows)))
    return rows


PANEL = schema_of("panel")
TERM_STRUCTURE = schema_of("term_structure")
FINDINGS = schema_of("findings")
FIRMS = schema_of("firms")
MANIFEST = schema_of("manifest")
LATEST = schema_of("latest")
MONTHLY_TABLE = schema_of("monthly")
BOOK = schema_of("book")
MONTH_ENDS = schema_of("month_ends")
MONTH_END_VALUES = list(_MONTH_END_VALUES)
# What each daily run first said about its new days: the panel's columns, and when it said so.
PUBLISHED = schema_of("published")

# Any run can rebuild the alerts from the panel, so they have a format version of their own.
ALERTS = pa.schema(
    {
        "date": _DATE,
        "ticker": _TEXT,  # blank when the alert is about the whole feed
        "rule": _TEXT,
        "message": _TEXT,
        "why": _TEXT,
        "suspect_flags": _TEXT,  # the data flags that may be the cause
        "since": _DATE,  # the day that `date` is compared with
        "driver": _TEXT,
        "pd_empirical": _NUMBER,
        "implied_rating_notch": _TEXT,
        "model_flags": _TEXT,
    }
)

# The tables that a run computes, each kept as a folder with one file a month.
MONTHLY = {"panel": PANEL, "term_structure": TERM_STRUCTURE, "findings": FINDINGS}
MONTH_FILE = re.compile(r"\d{4}-(0[1-9]|1[0-2])\.parquet")
LATEST_FILE, FIRMS_FILE = "latest.parquet", "firms.parquet"
MONTHLY_FILE, BOOK_FILE = "monthly.parquet", "book.parquet"
DEFAULTS_FILE, POSITIONS_FILE = "saved/defaults.parquet", "saved/positions.parquet"
OVERRIDES_FILE, FORMER_TICKERS_FILE = "saved/overrides.parquet", "saved/former_tickers.parquet"
MONTH_ENDS_FILE, ASSUMPTIONS_FILE = "saved/month_ends.parquet", "saved/assumptions.parquet"
# While this file exists, `latest.parquet` may lag the panel.
UNFINISHED = ".unfinished"


def table_of(name: str) -> str:
    """The table whose schema a stored file has, from the file's name."""
    *directories, file = name.split("/")
    return directories[-1] if MONTH_FILE.fullmatch(file) else file.removesuffix(".parquet")


def month_file(table: str, month: str) -> str:
    return f"{table}/{month}.parquet"


def month_span(month: str) -> tuple[date, date]:
    """The first and the last day of a month such as "2024-03"."""
    first = date.fromisoformat(f"{month}-01")
    return first, first.replace(day=calendar.monthrange(first.year, first.month)[1])

"""The inputs of a credit curve: bond terms and prices, CDS spreads and Treasury par yields."""

from datetime import date
from typing import Any

import pandas as pd

from structcredit.core import InputError, bad_cell, some
from structcredit.models import DAY_COUNTS, FACE, Bond, RisklessCurve, settlement_date
from structcredit.settings import Settings
from structcredit.sources.files._rates import read_treasury_curve
from structcredit.tables import DATE, NUMBER, TEXT, YES_NO, Column, Named, complete, read_table

_MAX_QUOTE_AGE = pd.Timedelta(days=10)
_TENORS = {"3m": 0.25, "6m": 0.5} | {f"{n}y": float(n) for n in (*range(1, 11), 15, 20, 30)}
_PREFIXES = ("spread_", "par_spread_", "cds_", "cds_par_spread_")
_SPREADS = [
    Column(tenor, NUMBER, required=False, aliases=tuple(p + tenor for p in _PREFIXES), scale=1e-4)
    for tenor in _TENORS
]


def _optional(name: str, kind: str, *aliases: str, scale: float | None = None) -> Column:
    return Column(name, kind, required=False, aliases=aliases, scale=scale)


def _percent_of_face(name: str, *aliases: str) -> Column:
    return _optional(name, NUMBER, *aliases, scale=0.01)


_ISSUER = _optional("ticker", TEXT, "issuer")
_CURRENCY = _optional("currency", TEXT, "crncy", "curr", "ccy")
_QUOTE_DATE = _optional("date", DATE, "price_date", "quote_date", "valuation_date")

_IDS = [_optional(name, TEXT) for name in ("isin", "cusip", "figi", "id")]
_TERMS = [
    Column("maturity", DATE, aliases=("maturity_date",)),
    Column("coupon", NUMBER, aliases=("cpn", "coupon_rate"), scale=0.01),
    _ISSUER,
    _optional("frequency", NUMBER, "coupon_frequency", "coupon_freq", "cpn_freq"),
    _optional("day_count", TEXT, "dcc", "day_cnt_des"),
    _optional("issue_date", DATE, "issue_dt"),
    _optional("accrual_start", DATE, "acc_first", "dated_date", "int_acc_dt"),
    _optional("first_coupon", DATE, "first_coupon_date", "cpn_first", "first_cpn_dt"),
    _optional("settlement_days", NUMBER, "days_settle"),
    _optional("coupon_type", TEXT, "cpn_type", "cpn_typ"),
    _optional("maturity_type", TEXT, "mty_typ", "mty_type"),
    _optional("callable", YES_NO),
    _optional("next_call_date", DATE, "call_date", "nxt_call_dt"),
    _CURRENCY,
    _optional("rank", TEXT, "seniority", "payment_rank"),
]
_PRICES = [
    _QUOTE_DATE,
    _percent_of_face("price", "clean_price", "mid_price", "px_mid", "px_last", "last_price"),
    _percent_of_face("bid", "bid_price", "px_bid"),
    _percent_of_face("ask", "ask_price", "px_ask"),
]
_ALL = {column.name: column.kind for column in (*_IDS, *_TERMS, *_PRICES)}

_SIDES = ["price", "bid", "ask"]
# Coupons and prices are read as percentages of face value. A column that never reaches this
# fraction of face value must have been written in decimals.
_MIN_COUPON = 0.002, "Write percent a year: 4.5, not 0.045."
_MIN_PRICE = 0.02, "Write the price per 100 of face: 98, not 0.98."
_CALLABLE = "callable"  # the reason for leaving out a callable bond
_FIXED = ("", "FIXED", "ZERO", "ZERO COUPON")
_BULLET = ("", "AT MATURITY", "NORMAL", "BULLET")
_DAY_COUNT_ALIASES = {
    "30U/360": "30/360",
    "ISMA-30/360": "30E/360",
    "US:WIT ACT/ACT": "ACT/ACT",
    "ACT/365F": "ACT/365",
}


def read_bonds(
    path: Named, prices: Named | None, day: date | None, settings: Settings, notes: list[str]
) -> tuple[pd.DataFrame, date]:
    """Each bond's terms and clean price, by the row of its terms, and the valuation date."""
    terms = _read(path, [*_IDS, *_TERMS, *([] if prices else _PRICES)], settings, notes)
    quotes = _read(prices, [*_IDS, *_PRICES], settings, notes) if prices else terms
    quotes, day = _of_one_day(quotes, prices or path, day, notes)
    quotes = quotes.assign(price=_clean_prices(quotes, prices or path, notes))
    key = next((c.name for c in _IDS if c.name in terms and c.name in quotes), None)
    if key:
        _refuse_duplicates(quotes, key, prices or path)
    if prices:
        if not key:
            raise InputError(f"{path} and {prices} need the same isin, cusip, figi or id column.")
        _refuse_duplicates(terms, key, path)
        quotes = terms.join(quotes.dropna(subset=key).set_index(key)["price"], on=key)
    for what, columns in {
        "calls": ["maturity_type", "callable", "next_call_date"],
        "floating coupons": ["coupon_type"],
    }.items():
        if quotes.filter(columns).columns.empty:
            notes.append(f"{path} has no {columns[0]} column, so no bond is left out for {what}.")
    bonds = complete(quotes, _ALL)
    text_columns = ["ticker", "day_count", "coupon_type", "maturity_type", "currency", "rank"]
    bonds[text_columns] = bonds[text_columns].apply(lambda cells: cells.str.upper()).fillna("")
    rows = "row " + bonds.index.to_series().astype("str")
    return bonds.assign(name=bonds[key].fillna(rows) if key else rows), day


def of_issuer(table: pd.DataFrame, issuer: str | None, path: Named, flag: str) -> pd.DataFrame:
    """One issuer's rows. A table that names no issuer is assumed to hold only one."""
    tickers = complete(table, {"ticker": TEXT})["ticker"].fillna("").str.upper()
    known = sorted(set(tickers) - {""})
    if not known or (issuer is None and len(known) == 1):
        return table
    if issuer is None or issuer.upper() not in known:
        problem = f"has no issuer {issuer!r}" if issuer else "has several issuers"
        raise InputError(f"{path} {problem}. Give {flag} one of: {some(known, 20)}.")
    return table[tickers == issuer.upper()]


def plain_bonds(
    rows: pd.DataFrame,
    path: Named,
    day: date,
    notes: list[str],
    *,
    currency: str,
    usual_day_count: str,
    include_callable: bool = False,
) -> tuple[list[Bond], pd.DataFrame]:
    """One issuer's usable bonds in order of maturity, and a table of the rest with reasons."""
    rows = rows.assign(
        day_count=rows["day_count"].str.replace("ACTUAL", "ACT").replace(_DAY_COUNT_ALIASES),
        callable=rows["callable"].fillna(False)
        | rows["next_call_date"].notna()
        | (rows["maturity_type"] == "CALLABLE"),
        issue_date=rows["accrual_start"].fillna(rows["issue_date"]),
    )
    reasons = pd.Series(
        [_exclusion_reason(row, day, currency, include_callable) for row in rows.itertuples()],
        rows.index,
    )
    # Recovery differs by seniority, so one curve can use bonds of only one rank.
    ranks = rows["rank"][(reasons == "") & (rows["rank"] != "")]
    for row, rank in ranks.items():
        if rank != ranks.mode()[0]:
            reasons[row] = f"ranked {rank.lower()}"
    used, left_out = rows[reasons == ""], rows[["name"]].assign(reason=reasons)[reasons != ""]
    tally = ", ".join(f"{n} {why}" for why, n in left_out["reason"].value_counts().items())
    issuer = rows["ticker"].max() or "the issuer"
    if used.empty:
        hint = "`include_callable=True`, " if (reasons == _CALLABLE).any() else ""
        raise InputError(
            f"{path} has no plain {currency} bond of {issuer} with a price on {day}: {tally}. "
            f"See {hint}`currency` and `date`."
        )
    if tally:
        notes.append(f"Bonds of {issuer} left out: {tally}.")
    paying = used[used["coupon"] > 0]
    for count, assumption in (
        (used["callable"].sum(), "never to be called, which overstates the PD"),
        ((paying["day_count"] == "").sum(), f"to accrue {usual_day_count}"),
        (paying["frequency"].isna().sum(), "to pay twice a year"),
    ):
        if count:
            notes.append(f"{count} of the bonds of {issuer} are assumed {assumption}.")
    by_maturity = used.sort_values("maturity", kind="stable").itertuples()
    return [_bond(row, path, usual_day_count) for row in by_maturity], left_out


def _read(path: Named, columns: list[Column], settings: Settings, notes: list[str]) -> pd.DataFrame:
    table = read_table(path, columns, settings, notes=notes)
    if table.empty:
        raise InputError(f"{path} holds no bonds. Check that it is the right file.")
    for name, fractions in table.filter(["coupon", *_SIDES]).items():
        if (fractions < 0).any():
            raise bad_cell(path, fractions.idxmin(), name, "it is negative", "Correct it.")
        minimum, remedy = _MIN_COUPON if name == "coupon" else _MIN_PRICE
        if 0 < fractions.max() < minimum:
            problem = f"the largest is {100 * fractions.max():g}, which looks like a fraction"
            raise bad_cell(path, fractions.idxmax(), name, problem, remedy)
    return table


def _of_one_day(
    quotes: pd.DataFrame, path: Named, day: date | None, notes: list[str]
) -> tuple[pd.DataFrame, date]:
    days = complete(quotes, {"date": DATE})["date"]
    if days.isna().all():
        if day is None:
            raise InputError(f"{path} does not say which day its prices are for. Give `date`.")
        return quotes, day
    if day is None:
        day = days.max().date()
        if days.nunique() > 1:
            notes.append(f"{path} has prices for several days; the newest, {day}, is used.")
    if not (days == pd.Timestamp(day)).any():
        span = f"{days.min():%Y-%m-%d} to {days.max():%Y-%m-%d}"
        raise InputError(f"{path} has no prices for {day}; they run from {span}. Change `date`.")
    # An undated row is a bond that has no price for the day.
    kept = quotes[(days == pd.Timestamp(day)) | days.isna()].copy()
    kept.loc[kept["date"].isna(), kept.filter(_SIDES).columns] = float("nan")
    return kept, day


def _clean_prices(quotes: pd.DataFrame, path: Named, notes: list[str]) -> pd.Series:
    if quotes.filter(_SIDES).columns.empty:
        raise InputError(f"{path} has no price, bid or ask column. Add one, or give `prices=FILE`.")
    sides = complete(quotes, dict.fromkeys(_SIDES, NUMBER))
    sides = sides.where(sides > 0)
    one_sided = sides["price"].isna() & (sides["bid"].isna() != sides["ask"].isna())
    if one_sided.any():
        notes.append(f"{one_sided.sum()} prices in {path} are a bid or an ask alone, not a mid.")
    return FACE * sides["price"].fillna(sides[["bid", "ask"]].mean(axis=1))


def _refuse_duplicates(table: pd.DataFrame, key: str, path: Named) -> None:
    duplicates = table[key].dropna().loc[lambda ids: ids.duplicated()]
    if len(duplicates):
        problem = f"{duplicates.iloc[0]} appears twice"
        raise bad_cell(path, duplicates.index[0], key, problem, "Keep one row per bond and day.")


def _exclusion_reason(row: Any, day: date, currency: str, include_callable: bool) -> str:
    """Why the bond cannot be used, or "" if it can."""
    settles = pd.Timestamp(settlement_date(day, min(max(_settlement_days(row), 0), 30)))
    reasons = [
        (f"in {row.currency}", row.currency not in ("", currency)),
        (f"with a {row.coupon_type.lower()} coupon", row.coupon_type not in _FIXED),
        (_CALLABLE, row.callable and not include_callable),
        (row.maturity_type.lower(), row.maturity_type not in (*_BULLET, "CALLABLE")),
        ("without a maturity or coupon", pd.isna(row.maturity) or pd.isna(row.coupon)),
        ("matured", row.maturity <= settles),
        ("not yet issued", row.issue_date > settles),
        ("without a price", pd.isna(row.price)),
        (f"with the day count {row.day_count}", row.day_count not in ("", *DAY_COUNTS)),
    ]
    return next((reason for reason, holds in reasons if holds), "")


def _settlement_days(row: Any) -> int:
    return 0 if pd.isna(row.settlement_days) else int(row.settlement_days)


def _bond(row: Any, path: Named, usual_day_count: str) -> Bond:
    try:
        return Bond(
            row.maturity,
            row.coupon,
            row.price,
            frequency=2 if pd.isna(row.frequency) or row.coupon == 0 else row.frequency,
            day_count=row.day_count or usual_day_count,
            issue_date=None if pd.isna(row.issue_date) else row.issue_date,
            first_coupon=None if pd.isna(row.first_coupon) else row.first_coupon,
            settlement_days=_settlement_days(row),
            name=row.name,
        )
    except InputError as error:
        raise InputError(f"{path}, row {row.Index}: {error} Correct or remove the row.") from None


def read_cds_quotes(
    path: Named, issuer: str | None, day: date, currency: str, settings: Settings, notes: list[str]
) -> pd.Series:
    """One issuer's par spreads as decimals, as quoted (ACT/360), by tenor in years."""
    rows = read_table(path, [_ISSUER, _QUOTE_DATE, _CURRENCY, *_SPREADS], settings, notes=notes)
    rows = of_issuer(rows, issuer, path, "`cds_issuer`")
    if "currency" in rows:
        same_currency = rows["currency"].str.upper().fillna(currency) == currency
        if same_currency.any():
            rows = rows[same_currency]
        elif len(rows):
            quoted = " and ".join(rows["currency"].unique())
            notes.append(f"The CDS quotes in {path} are in {quoted}, but the bonds in {currency}.")
    if "date" in rows:
        rows = _latest(rows, day, path, notes)
    spreads = rows.filter(list(_TENORS)).dropna(how="all")
    if spreads.empty:
        raise InputError(f"{path} has no CDS spreads. Give them in columns named 1y, 5y and so on.")
    if len(spreads) > 1:
        numbers = " and ".join(map(str, spreads.index[:2]))
        raise InputError(f"{path}: rows {numbers} quote the same issuer and day. Keep one.")
    quotes = spreads.iloc[0].dropna()
    if quotes.max() < 1e-4 or quotes.min() <= 0:
        problem = f"{1e4 * quotes.min():g} is not a spread in basis points"
        raise bad_cell(path, quotes.name, quotes.idxmin(), problem, "Write 0.015 as 150.")
    return quotes.rename(_TENORS)


def read_par_curve(path: Named, day: date, settings: Settings, notes: list[str]) -> RisklessCurve:
    quotes = _latest(read_treasury_curve(path, settings), day, path, notes).sort_values("tenor")
    try:
        return RisklessCurve.from_par_yields(quotes["tenor"], quotes["par_yield"])
    except InputError as error:
        raise InputError(f"{path}, on {quotes['date'].max():%Y-%m-%d}: {error}") from None


def _latest(rows: pd.DataFrame, day: date, path: Named, notes: list[str]) -> pd.DataFrame:
    """The rows of the newest date on or shortly before the valuation date."""
    today = pd.Timestamp(day)
    newest = rows["date"][rows["date"].between(today - _MAX_QUOTE_AGE, today)].max()
    if pd.isna(newest):
        raise InputError(
            f"{path} has no quotes for {day} or the {_MAX_QUOTE_AGE.days} days before it. "
            "Give a file that covers the valuation date."
        )
    if newest < today:
        notes.append(f"{path} has no quotes for {day}; those of {newest:%Y-%m-%d} are used.")
    return rows[rows["date"] == newest]

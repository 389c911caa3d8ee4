"""Currencies, exchange rates and risk-free rates, and the evidence that a firm is not a US one."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from structcredit.inputs._arrays import NO_DAY, Floats, Integers, Mask, pick, positive, to_days
from structcredit.inputs._findings import EXCLUDED, FLAGGED, Findings
from structcredit.settings import Settings

Rates = Mapping[str, float | pd.DataFrame]
_ALL, _DOLLAR = "*", "USD"
_US_NAMES = {"", "US", "USA", "UNITEDSTATES", "UNITEDSTATESOFAMERICA"}
# The suffixes of tickers on exchanges outside the US, by the currency of most of their quotes.
# A list is needed because a dot also marks a US share class (BRK.B) or exchange (AAPL.US, IBM.N).
_SUFFIXES = {
    "AED": "AE", "ARS": "BA", "AUD": "AX AU", "BRL": "SA", "CAD": "TO V CN NE", "CHF": "SW S VX",
    "CLP": "SN", "CNY": "SS SZ SH BJ SHE SHG XSHE XSHG", "COP": "CL", "DKK": "CO", "EGP": "CA",
    "EUR": "AS AT BE BR DE DU F HA HE HM IR LS MC MI MU PA RG SG TL VI VS XETRA",
    "GBP": "L UK LSE", "HKD": "HK", "HUF": "BD HU", "IDR": "JK", "ILS": "TA", "INR": "NS BO NSE",
    "ISK": "IC", "JPY": "T JP", "KRW": "KS KQ KO", "KWD": "KW", "MXN": "MX", "MYR": "KL",
    "NOK": "OL", "NZD": "NZ", "PHP": "PS", "PLN": "WA", "QAR": "QA", "RON": "RO", "RUB": "ME",
    "SAR": "SR", "SEK": "ST", "SGD": "SI", "THB": "BK", "TRY": "IS", "TWD": "TW TWO", "USD": "IL",
    "VES": "CR", "VND": "VN", "ZAR": "JO J",
}  # fmt: skip
_CURRENCIES = {suffix: code for code, each in _SUFFIXES.items() for suffix in each.split()}


def exchange_currencies(tickers: pd.Index) -> pd.Categorical:
    """The currency of the foreign exchange that each ticker's suffix names, if it has one."""
    parts = (ticker.upper().rpartition(".") for ticker in tickers.tolist())
    return pd.Categorical([_CURRENCIES.get(suffix) if dot else None for _, dot, suffix in parts])


def foreign_firms(tickers: pd.Index, country: pd.Categorical, is_adr: Mask) -> Mask:
    """Which firms have a foreign exchange suffix, a country other than the US, or an ADR."""
    names = ("".join(filter(str.isalpha, name.upper())) for name in country.categories)
    elsewhere = np.array([name not in _US_NAMES for name in names], np.bool_)
    return exchange_currencies(tickers).notna() | pick(elsewhere, country.codes, False) | is_adr


def not_in_dollars(currency: pd.Categorical) -> Mask:
    """Where the currency is stated and is not the dollar."""
    return pick(currency.categories != "USD", currency.codes, False)


@dataclass(frozen=True)
class Conversion:
    """By row of prices."""

    currency: pd.Categorical  # the balance sheet's currency, or else the quote's
    rate: Floats  # what one unit of the quote's currency is worth in it


def currency_conversion(
    quoted_in: pd.Categorical,
    reported_in: pd.Categorical,
    day: Integers,
    exchange_rates: pd.DataFrame,
    settings: Settings,
    findings: Findings,
) -> Conversion:
    names = quoted_in.categories.astype("str").union(reported_in.categories.astype("str"))
    quoted, reported = (each.set_categories(names).codes for each in (quoted_in, reported_in))
    differs = (quoted >= 0) & (reported >= 0) & (quoted != reported)
    rate = np.ones(len(differs))
    for source, target in set(zip(quoted[differs], reported[differs], strict=True)):
        rows = np.flatnonzero((quoted == source) & (reported == target))
        quotes = _pair_quotes(exchange_rates, names[source], names[target])
        rate[rows] = _rate_as_of(quotes, day[rows], settings.exchange_rate_stale_after_days)[0]
    findings.flag("currency_converted", differs & ~np.isnan(rate))
    findings.report(
        "no_exchange_rate",
        EXCLUDED,
        np.isnan(rate),
        lambda row: (
            f"prices in {names[quoted[row]]}, accounts in {names[reported[row]]}, and no recent "
            "exchange rate (the setting exchange_rates)"
        ),
    )
    codes = np.where(reported >= 0, reported, quoted)
    return Conversion(pd.Categorical.from_codes(codes, names), rate)


def risk_free_rates(
    currency: pd.Categorical, day: Integers, rates: Rates, settings: Settings, findings: Findings
) -> tuple[Floats, Integers]:
    """Each row's rate, and the day on which it was quoted."""
    rate, quoted_on = np.full(len(day), np.nan), np.full(len(day), NO_DAY)
    dollar_fallback = np.zeros(len(day), np.bool_)
    names = [*currency.categories, _DOLLAR]  # the last is for rows without a currency
    rows_by_rate: dict[str, Mask] = {}
    for code in range(-1, len(names) - 1):
        if (in_currency := currency.codes == code).any():
            name = next((each for each in (names[code], _ALL) if each in rates), _DOLLAR)
            rows_by_rate[name] = rows_by_rate.get(name, False) | in_currency
            if name == _DOLLAR != names[code] and name in rates:
                dollar_fallback |= in_currency
    max_age = settings.rate_stale_after_days
    for name, mask in rows_by_rate.items():
        source, rows = rates.get(name, np.nan), slice(None) if mask.all() else mask
        if isinstance(source, pd.DataFrame):
            rate[rows], quoted_on[rows] = _rate_as_of(source, day[rows], max_age)
        else:
            rate[rows] = source
    findings.report(
        "usd_rate",
        FLAGGED,
        dollar_fallback,
        lambda row: (
            f"no rate for {currency[row]}, so the dollar's is used (the setting currency_rates)"
        ),
    )
    findings.report(
        "no_rate", EXCLUDED, np.isnan(rate), f"no risk-free rate in the last {max_age} days"
    )
    return rate, quoted_on


def _pair_quotes(table: pd.DataFrame, base: str, quote: str) -> pd.DataFrame:
    """The pair's quotes in either direction. On a day with both, the direct one comes last."""
    direct = table[(table["base"] == base) & (table["quote"] == quote)]
    inverse = table[(table["base"] == quote) & (table["quote"] == base)]
    both = pd.concat([inverse.assign(rate=1 / inverse["rate"]), direct])
    return both.assign(rate=positive(both["rate"]))


def _rate_as_of(quotes: pd.DataFrame, day: Integers, max_age: int) -> tuple[Floats, Integers]:
    """The latest rate on each of one or more days, and its date."""
    dates, rates = to_days(quotes["date"]), quotes["rate"].to_numpy(np.float64)
    rows = np.flatnonzero(np.isfinite(rates) & (dates != NO_DAY))
    rows = rows[np.argsort(dates[rows], kind="stable")]
    calendar = np.arange(day.min(), day.max() + 1)
    found = pick(rows, np.searchsorted(dates[rows], calendar, "right") - 1, -1)
    found[pick(dates, found, NO_DAY) < calendar - max_age] = -1
    place = day - calendar[0]
    return pick(rates, found)[place], pick(dates, found, NO_DAY)[place]

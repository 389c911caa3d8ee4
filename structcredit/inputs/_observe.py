"""From the sources' tables to one observation for each firm-day."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from structcredit._settings import Settings
from structcredit.inputs._timeline import NO_DAY, changes, latest, pick, to_dates, to_days
from structcredit.sources import _tables


def observe(
    prices: pd.DataFrame,
    balance_sheets: pd.DataFrame,
    rates: Mapping[str, float | pd.DataFrame],
    exchange_rates: pd.DataFrame | None,
    firms: pd.DataFrame | None,
    settings: Settings,
    notes: list[str],
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Join whole firm histories, using on each day only what was public on that day."""
    p = _tables.complete(prices, _tables.PRICES).drop_duplicates(["ticker", "date"])
    p = p.sort_values(["ticker", "date"], ignore_index=True)
    ticker = pd.Categorical(p["ticker"])
    firm, day = ticker.codes.astype(np.int64), to_days(p["date"])
    cap = p["market_cap"].fillna(p["price"] * p["shares"])
    cap = cap.where(cap > 0)
    by_price, by_cap = p["price"] / p["price"].shift(), cap / cap.shift()
    split = np.abs(np.log(by_cap)) < np.abs(np.log(by_price)) - 0.2
    change = p["equity_return"].fillna(by_price.mask(split | by_price.isna(), by_cap) - 1)

    s = _tables.complete(balance_sheets, _tables.BALANCE_SHEETS)
    s = s.assign(firm=ticker.categories.get_indexer(s["ticker"]), end=to_days(s["period_end"]))
    published = to_days(s["publish_date"])
    s["start"] = np.where(published > s["end"], published + 1, s["end"] + settings.publish_lag_days)
    s = s[s["firm"] >= 0].sort_values(["firm", "start", "end"])
    s = s[s["end"] == s.groupby("firm")["end"].cummax()]
    short, long = s["short_term_debt"].fillna(0), s["long_term_debt"].fillna(0)
    other = (s["total_liabilities"] - short - long).clip(lower=0).fillna(0)
    weight = np.where(
        s["is_financial"].fillna(False),
        settings.financial_other_liabilities_weight,
        settings.other_liabilities_weight,
    )
    point = settings.short_term_weight * short + settings.long_term_weight * long + weight * other
    blank = s["short_term_debt"].isna() & s["long_term_debt"].isna()
    point = point.mask(blank, settings.total_liabilities_weight * s["total_liabilities"])
    at = latest(s["firm"].to_numpy(), s["start"].to_numpy(), firm, day)
    end, default_point = pick(s["end"], at, NO_DAY), pick(point, at)

    source = rates.get("USD", rates.get("*"))
    if isinstance(source, pd.DataFrame):
        source = source.dropna(subset="rate").sort_values("date")
        found = np.searchsorted(to_days(source["date"]), day, "right") - 1
        rate, rate_day = pick(source["rate"], found), pick(to_days(source["date"]), found, NO_DAY)
    else:
        rate, rate_day = np.full(len(day), source), np.full(len(day), NO_DAY)
    status = np.select(
        [np.isnan(default_point), day - end > settings.stale_after_days, np.isnan(cap + rate)],
        [1, 2, 3],
    )
    observations = pd.DataFrame(
        {
            "date": to_dates(day),
            "ticker": ticker,
            "currency": p["currency"].fillna(
                pd.Series(s["currency"].array.take(at, allow_fill=True))
            ),
            "equity": cap,
            "equity_return": change.mask(changes(firm)),
            "default_point": default_point,
            "risk_free_rate": rate,
            "balance_sheet_date": to_dates(end),
            "short_term_debt": pick(s["short_term_debt"], at),
            "long_term_debt": pick(s["long_term_debt"], at),
            "total_liabilities": pick(s["total_liabilities"], at),
            "balance_sheet_used_from": to_dates(pick(s["start"], at, NO_DAY)),
            "rate_date": to_dates(rate_day),
            "flags": pd.Categorical(p["flags"].fillna("")),
            "status": pd.Categorical.from_codes(
                status, ["", "no_balance_sheet", "stale_balance_sheet", "bad_input"]
            ),
            "new_listing": False,
            "skip_return": False,
        }
    )
    return observations, _tables.empty(_tables.FINDINGS)

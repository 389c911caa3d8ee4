"""A seeded market of fictional firms, whose true asset values and volatilities are known."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from structcredit.models import Merton

_SECTORS = {  # typical asset volatility, and default point over assets
    "Banks": (0.035, 0.85),
    "Consumer": (0.26, 0.32),
    "Energy": (0.36, 0.34),
    "Health Care": (0.38, 0.20),
    "Industrials": (0.24, 0.34),
    "Materials": (0.28, 0.32),
    "Technology": (0.40, 0.16),
    "Utilities": (0.13, 0.48),
}
_NAMES = ("Fictional", "Imaginary", "Invented", "Made-up", "Notional", "Pretend", "Unreal")
_QUARTER_DAYS, _YEAR_DAYS = 63, 252
_CORRELATION = 0.25
_RISK_PREMIUM = 0.25  # per unit of volatility
_BANK_DEBT_SHARE, _BANK_OTHER_WEIGHT = 0.1, 0.6
_USUAL_SPREADS = {"AAA": 50, "AA": 70, "A": 100, "BBB": 160, "BB": 300, "B": 480, "CCC": 1000}  # bp


@dataclass(frozen=True)
class Market:
    prices: pd.DataFrame
    balance_sheets: pd.DataFrame
    rates: pd.DataFrame
    firms: pd.DataFrame  # with each firm's true `asset_vol`
    defaults: pd.DataFrame


def simulate_market(
    n_firms: int = 300, start: str = "2020-01-01", end: str = "2024-12-31", seed: int = 7
) -> Market:
    """Firms borrow and repay each quarter, split and issue shares, and sometimes default.

    A firm defaults on the first day that its assets are worth less than its default point.
    """
    random = np.random.default_rng(seed)
    days = pd.date_range(start, end, freq="B", unit="s")
    firms = _draw_firms(n_firms, random)
    rate = np.clip(0.03 + np.cumsum(random.normal(0, 0.0003, len(days))), 0.001, 0.07).round(5)
    vol, target = firms["asset_vol"].to_numpy(), firms["leverage"].to_numpy()

    assets = np.exp(random.normal(22, 1.3, n_firms))
    debt = assets * target
    shares = np.round(assets * (1 - target) / random.uniform(20, 160, n_firms))
    default_day = np.full(n_firms, len(days))
    price_path, share_path = np.empty((2, len(days), n_firms))
    reports = []
    for today in range(len(days)):
        shock = np.sqrt(_CORRELATION) * random.normal()
        shock += np.sqrt(1 - _CORRELATION) * random.normal(size=n_firms)
        drift = _RISK_PREMIUM * vol - vol**2 / 2
        alive = default_day > today
        assets = assets * np.exp(alive * (drift / _YEAR_DAYS + vol * shock / _YEAR_DAYS**0.5))
        default_day[alive & (assets < debt)] = today
        equity = Merton(assets, debt, vol, rate[today]).equity_value()
        price = equity / shares

        split = np.where(price > 200, 4.0, np.where(price < 5, 0.1, 1.0))
        split[random.random(n_firms) > 0.02] = 1.0
        issue = np.where(random.random(n_firms) < 0.0005, random.uniform(0.05, 0.3, n_firms), 0)
        assets = assets + issue * equity
        shares, price = np.round(shares * split * (1 + issue)), price / split
        price_path[today], share_path[today] = price, shares

        if today % _QUARTER_DAYS == 0:
            # Debt drifts towards its target, but a firm in trouble can repay little.
            change = 0.15 * np.log(target * assets / debt) + random.normal(0, 0.02, n_firms)
            change = np.clip(change, -0.01, 0.15) * np.minimum(vol / 0.2, 1)
            assets, debt = assets + debt * np.expm1(change), debt * np.exp(change)
            reports.append(_balance_sheets(firms, debt, days[today])[default_day > today])

    traded = np.arange(len(days))[:, None] < default_day
    day_index, firm_index = np.nonzero(traded)
    prices = pd.DataFrame(
        {
            "ticker": firms["ticker"].array.take(firm_index),
            "date": days[day_index],
            "price": price_path[traded].round(4),
            "shares": share_path[traded],
        }
    )
    failed = default_day < len(days)
    defaults = pd.DataFrame(
        {"ticker": firms["ticker"][failed], "default_date": days[default_day[failed]]}
    )
    return Market(
        prices,
        pd.concat(reports, ignore_index=True),
        pd.DataFrame({"date": days, "rate": rate}),
        firms[["ticker", "name", "sector", "is_financial", "asset_vol"]],
        defaults.sort_values("default_date", ignore_index=True),
    )


def simulate_spreads(days: pd.Series, seed: int = 7) -> pd.DataFrame:
    """Made-up market spreads by rating, which widen and tighten together around usual levels."""
    walk = np.random.default_rng(seed).normal(0, 0.008, len(days)).cumsum()
    level = np.exp(walk - walk.mean())
    spreads = {
        f"{rating} (bp)": (usual * level).round() for rating, usual in _USUAL_SPREADS.items()
    }
    return pd.DataFrame({"date": days, **spreads})


def _draw_firms(count: int, random: np.random.Generator) -> pd.DataFrame:
    sector = random.choice(list(_SECTORS), count)
    vol, leverage = np.array([_SECTORS[each] for each in sector]).T
    numbers = [f"{each:03d}" for each in range(1, count + 1)]
    bank = sector == "Banks"
    spread = np.where(bank, 0.04, 0.45) * random.normal(size=count)
    return pd.DataFrame(
        {
            "ticker": [f"SIM{each}" for each in numbers],
            "name": [
                f"{random.choice(_NAMES)} {each.removesuffix('s') if is_bank else each} {number}"
                for each, is_bank, number in zip(sector, bank, numbers, strict=True)
            ],
            "sector": sector,
            "is_financial": bank,
            "asset_vol": vol * np.exp(random.normal(0, 0.2, count)),
            "leverage": np.minimum(leverage * np.exp(spread), np.where(bank, 0.92, 0.72)),
            "short_share": random.uniform(0.1, 0.4, count),
        }
    )


def _balance_sheets(firms: pd.DataFrame, point: np.ndarray, today: pd.Timestamp) -> pd.DataFrame:
    """Balance sheets whose default point, under the default weights, is the true one."""
    bank, short_share = firms["is_financial"], firms["short_share"]
    from_debt = point * np.where(bank, _BANK_DEBT_SHARE, 1)
    short, long = from_debt * short_share, 2 * from_debt * (1 - short_share)
    other = np.where(bank, (point - from_debt) / _BANK_OTHER_WEIGHT, 0.3 * point)
    return pd.DataFrame(
        {
            "ticker": firms["ticker"],
            "period_end": today - pd.Timedelta(days=40) + pd.offsets.MonthEnd(0),
            "publish_date": today - pd.Timedelta(days=1),
            "short_term_debt": short.round(),
            "long_term_debt": long.round(),
            "total_liabilities": (short + long + other).round(),
            "is_financial": bank,
            "currency": "USD",
        }
    )

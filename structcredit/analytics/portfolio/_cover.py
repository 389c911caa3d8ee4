"""The price of a cover: of a firm's default, or of any loss by its moments."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from numpy import ndarray
from pandas import Index, Series, Timestamp, isna

from structcredit.analytics._panels import Panel
from structcredit.analytics.portfolio._book import note_extrapolated, note_suspect_rows
from structcredit.analytics.portfolio._files import FirmFacts
from structcredit.analytics.portfolio._premium import (
    RETURN,
    Premium,
    reinsurance_premium,
    yearly_returns,
)
from structcredit.analytics.portfolio._snapshot import RATINGS, Snapshot, read_snapshot
from structcredit.core import (
    RATE,
    SHARE,
    Block,
    Day,
    Default,
    Floats,
    Format,
    InputError,
    Notes,
    Shown,
    Values,
    amount,
    day,
    probability,
    serious_flags,
)
from structcredit.scoring import extrapolations
from structcredit.settings import Settings
from structcredit.tables import NUMBER, Column, Source, named, read_checked, settings_and_frames


@dataclass(frozen=True, kw_only=True)
class PremiumResult(Shown):
    """The price of one year's cover. Fields that were not requested are None.

    Attributes
    ----------
    ticker, date, lgd
        For default cover: the firm, the day of its row, and the share of the limit that is paid.
    pd : float
        The firm's one-year PD.
    pd_column, pd_description : str
        The panel's column that it comes from, and a description of that column.
    implied_rating, implied_rating_notch, model_flags : str
        The rating that goes with a real-world PD, and the flags that qualify both.
    flags : str
        The row's data flags.
    default_cover_rate_on_line : float
        LGD × PD / (1 + rate): the price of default cover with no load, as a share of the limit.
    rate, target_return, target_sd, safety_level, expected_loss, loss_sd : float
        The inputs, as given or derived.
    risk_load, premium, rate_on_line, minimum_rate_on_line, allocated_assets, binding_constraint
        As in `Premium`, in the unit of the safety level.
    technique, put_price, hedged_mean, hedged_sd, implied_risk_load, implied_return
        As in `Premium`.
    notes : list of str
        Assumptions and warnings.

    Examples
    --------
    >>> import structcredit
    >>> cover = structcredit.premium(ticker="SIM016", out="data/demo", lgd=0.6, rate=0)
    >>> cover.pd_column, round(cover.default_cover_rate_on_line / cover.pd, 6), cover.premium
    ('pd_empirical', 0.6, None)
    """

    ticker: str | None = None
    date: Timestamp | None = None
    lgd: float | None = None
    pd: float | None = None
    pd_column: str | None = None
    pd_description: str | None = None
    implied_rating: str | None = None
    implied_rating_notch: str | None = None
    model_flags: str | None = None
    flags: str | None = None
    default_cover_rate_on_line: float | None = None
    rate: float
    target_return: float | None = None
    target_sd: float | None = None
    safety_level: float | None = None
    expected_loss: float | None = None
    loss_sd: float | None = None
    risk_load: float | None = None
    premium: float | None = None
    rate_on_line: float | None = None
    minimum_rate_on_line: float | None = None
    allocated_assets: float | None = None
    binding_constraint: str | None = None
    technique: str | None = None
    put_price: float | None = None
    hedged_mean: float | None = None
    hedged_sd: float | None = None
    implied_risk_load: float | None = None
    implied_return: float | None = None
    notes: list[str] = field(default_factory=list)

    def _blocks(self) -> Iterator[Block]:
        cautions = extrapolations(self.model_flags) + serious_flags(self.flags)
        fields = vars(self) | {
            "rating": self.implied_rating_notch or self.implied_rating,
            "cautions": ", ".join(cautions) or None,
        }

        def values(title: str, **lines: tuple[str, Format]) -> Values:
            known = {name: line for name, line in lines.items() if fields[name] is not None}
            return Values(
                {label: form(fields[name]) for name, (label, form) in known.items()}, title
            )

        if self.date:
            yield values(
                f"One year's cover of the default of {self.ticker}, on {day(self.date)}",
                pd=("PD", probability),
                rating=("Rating", str),
                cautions=("Caution", str),
                pd_description=("From", str),
                default_cover_rate_on_line=("Rate on line, with no load", probability),
            )
        if self.premium is not None:
            yield values(
                f"Premium by the {self.technique} technique",
                expected_loss=("Expected loss", amount),
                risk_load=("Risk load", amount),
                premium=("Premium", amount),
                rate_on_line=("Rate on line", probability),
                minimum_rate_on_line=("Minimum rate on line", probability),
                allocated_assets=("Capital put up", amount),
                binding_constraint=("Binding constraint", str),
                put_price=("Put price", probability),
                hedged_mean=("Protected mean return", probability),
                implied_risk_load=("Load in the quote", amount),
                implied_return=("Return at the quote", probability),
            )
        yield Notes(self.notes)


def premium(
    *,
    target_return: float | None = None,
    target_sd: float | None = None,
    rate: float | None = None,
    safety_level: float | None = None,
    expected_loss: float | None = None,
    loss_sd: float | None = None,
    limit: float | None = None,
    technique: str = Default.technique,
    put_price: float | None = None,
    returns: Source | None = None,
    returns_per_year: int = Default.returns_per_year,
    quoted_rate_on_line: float | None = None,
    ticker: str | None = None,
    lgd: float = Default.lgd,
    pd_column: str | None = None,
    date: Day | None = None,
    panel: Panel | None = None,
    out: str | Path | None = None,
    config: str | Path | None = None,
    **settings: Any,
) -> PremiumResult:
    """The price of one year's cover of a firm's default, or of any loss by its moments (Kreps).

    `ticker` alone gives the price with no load. With a target and a safety level as well, the
    cover is loaded, and its expected loss and standard deviation follow from the firm's PD.

    Parameters
    ----------
    target_return, target_sd : float, optional
        The mean and standard deviation of the yearly return that the capital could earn
        elsewhere, as decimals. By default those of `returns`.
    rate : float, optional
        The riskless return, compounded yearly. With `ticker`, it is the panel's by default.
    safety_level : float, optional
        The loss that must be payable, in any unit of money.
    expected_loss, loss_sd : float, optional
        The loss's mean and standard deviation, in that unit.
    limit : float, optional
        The amount that rates on line refer to; by default the safety level.
    technique : {"option", "swap"}
        Keep the investment and buy a put, or hold riskless assets.
    put_price : float, optional
        The put's market price for one unit invested.
    returns : path, DataFrame or Series, optional
        A sample of the investment's returns as decimals, in a column `return`.
    returns_per_year : int, default 1
        12 if the sample is monthly.
    quoted_rate_on_line : float, optional
        A quote, as a share of the limit, whose load and return are wanted.
    ticker : str, optional
        The firm whose default is covered.
    lgd : float, default 1
        The share of the limit paid on its default.
    pd_column : {"pd_empirical", "pd", "pd_physical"}, optional
        The panel's PD to use. By default the real-world `pd_empirical`, if the panel has it.
    date : date or str, optional
        The day to read; by default the panel's newest.
    panel : DataFrame, optional
        A result of `build_panel` or `read_panel`, in place of the panel in `out`.
    out : path, default "data/output"
        The panel's folder.
    config : path, optional
        A TOML file of settings; by default structcredit.toml, if there is one.
    **settings
        Any other setting, such as `columns`.

    Returns
    -------
    PremiumResult

    Examples
    --------
    >>> import structcredit
    >>> terms = dict(target_return=0.1, target_sd=0.2, rate=0.04, safety_level=100)
    >>> print(f"{structcredit.premium(**terms, expected_loss=2, technique='swap').premium:.2f}")
    7.06
    """
    chosen, frames = settings_and_frames(config, settings | {"out": out})
    notes: list[str] = []
    cover: dict[str, Any] = {}
    if ticker:
        snapshot = read_snapshot(FirmFacts(panel, chosen, frames), date)
        cover = _default_cover(ticker.strip().upper(), lgd, rate, pd_column, snapshot, notes)
        loading = (target_return, target_sd, safety_level, expected_loss, loss_sd, limit)
        if all(each is None for each in (*loading, put_price, returns, quoted_rate_on_line)):
            return PremiumResult(**cover, notes=notes)
        if expected_loss is None and safety_level is not None:
            paid, pd = lgd * (safety_level if limit is None else limit), cover["pd"]
            expected_loss = paid * pd
            loss_sd = paid * math.sqrt(pd * (1 - pd)) if loss_sd is None else loss_sd
    elif lgd != 1:
        raise InputError("`lgd` is for default cover; give `ticker` too, or leave it out.")

    terms: dict[str, Any] = {
        "target_return": target_return,
        "target_sd": target_sd,
        "safety_level": safety_level,
        "expected_loss": expected_loss,
        "rate": cover.get("rate", rate),
    }
    sample = None if returns is None else _sample(returns, returns_per_year, terms, chosen, notes)
    if lacking := [f"`{name}`" for name in terms if terms[name] is None]:
        raise InputError(f"A premium needs {', '.join(lacking)}.")
    priced = reinsurance_premium(
        **terms,
        loss_sd=loss_sd,
        limit=limit,
        technique=technique,
        put_price=put_price,
        returns=sample,
        quoted_rate_on_line=quoted_rate_on_line,
    )
    notes += _warnings(priced)
    return PremiumResult(**vars(priced), **(terms | cover), loss_sd=loss_sd, notes=notes)


def _default_cover(
    ticker: str,
    lgd: float,
    rate: float | None,
    asked: str | None,
    snapshot: Snapshot,
    notes: list[str],
) -> dict[str, Any]:
    column = snapshot.choose_pd(asked, notes)
    found = snapshot.one_year_pds(Index([ticker]), column)
    row = found.iloc[0]
    if isna(row["pd"]):
        raise InputError(
            f"{ticker} has no PD: {row['reason']}. Check `ticker`, `date`, `out` and `pd_column`."
        )
    notes += note_suspect_rows(snapshot, found.index) + note_extrapolated(found["model_flags"])
    rate = math.expm1(row["risk_free_rate"]) if rate is None else float(RATE.check("`rate`", rate))
    return {
        **row[["date", "flags", "model_flags", *RATINGS]].dropna(),
        "ticker": ticker,
        "pd": float(row["pd"]),
        "pd_column": column,
        "pd_description": snapshot.describe_pd(column),
        "lgd": lgd,
        "rate": rate,
        "default_cover_rate_on_line": float(SHARE.check("`lgd`", lgd) * row["pd"] / (1 + rate)),
    }


def _sample(
    returns: Any, per_year: int, terms: dict[str, Any], settings: Settings, notes: list[str]
) -> Floats:
    """Read a sample of yearly returns, and fill in from it any target that `terms` lacks."""
    if isinstance(returns, Series | ndarray | list | tuple):
        returns = Series(list(returns), name="return")
    columns = [Column("return", NUMBER, aliases=("returns", "total_return"))]
    table = read_checked(
        named(returns, "returns"), columns, {"return": RETURN}, settings, notes=notes
    )
    sample = yearly_returns(table["return"], per_year)
    mean, sd = float(sample.mean()), float(sample.std())
    for name, found in (("target_return", mean), ("target_sd", sd)):
        terms[name] = found if terms[name] is None else terms[name]
    if abs(mean - terms["target_return"]) > 0.01 or abs(sd - terms["target_sd"]) > sd / 4:
        notes.append(
            f"The sample's yearly mean is {mean:.1%} and its deviation {sd:.1%}, unlike the "
            "target's, yet the price takes them to be one investment. Check `returns_per_year`, "
            "or leave out `target_return` and `target_sd` to use the sample's."
        )
    return sample


def _warnings(priced: Premium) -> list[str]:
    warnings = []
    if min(priced.risk_load, priced.minimum_rate_on_line) < -1e-12:
        warnings.append(
            "The load is negative: the protected investment is taken to earn more than the capital "
            "costs. Check the put's price and the returns, and compare `technique` swap."
        )
    if priced.implied_risk_load is not None and priced.implied_return is None:
        warnings.append("The quoted premium alone funds the cover, so no capital earns a return.")
    return warnings

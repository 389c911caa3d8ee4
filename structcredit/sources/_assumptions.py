"""What is assumed where the inputs and the settings are silent, and the setting that overrides it.

`inspect`, a run's summary and `explain` all show this one list. Whatever the user states is no
assumption, and is not in it.
"""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import pandas as pd

from structcredit.core import counted, some
from structcredit.settings import Settings
from structcredit.sources._tables import BALANCE_SHEETS
from structcredit.tables import complete

CURRENCY, UNITS, LAG = "currency", "units", "publication lag"
SPLITS, FINANCIAL = "split basis", "financial"
_ORDER = (CURRENCY, UNITS, LAG, SPLITS, FINANCIAL)
_MOST_LISTED, _MOST_NAMED = 50, 3


class Assumption(NamedTuple):
    subject: str
    assumed: str
    setting: str


Assumed = dict[Assumption, set[str]]  # the tickers for which each holds

PRICES_WITHOUT_CURRENCY = Assumption(
    CURRENCY,
    "The prices state no currency, and are taken to be in that of the balance sheets, or else in "
    "US dollars.",
    "currency",
)
_BALANCE_SHEETS_WITHOUT_CURRENCY = Assumption(
    CURRENCY,
    "The balance sheets state no currency, and are taken to be in that of the prices, or else in "
    "US dollars.",
    "currency",
)
_DOLLARS = Assumption(
    CURRENCY,
    "No currency is stated, so the PD, the rating and the spread take the amounts for US dollars.",
    "currency",
)
_FINANCIAL_SETTING = "is_financial in the universe"


def assume(assumed: Assumed, assumption: Assumption, tickers: Iterable[str]) -> None:
    if tickers := set(tickers):
        assumed.setdefault(assumption, set()).update(tickers)


def balance_sheet_assumptions(
    rows: pd.DataFrame, settings: Settings, classified: Iterable[str] = (), *, fetched: bool = False
) -> Assumed:
    """Those that follow from a BALANCE_SHEETS table. The universe has `classified` some firms."""
    rows, assumed = complete(rows, BALANCE_SHEETS), Assumed()
    tickers, lag = rows["ticker"], settings.publish_lag_days

    def firms_with(found: pd.Series) -> set[str]:
        return set(tickers[found].unique())

    everyone = set(tickers.unique())
    unstated = everyone - firms_with(rows["currency"].notna())
    assume(assumed, _BALANCE_SHEETS_WITHOUT_CURRENCY, unstated)

    # A stored folder restates every setting, so only another value shows that the user chose it.
    if lag == Settings.model_fields["publish_lag_days"].default:
        undated = ~(rows["publish_date"] > rows["period_end"])
        daily = undated & (rows["first_seen"] == rows["period_end"])
        lagged = (
            f"A balance sheet with no publish date is taken to be public {lag} days after its "
            "period ends."
        )
        same_day = (
            "Debt has a row for each trading day, and is taken to be known on that day. If it was "
            f"filled forward from the ends of periods, give a lag other than {lag} days."
        )
        assume(assumed, Assumption(LAG, lagged, "publish_lag_days"), firms_with(undated & ~daily))
        assume(assumed, Assumption(LAG, same_day, "publish_lag_days"), firms_with(daily))

    open_firms, is_financial = everyone.difference(classified), rows["is_financial"]
    financial = firms_with(is_financial.fillna(False))
    if fetched:  # a service's classification is our reading of its industry codes
        text = "The firm is taken to be a bank or insurer, from the source's description of it."
        assume(assumed, Assumption(FINANCIAL, text, _FINANCIAL_SETTING), open_firms & financial)
    stated = financial if fetched else firms_with(is_financial.notna())
    text = "The firm is taken not to be a bank or insurer."
    assume(assumed, Assumption(FINANCIAL, text, _FINANCIAL_SETTING), open_firms - stated)
    return assumed


def assumption_table(tickers: Iterable[str], *parts: Assumed) -> pd.DataFrame:
    """A row for each of the firms and each assumption about it, from those of its inputs."""
    assumed, wanted = Assumed(), set(tickers)
    for part in parts:
        for assumption, firms in part.items():
            assume(assumed, assumption, firms & wanted)
    one, other = (
        assumed.get(each, set())
        for each in (PRICES_WITHOUT_CURRENCY, _BALANCE_SHEETS_WITHOUT_CURRENCY)
    )
    assume(assumed, _DOLLARS, neither := one & other)
    one -= neither
    other -= neither
    rows = [(ticker, *each) for each in sorted(assumed) for ticker in assumed[each]]
    table = pd.DataFrame(rows, columns=["ticker", *Assumption._fields], dtype="str")
    return table.sort_values("ticker", kind="stable", ignore_index=True)


def assumption_records(table: pd.DataFrame) -> list[dict[str, Any]]:
    """Each assumption of such a table once, with its number of `firms` and the first `tickers`."""
    records = [
        {**Assumption(*key)._asdict(), "firms": len(rows), "tickers": list(rows[:_MOST_LISTED])}
        for key, rows in table.groupby(list(Assumption._fields))["ticker"]
    ]
    return sorted(records, key=lambda each: _ORDER.index(each["subject"]))


def assumption_lines(records: Iterable[Mapping[str, Any]], firms: int = 1) -> Iterator[str]:
    """A sentence for each record. It says for which firms, unless that is all the `firms`."""
    for each in records:
        which = ""
        if each["firms"] < firms:
            few = each["firms"] <= _MOST_NAMED
            which = f" ({some(each['tickers']) if few else counted(each['firms'], 'firm')})"
        subject = each["subject"].capitalize()
        yield f"{subject}{which}: {each['assumed']} To override it, set {each['setting']}."

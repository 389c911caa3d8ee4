"""CRSP's daily and monthly stock files, in the legacy format and the newer one."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from structcredit.core import some
from structcredit.settings import Settings
from structcredit.sources.files._layouts._fields import price_scales
from structcredit.sources.files._layouts._layout import (
    US_CONVENTIONS,
    DetectedTable,
    Layout,
    found_names,
    us_chunks,
)
from structcredit.tables import (
    DATE,
    NUMBER,
    TEXT,
    Column,
    Header,
    Named,
    categorical,
    headers,
    open_files,
)

# SAS writes a missing value as a letter that gives the reason.
_MISSING_CODES = tuple(dot + letter for letter in "abcdestp" for dot in ("", "."))
_PERMNO = Column("permno", NUMBER, aliases=("lpermno",))
_TICKER = Column("ticker", TEXT, False)
_DAY = Column("date", DATE, aliases=("dlycaldt", "mthcaldt", "caldt"))
_PRICE = Column("price", NUMBER, True, ("prc", "dlyprc", "mthprc"), _MISSING_CODES)
_VALUES = [
    _PERMNO,
    _DAY,
    _PRICE,
    Column("shares", NUMBER, False, ("shrout",), _MISSING_CODES, 1e3),
    Column("market_cap", NUMBER, False, ("dlycap", "mthcap"), _MISSING_CODES, 1e3),
    Column("equity_return", NUMBER, False, ("ret", "dlyret", "mthret"), _MISSING_CODES),
]
_IDENTITY = [
    _PERMNO,
    _DAY,
    _PRICE,  # this reveals the decimal mark if a spreadsheet wrote PERMNOs like 14.593
    Column("share_class", TEXT, False, ("shrcls",)),
    Column("permco", NUMBER, False),
]
_CRSP = Layout(
    "CRSP (shares in thousands, negative prices as midpoints, RET as the return)",
    constants={"split_adjusted": False, "currency": "USD"},
    assumed=US_CONVENTIONS,
)


@dataclass(frozen=True)
class Crsp:
    """The reader for the CRSP files at one path. A security is a PERMNO, under its last ticker."""

    path: Named
    settings: Settings

    def __call__(self, header: Header, settings: Settings) -> DetectedTable | None:
        if not self.matches(header, settings):
            return None
        table = _CRSP.read(header, _CRSP.columns(_VALUES, price_scales(settings)), settings)
        return replace(
            table,
            frames=map(self._converted, table.frames),
            remarks=self._remarks,
            unread=[h for h in table.unread if h.lower() not in ("ticker", "shrcls", "permco")],
        )

    @staticmethod
    def matches(header: Header, settings: Settings) -> bool:
        return (
            any(map(header.has, _PRICE.aliases))
            and len(found_names(header, [_PERMNO, _DAY], settings)) == 2
        )

    def _converted(self, frame: pd.DataFrame) -> pd.DataFrame:
        securities = self._securities
        at = securities.index.get_indexer(frame["permno"])
        frame = frame.drop(columns="permno").assign(
            ticker=categorical([*securities["name"], None], at),
            price=frame["price"].abs(),
        )
        if "equity_return" in frame:  # -55, -66, -77, -88 and -99 are codes for a missing return
            frame["equity_return"] = frame["equity_return"].where(frame["equity_return"] >= -1)
        if securities["one_class"].any():
            frame["flags"] = np.where(securities["one_class"].to_numpy()[at], "one_share_class", "")
        return frame

    @cached_property
    def _remarks(self) -> tuple[str, ...]:
        securities = self._securities
        remarks = {
            "Securities that share a ticker are distinguished by class or PERMNO": "renamed",
            "CRSP gives the shares of only one class of these firms, which understates their "
            "equity (flag one_share_class)": "one_class",
        }
        return tuple(
            f"{remark}: {some(securities['name'][securities[which]].tolist(), 5)}."
            for remark, which in remarks.items()
            if securities[which].any()
        )

    @cached_property
    def _securities(self) -> pd.DataFrame:
        """For each PERMNO in all the files: its name, and whether it is renamed or one class."""
        spans_by_chunk = [_spans(pd.DataFrame())]
        for worksheets in open_files(self.path, self.settings.encoding):
            for worksheet in worksheets:
                matching = (h for h in headers(worksheet) if self.matches(h, self.settings))
                if header := next(matching, None):
                    spans_by_chunk += map(_spans, self._identities(header))
        return _with_names(pd.concat(spans_by_chunk))

    def _identities(self, header: Header) -> Iterator[pd.DataFrame]:
        ticker, permno = (header.find([column], self.settings) for column in (_TICKER, _PERMNO))
        columns = _IDENTITY if ticker.keys() == permno.keys() else [*_IDENTITY, _TICKER]
        return us_chunks(header, columns, self.settings)


def _spans(rows: pd.DataFrame) -> pd.DataFrame:
    """Each security's first and last day, and its last ticker with that ticker's last day."""
    kinds = {column.name: column.kind for column in (*_IDENTITY, _TICKER)}
    rows = rows.reindex(columns=list(kinds)).astype(kinds).sort_values("date", kind="stable")
    rows = rows.assign(ticker_date=rows["date"].where(rows["ticker"].notna()))
    last = {name: (name, "last") for name in ("ticker", "share_class", "permco", "ticker_date")}
    return rows.groupby("permno").agg(first=("date", "min"), last=("date", "max"), **last)


def _with_names(spans_by_chunk: pd.DataFrame) -> pd.DataFrame:
    by_permno = spans_by_chunk.sort_values(
        "ticker_date", kind="stable", na_position="first"
    ).groupby("permno")
    spans = {"first": by_permno["first"].min(), "last": by_permno["last"].max()}
    securities = by_permno.last().assign(**spans).sort_values("last", kind="stable")
    permno = securities.index.to_series().map("{:.0f}".format).astype(TEXT)
    ticker = securities["ticker"].fillna(permno)
    # Classes that trade at the same time get their letter as a suffix. A reused ticker goes to the
    # security that had it last, and the earlier ones get their PERMNO as a suffix.
    concurrent = _overlaps(securities, ticker)
    name = ticker.mask(concurrent, ticker + "." + securities["share_class"]).fillna(ticker)
    name = name.mask(name.duplicated("last"), name + "." + permno)
    one_class = concurrent | _overlaps(securities, securities["permco"])
    return securities.assign(name=name, renamed=name != ticker, one_class=one_class)


def _overlaps(securities: pd.DataFrame, group: pd.Series) -> pd.Series:
    """Whether another security of the same group was listed at the same time."""
    spans = securities[["first", "last"]].assign(group=group).dropna().reset_index()
    pairs = spans.merge(spans, on="group", suffixes=("", "_other"))
    together = (pairs["first"] <= pairs["last_other"]) & (pairs["first_other"] <= pairs["last"])
    others = pairs["permno"][together & (pairs["permno"] != pairs["permno_other"])]
    return securities.index.to_series().isin(others)

"""Finding the columns that tell firms apart, whatever their headings.

A table of several firms that is read as one gives a firm another's debt, with no sign of it.
"""

import json
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import combinations

import numpy as np
import pandas as pd
import pyarrow as pa

from structcredit.core import InputError, some
from structcredit.sources.files._layouts._fields import MONEY
from structcredit.sources.files._layouts._layout import DetectedTable
from structcredit.tables import (
    TEXT,
    Header,
    TableError,
    is_blank,
    is_full_date,
    is_period,
    looks_like,
    looks_like_debt,
    normalised,
)

# What a heading says of its column, from the best identifier to none.
PERMANENT, CODE, NAME, ANY_ID, UNNAMED = range(5)
_FIRM = (
    r"(company|comp|co|firm|issuer|entity|security|sec|stock|share|instrument|borrower|obligor"
    r"|counterparty|corporation|corp|bank|organi[sz]ation|org|asset|unternehmen|firma|aktie"
    r"|empresa|companhia|soci[eé]t[eéà]|entreprise|azienda|emiten|emisor)"
)
_HEADINGS = {
    PERMANENT: r".*\b(gvkey|l?perm(no|co)|perm ?id|cik|lei|cnpj|simfin ?id)\b.*",
    CODE: r".*(\b(tickers?|tic|symbols?|isin|n?cusip|sedol|figi|ric|wkn|stkcd|kürzel|mnemonic)\b"
    rf"|(股票|证券|公司)代码|종목코드|銘柄コード).*|{_FIRM} ?(id|code|key|no|number|identifier)"
    r"|instrument|identifier",
    NAME: rf".*\b(conml?|comnam)\b.*|{_FIRM}s?( ?(common |short |legal )?name)?"
    r"|(short |long )?name|nom|nome|nombre|.*(简称|公司名称|股票名称|会社名|회사명)|公司|名称",
    ANY_ID: r".*\b(id|code|c[oó]digo|key)|代码",
}
# These differ between the rows of one firm, or are shared by many firms.
_NOT_A_FIRM = re.compile(
    r"\b(open|high|low|close|vol|volume|openint|gains|turnover|change|year|f?qtr|quarter|month"
    r"|week|weekday|day|time|period|form|audit\w*|ratings?|outlook|sources?|version|status|notes?"
    r"|comments?|remarks?|event|sector|industry|country|exchange|sic|naics|gics|iid|indfmt"
    r"|datafmt|consol|popsrc|scenario|analyst|ceo|zip|section|category|classification)\b"
)
_LOOKS_LIKE_A_FIRM = re.compile(
    r"[A-Z]{2}[A-Z0-9]{9}\d|[A-Z0-9-]{1,10}\.[A-Z]{1,2}|\S+ [A-Z]{2} EQUITY"
    r"|.+ (INC|CORP|CORPORATION|CO|LTD|LIMITED|PLC|AG|SE|S\.?A|N\.?V|AB|ASA|OYJ|SPA|TBK|BHD)\.?"
)
_DESCRIBES_A_STATEMENT = re.compile(
    r".*(\b(Q[1-4]|[1-4]Q|H[12]|FY|TTM|LTM|10-?[KQ]|ANNUAL|INTERIM|QUARTERLY|ACTUAL|FINAL|GROUP$)"
    r"|CURRENT|[ -]TERM|LIABILIT"
    r"|RESTATED|ORIGINAL|REPORTED|PRELIM|AUDITED|CONSOLIDATED|STANDALONE|PARENT|IFRS|GAAP).*"
)
_FRACTION = re.compile(r"\W*[\d.,' ]*[.,]\d*[1-9]\d*(e[-+]?\d+)?\W*[KMB]?|.*\de[-+]?\d+", re.I)
_LIKE_A_TICKER = re.compile("[A-Z]{2,5}")
_NAMES_FIRMS_ONLY = re.compile("(?i)compan|firm|issuer|entity|conm|empresa|unternehmen")
_MOST = 0.75
# Amounts are compared by the mean absolute difference of their logarithms.
_LEAST_DIFFERENCE = 0.01  # two sources for one firm differ by less
_LEAST_JUMP, _DOUBLING = 0.1, 0.7


@dataclass(frozen=True, eq=False)
class Identifier:
    """An unread column that may name each row's firm. `labels` has the index of `rows`."""

    heading: str
    rank: int
    labels: pd.Series
    rows: pd.DataFrame

    @property
    def is_gvkey(self) -> bool:
        return "gvkey" in self.heading.lower()

    @cached_property
    def values(self) -> list[str]:
        return self.labels.dropna().unique().tolist()

    @cached_property
    def _by_date(self) -> pd.DataFrame:
        """The distinct rows in order of date: `label`, `day` and the amounts' logarithms."""
        amounts = self.rows.filter([*MONEY, "price", "market_cap"]).astype(float)
        day = self.rows["date" if "date" in self.rows else "period_end"]
        # A merged cell holds its text in the first of its rows.
        rows = np.log(amounts.where(amounts > 0)).assign(label=self.labels.ffill(), day=day)
        rows = rows.dropna(subset=["label", "day"]).drop_duplicates()
        return rows.sort_values("day", kind="stable", ignore_index=True)

    def separates_firms(self) -> bool:
        if len(self.values) < 2:
            return False
        rows, are_digits = self._by_date, all(map(str.isdigit, self.values))
        repeat, collide = rows["label"].duplicated().any(), rows["day"].duplicated().any()
        if self.rank <= CODE or (self.rank == NAME and not are_digits):
            return True
        if self.rank == ANY_ID and (repeat or collide):  # otherwise it may number the rows
            return not _mostly(_DESCRIBES_A_STATEMENT, self.values)
        return _mostly(_LOOKS_LIKE_A_FIRM, self.values) or self.behaves_as_firms()

    def behaves_as_firms(self) -> bool:
        """Whether the amounts differ between the labels as those of different firms do."""
        rows = self._by_date
        if rows.empty or _mostly(_DESCRIBES_A_STATEMENT, self.values):
            return False
        label, logs = rows["label"], rows.drop(columns=["label", "day"])
        are_digits = all(map(str.isdigit, self.values))
        switches = (label != label.shift()) & (rows.index > 0)
        between = logs.diff().abs().mean(axis="columns")[switches].median()
        within = logs.groupby(label).diff().abs().mean(axis="columns").dropna()
        if not between > _LEAST_DIFFERENCE or (are_digits and len(within) < len(rows) / 2):
            return False
        collisions = rows["day"].duplicated().sum()
        if collisions >= len(rows) / 4 and rows.duplicated(["label", "day"]).sum() < collisions / 2:
            return True
        if within.empty:
            return bool(between > _DOUBLING) or _mostly(_LIKE_A_TICKER, self.values)
        if not self.is_sequential():  # one firm's amounts would not zigzag with the label
            return bool(between > (3 if are_digits else 1.5) * within.median())
        return not are_digits and between > max(_LEAST_JUMP, 4 * within.quantile(0.9))

    def is_sequential(self) -> bool:
        """Whether each label ends before the next one starts, as when a firm is renamed."""
        spans = self._by_date.groupby("label")["day"].agg(["min", "max"]).sort_values("min")
        return not (spans["min"] <= spans["max"].cummax().shift()).any()


def _mostly(pattern: re.Pattern[str], texts: Sequence[str]) -> bool:
    return sum(bool(pattern.fullmatch(text)) for text in texts) >= _MOST * len(texts)


@lru_cache(maxsize=2**12)
def rank_of(heading: str) -> int | None:
    """How well a column with this heading identifies a firm, or None if it cannot."""
    words = re.sub(r"(?<=[a-z])(?=[A-Z])|[\W_]+", " ", normalised(heading)).lower().strip()
    named = (rank for rank, pattern in _HEADINGS.items() if re.fullmatch(pattern, words))
    rank = next(named, UNNAMED)
    return None if rank > CODE and (_NOT_A_FIRM.search(words) or looks_like(heading)) else rank


def identifiers(
    table: DetectedTable, rows: pd.DataFrame, worst: int = UNNAMED
) -> Iterator[Identifier]:
    """The table's unread columns that may name firms, best first. Each is read when reached."""
    header = table.header
    read = {entry.heading for entry in table.mapping if entry.field != "gvkey"}
    top = header.worksheet.top[header.body :]
    ranked = []
    for at, heading in enumerate(header.headings):
        rank = None if heading in read else rank_of(heading)
        if rank is None or rank > worst:
            continue
        cells = [row[at] for row in top if at < len(row) and not is_blank(row[at])]
        if rank <= CODE or not any(_FRACTION.fullmatch(c) or is_full_date(c) for c in cells[:5]):
            is_number = rank > CODE and "".join(cells[:1]).isdigit()
            ranked.append((rank, "gvkey" not in heading.lower(), is_number, at))
    for rank, *_, at in sorted(ranked):
        labels = _labels(header, at).reindex(rows.index)
        yield Identifier(header.headings[at], rank, labels, rows)


def firm_columns(
    table: DetectedTable, rows: pd.DataFrame
) -> tuple[list[Identifier], list[Identifier]]:
    """The columns that tell the table's firms apart, and the codes that show only one firm."""
    several: list[Identifier] = []
    single: list[Identifier] = []
    for column in identifiers(table, rows):
        if several and column.rank == UNNAMED:
            break
        if column.separates_firms():
            several.append(column)
        elif column.rank <= CODE and column.values:
            single.append(column)
            if column.rank == PERMANENT and not several and column.labels.notna().all():
                break  # it is one firm, whatever else changes
    return several, single


def _labels(header: Header, at: int) -> pd.Series:
    """A column's cells as text in capitals, by row number. Cells that name nothing are blank."""

    def label(text: str) -> str | None:
        text = re.sub(r"(?<=\d)\.0$", "", normalised(text).upper())
        return None if (is_blank(text) and text != "NA") or _FRACTION.fullmatch(text) else text

    parts = [pd.Series(dtype=object)]
    try:
        for batch in header.worksheet.batches(header.body, len(header.headings), {at: TEXT}):
            coded = batch.cells[at].cast(pa.string()).fill_null("").dictionary_encode()
            distinct = np.array(list(map(label, coded.dictionary.to_pylist())), object)
            parts.append(pd.Series(distinct[coded.indices.to_numpy()], batch.rows, object))
    except (InputError, pa.ArrowException):  # a nested or binary column
        return parts[0]
    return pd.concat(parts)


def several_firms(file: str, heading: str, values: Sequence[str], problem: str) -> TableError:
    """The refusal of a table whose firms a column tells apart. It offers that as the ticker."""
    column = f"the column {heading!r}" if heading else "a column with no heading"
    remedy = 'Give it the heading "ticker".'
    if heading:
        remedy = (
            "If the other inputs name firms in that way too, set columns = "
            f"{{ ticker = {json.dumps(heading, ensure_ascii=False)} }} in structcredit.toml. "
            "Otherwise add a ticker column."
        )
    return TableError(
        f"{file} {problem}, and {column} tells its firms apart: {some(values, 3)}. {remedy}",
        missing=("ticker",),
        example_mapping={"ticker": heading} if heading else {},
    )


def refuse_shared_tickers(table: DetectedTable, rows: pd.DataFrame) -> None:
    """Refuse a table in which an identifier shows two firms under one ticker at the same time."""
    if "ticker" not in table.fields:
        return
    day = "date" if "date" in rows else "period_end"
    amounts = list(rows.filter([*MONEY, "price", "market_cap"]))
    for column in identifiers(table, rows, NAME):
        labelled = rows[["ticker", day, *amounts]].assign(label=column.labels.to_numpy())
        labelled = labelled.dropna(subset="label").drop_duplicates(["ticker", day, *amounts])
        if column.rank == PERMANENT:
            spans = labelled.groupby(["ticker", "label"], observed=True)[day].agg(["min", "max"])
            spans = spans.sort_values("min").reset_index()
            before = spans.groupby("ticker", observed=True)["max"].shift()
            shared = spans["ticker"][spans["min"] <= before]
        else:  # a name or a security's code may be spelt in two ways, so only a conflict counts
            versions = labelled.drop_duplicates(["ticker", day, "label"])
            shared = versions["ticker"][versions.duplicated(["ticker", day])]
        if len(shared):
            ticker = shared.iloc[0]
            values = labelled["label"][labelled["ticker"] == ticker].unique().tolist()
            problem = f"has several firms under the ticker {ticker}"
            raise several_firms(table.header.worksheet.name, column.heading, values, problem)


def refuse_firms_beside_items(header: Header, read: Sequence[int]) -> None:
    """Refuse a statement with items down the rows, if a column that is not `read` names firms.

    Such a column is lost when the statement is reshaped. The same items recur under its labels.
    """
    places = [at for at, h in enumerate(header.headings) if not (is_period(h) or is_full_date(h))]
    cells = pd.DataFrame({at: _labels(header, at) for at in places})
    debts = {at: sum(map(looks_like_debt, cells[at].dropna().unique())) for at in places}
    if not any(debts.values()):
        return
    item = max(debts, key=debts.__getitem__)
    cells = cells.dropna(subset=item).ffill()
    ranks = {at: rank_of(header.headings[at]) for at in places if at not in (item, *read)}
    for rank, at in sorted((rank, at) for at, rank in ranks.items() if rank is not None):
        groups = cells[cells[at] != header.headings[at].upper()].groupby(at, sort=False)[item]
        items = groups.agg(set)
        values = items.index.tolist()
        if len(values) < 2:
            if rank == PERMANENT:
                return
            continue
        recur = (len(a & b) > len(a | b) / 2 for a, b in combinations(items.iloc[:20], 2))
        is_text = not all(is_period(v) or is_full_date(v) or v.isdigit() for v in values)
        # "Name" and "Code" may describe the item, and then differ from one item to the next.
        is_named = rank == PERMANENT or (
            rank <= NAME and _NAMES_FIRMS_ONLY.search(header.headings[at])
        )
        may_be_firms = (is_text or rank < UNNAMED) and not _mostly(_DESCRIBES_A_STATEMENT, values)
        if is_named or (may_be_firms and any(recur)):
            file = header.worksheet.name
            raise several_firms(file, header.headings[at], values, "has no ticker column")

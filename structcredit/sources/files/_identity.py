"""Finding the columns and the label rows that tell firms apart, whatever their words.

A table of several firms that is read as one gives a firm another's debt, with no sign of it.
"""

import json
import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import combinations, pairwise

import numpy as np
import pandas as pd
import pyarrow as pa

from structcredit.core import InputError, some
from structcredit.sources.files._layouts._fields import MONEY_AND_QUOTES
from structcredit.sources.files._layouts._layout import DetectedTable
from structcredit.tables import (
    DATE,
    DEBT,
    TEXT,
    Header,
    TableError,
    is_aside,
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
    r".*(\b(Q[1-4]|[1-4]Q|H[12]|FY|TTM|LTM|10-?[KQ]|ANNUAL|INTERIM|QUARTERLY|ACTUAL|FINAL)"
    r"|^(THE )?GROUP$|CURRENT|[ -]TERM|LIABILIT|FORECAST|ESTIMATE|BUDGET|HISTORICAL"
    r"|RESTATED|ORIGINAL|REPORTED|PRELIM|AUDITED|CONSOLIDATED|STANDALONE|PARENT|IFRS|GAAP).*"
)
_FRACTION = re.compile(r"\W*[\d.,' ]*[.,]\d*[1-9]\d*(e[-+]?\d+)?\W*[KMB]?|.*\de[-+]?\d+", re.I)
_LIKE_A_TICKER = re.compile("[A-Z]{2,5}")
_PROPER_NAME = re.compile(r"[^\W\da-z][^\s\d]*( ([^\s\da-z][^\s\d]*|of|and|de|plc))*")
_REMARK = re.compile(r"[*#©].*|(SOURCE|NOTE)S? ?:.*|(\S+ ){4}.*|.*(: ?\d|\d[-/.]\d).*")
_NAMES_FIRMS_ONLY = re.compile("(?i)compan|firm|issuer|entity|conm|empresa|unternehmen")
_MOST = 0.75
# Amounts are compared by the mean absolute difference of their logarithms.
_LEAST_DIFFERENCE = 0.01  # two sources for one firm differ by less
_LEAST_JUMP, _DOUBLING = 0.1, 0.7
_QUARTER_DAYS = 80  # a firm's balance sheets are at least this far apart


@dataclass(frozen=True, eq=False)
class Identifier:
    """An unread column that may name each row's firm. `labels` has the index of `rows`."""

    heading: str
    rank: int
    labels: pd.Series
    rows: pd.DataFrame
    are_names: bool = True  # whether its cells are written as names are, and not as notes or ids

    @property
    def is_gvkey(self) -> bool:
        return "gvkey" in self.heading.lower()

    @cached_property
    def values(self) -> list[str]:
        return self.labels.dropna().unique().tolist()

    @cached_property
    def _by_date(self) -> pd.DataFrame:
        """The distinct rows in order of date: `label`, `day`, `filed`, and amounts in logs."""
        amounts = self.rows.filter(MONEY_AND_QUOTES).astype(float)
        day = self.rows["date" if "date" in self.rows else "period_end"]
        filed = self.rows.get("publish_date", day).fillna(day)
        # A merged cell holds its text in the first of its rows.
        labels = self.labels.ffill()
        rows = np.log(amounts.where(amounts > 0)).assign(label=labels, day=day, filed=filed)
        rows = rows.dropna(subset=["label", "day"]).drop_duplicates()
        return rows.sort_values("day", kind="stable", ignore_index=True)

    def separates_firms(self) -> bool:
        if len(self.values) < 2:
            return False
        if self.rank <= CODE:
            return True
        describes = _mostly(_DESCRIBES_A_STATEMENT, self.values)
        if self.rank == NAME and not self._are_digits:
            return not (describes and (self._has_one_filing_each or self._repeats_one_firm))
        if self._has_one_filing_each and self._fills_a_calendar:
            return False
        if _mostly(_LOOKS_LIKE_A_FIRM, self.values):
            return True
        if self.rank == ANY_ID and not describes and not self._repeats_one_firm:
            return not self._has_one_filing_each or self._are_lone_firms()
        # Notes come and go, but a table of firms names the firm of its first row.
        are_notes = pd.isna(self.labels.iloc[0]) and self.labels.isna().mean() >= 0.5
        return not are_notes and self.behaves_as_firms()

    @cached_property
    def _are_digits(self) -> bool:
        return all(map(str.isdigit, self.values))

    @cached_property
    def _logs(self) -> pd.DataFrame:
        return self._by_date.drop(columns=["label", "day", "filed"])

    @cached_property
    def _steps(self) -> pd.Series:
        """How much the amounts differ from the row before, wherever the label changes."""
        label = self._by_date["label"]
        return self._logs.diff().abs().mean(axis="columns")[label != label.shift()].iloc[1:]

    @cached_property
    def _same_day_step(self) -> float:
        return self._steps[self._by_date["day"].duplicated()].median()

    @property
    def _repeats_one_firm(self) -> bool:
        """Whether the labels agree on the days that they share, as a firm's filings do."""
        return bool(self._same_day_step <= _LEAST_DIFFERENCE)

    @cached_property
    def _has_one_filing_each(self) -> bool:
        """Whether the label changes with every row or filing, as an id, a link or a note does."""
        counts = self._by_date.groupby("label")[["filed", "day"]].nunique()
        return bool((counts <= [1, 2]).all(axis=None))  # a filing may show the period before too

    @cached_property
    def _gaps(self) -> pd.Series:
        return self._by_date["day"].diff().dt.days.dropna()

    @property
    def _fills_a_calendar(self) -> bool:
        """Whether the rows are evenly spaced, as the rows of different firms would hardly be."""
        gaps = self._gaps
        return len(gaps) > 1 and gaps.max() - gaps.min() < 7 and gaps.sum() > 3 * _QUARTER_DAYS

    def behaves_as_firms(self) -> bool:
        """Whether the amounts differ between the labels as those of different firms do."""
        rows = self._by_date
        if rows.empty or _mostly(_DESCRIBES_A_STATEMENT, self.values):
            return False
        between, are_digits = self._steps.median(), self._are_digits
        within = self._logs.groupby(rows["label"]).diff().abs().mean(axis="columns").dropna()
        if not between > _LEAST_DIFFERENCE or (are_digits and len(within) < len(rows) / 2):
            return False
        if self._repeats_one_firm:
            return False
        if self._has_one_filing_each:
            return self._are_lone_firms()
        collisions = rows["day"].duplicated().sum()
        if collisions >= len(rows) / 4 and rows.duplicated(["label", "day"]).sum() < collisions / 2:
            return True
        if not self.is_sequential():  # one firm's amounts would not zigzag with the label
            return bool(between > (3 if are_digits else 1.5) * within.median())
        return not are_digits and between > max(_LEAST_JUMP, 4 * within.quantile(0.9))

    def _are_lone_firms(self) -> bool:
        """Whether labels with one filing each are firms, and not the filings of one firm."""
        days, gap, step = self._by_date["day"], self._gaps.median(), self._steps.median()
        if gap == 0 and not self.are_names:
            # Rows that conflict anyway are refused later, and an id of theirs is no ticker.
            is_hidden = "publish_date" in self.rows or days.value_counts().max() > len(days) / 2
            return bool(is_hidden and self._same_day_step > _LEAST_JUMP)
        too_close, doubles = bool(gap < _QUARTER_DAYS), bool(step > _DOUBLING)
        if self.are_names:
            return too_close or doubles or _mostly(_LIKE_A_TICKER, self.values)
        return too_close and doubles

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
    is_other = _NOT_A_FIRM.search(words) or looks_like(heading) not in (None, DEBT)
    return None if rank > CODE and is_other else rank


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
        # Under "Loan holder", words are firms. Under "Loans", numbers are amounts.
        if rank > CODE and looks_like_debt(heading) and not _mostly(_PROPER_NAME, cells or ["0"]):
            continue
        if rank <= CODE or not any(_FRACTION.fullmatch(c) or is_full_date(c) for c in cells[:5]):
            is_number = rank > CODE and "".join(cells[:1]).isdigit()
            ranked.append((rank, "gvkey" not in heading.lower(), is_number, at, cells))
    for rank, *_, at, cells in sorted(ranked):
        labels = _labels(header, at).reindex(rows.index)
        are_names = _mostly(_PROPER_NAME, cells or labels.dropna().head().tolist())
        yield Identifier(header.headings[at], rank, labels, rows, are_names)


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


def refuse_firms_under_labels(table: DetectedTable, rows: pd.DataFrame) -> None:
    """Refuse a table in which a row of text between the data may start another firm's rows."""
    header, numbers = table.header, rows.index.unique()
    dates = [at for at, column in header.columns.items() if column.kind == DATE]
    if header.worksheet.sections or not dates or len(numbers) > numbers.max() - numbers.min():
        return
    labels = _label_rows(header, dates[0], numbers).loc[numbers.min() : numbers.max()]
    if len(labels):
        # A remark may be a firm's title too, which only the amounts around it can show.
        blocks = labels.reindex(rows.index, method="ffill").fillna("")
        if Identifier("", UNNAMED, blocks, rows).behaves_as_firms():
            raise _under_labels(header, labels)
    _refuse_names(header, labels)


def refuse_labelled_statements(header: Header, tables: Sequence[DetectedTable], at: int) -> None:
    """Refuse reshaped statements with a name between their rows. Any dates are in column `at`."""
    spans = [table.header.worksheet.file_rows for table in tables]
    if len(spans) == 1 and spans[0]:
        return
    labels = _label_rows(header, at, [row for span in spans for row in span])
    if spans[0]:  # a statement has titles of sections, so only the text above the next one counts
        between = [labels.loc[max(one) : other[0]] for one, other in pairwise(spans)]
        _refuse_names(header, pd.concat(between))
    elif len(dated := _labels(header, at).dropna().drop(labels.index, errors="ignore")):
        _refuse_names(header, labels.loc[dated.index[0] : dated.index[-1]])


def _label_rows(header: Header, date_at: int, data: Collection[int]) -> pd.Series:
    """The text of the rows outside the `data` that have no date, and may say whose rows follow."""
    cells = pd.DataFrame({at: _labels(header, at) for at in range(len(header.headings))})
    cells = cells.drop(data, errors="ignore").dropna(how="all")
    dates = filter(lambda text: is_full_date(text) or is_period(text), cells[date_at].dropna())
    above = {normalised(c).upper() for row in header.worksheet.top[: header.body] for c in row}
    labels = {}
    for number, *row in cells[~cells[date_at].isin([*dates])].itertuples():
        texts = list(dict.fromkeys(filter(pd.notna, row)))
        text = ", ".join(texts)
        is_known = above >= {*texts} or is_aside(texts[0]) or is_aside(texts[0].lower())
        if not is_known and any(map(str.isalnum, text)):
            labels[number] = text
    return pd.Series(labels, pd.Index(list(labels), int), object)


def _refuse_names(header: Header, labels: pd.Series) -> None:
    def is_name(text: str) -> bool:
        if _LOOKS_LIKE_A_FIRM.fullmatch(text) or rank_of(text.partition(":")[0]) in range(UNNAMED):
            return True
        return not _REMARK.fullmatch(text) and not _DESCRIBES_A_STATEMENT.fullmatch(text)

    if len(names := labels[list(map(is_name, labels))]):
        raise _under_labels(header, names)


def _under_labels(header: Header, labels: pd.Series) -> InputError:
    return InputError(
        f"{header.worksheet.name} has no ticker column, and its row {labels.index[0]} "
        f"({labels.iloc[0][:80]!r}) may start another firm's rows. Add a ticker column, with a "
        "ticker in every row."
    )


def refuse_shared_tickers(table: DetectedTable, rows: pd.DataFrame) -> None:
    """Refuse a table in which an identifier shows two firms under one ticker at the same time."""
    if "ticker" not in table.fields:
        return
    day = "date" if "date" in rows else "period_end"
    amounts = list(rows.filter(MONEY_AND_QUOTES))
    for column in identifiers(table, rows, NAME):
        labelled = rows[["ticker", day, *amounts]].assign(label=column.labels.to_numpy())
        if not labelled[["ticker", "label"]].drop_duplicates()["ticker"].duplicated().any():
            continue  # each ticker has one label, as is usual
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

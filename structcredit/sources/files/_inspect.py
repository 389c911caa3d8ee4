"""Showing how files would be read, by calling the same readers as a run."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from structcredit.core import InputError, Shown, some, split_flags
from structcredit.settings import Settings, load_settings
from structcredit.sources._assumptions import (
    Assumed,
    assumption_records,
    assumption_table,
    balance_sheet_assumptions,
)
from structcredit.sources._tables import BALANCE_SHEETS, PRICES, RATES
from structcredit.sources.files._balance_sheets import balance_sheets_of
from structcredit.sources.files._evidence import is_owed
from structcredit.sources.files._kinds import FINDERS, kinds_in
from structcredit.sources.files._layouts._fields import DEBT_LINES
from structcredit.sources.files._layouts._find import (
    price_tables,
    unmatched_table,
)
from structcredit.sources.files._layouts._layout import (
    PLAIN,
    UNKNOWN,
    DetectedTable,
    MappedColumn,
    non_empty_files,
)
from structcredit.sources.files._layouts._wide import TITLE
from structcredit.sources.files._prices import prices_of
from structcredit.sources.files._questions import open_questions
from structcredit.sources.files._rates import (
    EXCHANGE_FIELDS,
    rates_of,
    read_exchange_rates,
)
from structcredit.sources.files._rows import no_rows
from structcredit.sources.files._suggest import (
    Suggestion,
    as_toml,
    guess_columns,
    states_a_rate,
    suggest,
)
from structcredit.sources.files._universe import UNIVERSE_FIELDS, read_universe
from structcredit.tables import (
    Diagnosis,
    Frames,
    Header,
    Named,
    Source,
    TableError,
    best_header,
    headers,
    is_full_date,
    looks_like_debt,
    named,
)

_FIRST_ROWS = 5
_MAX_TRIES = 8  # each try adds the settings that the previous error called for
_ANY_TICKER = "TICKER"
_TO_FILL_IN = "Its heading"
_FINDERS = {kind.replace("_", " "): find for kind, find in FINDERS.items()}
_SIMPLE = {
    "exchange rates": (EXCHANGE_FIELDS, read_exchange_rates),
    "universe": (UNIVERSE_FIELDS, read_universe),
}
_OTHER_COMMANDS = {
    "portfolio": ("exposure", "lgd"),
    "contagion": ("creditor",),
    "bond-curve": ("coupon", "cpn"),
}
_BASES = {True: "adjusted for splits", False: "as traded", None: "unknown"}


@dataclass(frozen=True, eq=False)
class Reading(Shown):
    """One file, read as one kind of table.

    Attributes
    ----------
    file : str
        Its path, or the name of a frame.
    kind : str
        "prices", "balance sheets", "rates", "exchange rates", "universe" or "unknown".
    layout : str
        The layout that it matches.
    problem : str or None
        Why a run would refuse it under the present settings.
    needs_settings : bool
        Whether the attributes below are as read with the suggested settings.
    fields : DataFrame
        Each `field`, the `heading` that it is read from, and the `scale` that it is multiplied by.
    split_basis : str or None
        For share prices: "adjusted for splits", "as traded" or "unknown".
    unread : list of str
        The other headings, items or worksheets.
    rows : int
        How many rows were read.
    first_rows : DataFrame
        The first of them, in whole units.
    flags : list of str
        The flags that reading put on any row.
    notes : list of str
        The notes that a run would give about the file.
    assumptions : list of dict
        What a run would assume about the file, as in `Summary.assumptions`.
    """

    file: str
    kind: str
    layout: str = UNKNOWN.name
    problem: str | None = None
    needs_settings: bool = False
    fields: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=MappedColumn._fields))
    split_basis: str | None = None
    unread: list[str] = field(default_factory=list)
    rows: int = 0
    first_rows: pd.DataFrame = field(default_factory=pd.DataFrame)
    flags: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    assumptions: list[dict[str, Any]] = field(default_factory=list)


@dataclass(frozen=True, eq=False)
class Inspection(Shown):
    """How some files would be read.

    Attributes
    ----------
    files : list of Reading
        One for each file, or for each kind of table in a file that holds several.
    settings : str
        Lines to paste into structcredit.toml; empty if none are needed. Headings in them are
        guesses, to be checked.
    """

    files: list[Reading] = field(repr=False)
    settings: str

    def table(self) -> pd.DataFrame:
        """A row for each heading of each file, with a blank `field` where it is not read."""
        rows = [
            (each.file, each.kind, each.layout, each.split_basis, *entry)
            for each in self.files
            for entry in (
                *each.fields.itertuples(index=False),
                *((None, heading, None) for heading in each.unread),
            )
        ]
        return pd.DataFrame(
            rows, columns=["file", "kind", "layout", "split_basis", *MappedColumn._fields]
        )

    def _repr_html_(self) -> str:
        return "".join(each._repr_html_() for each in self.files) + super()._repr_html_()


def inspect_files(
    *files: Source | Sequence[Source], config: str | PathLike[str] | None = None, **settings: Any
) -> Inspection:
    """Show how input files would be read, and the settings that they need. Nothing is written.

    Parameters
    ----------
    *files : path, DataFrame, or a list of them
        Prices, balance sheets, rates, exchange rates or a universe; the kind is detected.
    config : path, optional
        A TOML file of settings.
    **settings
        Any setting, such as ``balance_sheet_scale=1e6``.

    Returns
    -------
    Inspection
        A file that cannot be read is no error: see the `problem` of its entry in `files`.

    Examples
    --------
    >>> import pandas as pd
    >>> frame = pd.DataFrame({"Symbol": ["SAP"], "Datum": ["2024-01-02"], "Schluss": [137.3]})
    >>> found = inspect_files(frame)
    >>> found.files[0].kind
    'prices'
    >>> print(found.settings)
    columns = { price = "Schluss" }
    """
    given = load_settings(config, **settings)
    sources = [
        one for each in files for one in (each if isinstance(each, list | tuple) else [each])
    ]
    readings = []
    suggestions: list[Suggestion] = []
    for path in map(named, sources):
        if not isinstance(path, Frames) and not Path(path).expanduser().exists():
            raise InputError(f"{path} does not exist. Give the path of a saved file or a folder.")
        try:
            kinds = _kinds(path, given)
        except InputError as error:
            readings.append(Reading(str(path), "unknown", problem=str(error)))
            continue
        # A run that takes prices and debt from one file does not call its debt unread.
        both = {"prices", "balance sheets"} <= {*kinds}
        used = given.model_copy(update={"balance_sheets": str(path)} if both else {})
        own, needed = zip(*(_read_with_suggestions(path, k, used) for k in kinds), strict=True)
        read = {heading for reading in own for heading in reading.fields["heading"]}
        readings += [replace(r, unread=[h for h in r.unread if h not in read]) for r in own]
        suggestions += needed
    return Inspection(readings, as_toml(suggestions, given))


def check_headings(inputs: Mapping[str, Source], settings: Settings) -> None:
    """Raise one error for all the headings that the inputs lack, with one mapping for them all.

    The keys of `inputs` are the settings that give them: "prices", "balance_sheets" and "rates".
    """
    if "prices" in inputs and "balance_sheets" not in {*inputs, *settings.model_fields_set}:
        inputs = {**_served_by_prices(inputs["prices"], settings), **inputs}
    problems, suggestions = [], []
    questions: list[str] = []
    unsettled: dict[str, str] = {}
    for setting in (name for name in FINDERS if name in inputs):
        kind = setting.replace("_", " ")
        path = named(inputs[setting], kind)
        missing: dict[str, None] = {}
        lacking, needed, tickers = None, Suggestion(), None
        for _ in range(_MAX_TRIES):
            tried = needed.applied_to(settings)
            reading, table, diagnosis, rows = _read(path, kind, tried, tickers)
            is_other_fault = diagnosis.needs_ticker or "encoding" in diagnosis.choices
            lacks = () if is_other_fault else diagnosis.missing
            if lacks == ("price", "market_cap"):  # either will do
                lacks = ("price",)
            if lacks and not lacking and diagnosis.lacks_worksheet:
                problems.append(str(reading.problem))
            elif lacks:
                missing, lacking = missing | dict.fromkeys(lacks), lacking or table
            # Other settings are tried too, since a missing heading may show only after them.
            if more := suggest(kind, table, diagnosis, settings) - needed:
                needed |= more
            elif diagnosis.needs_ticker and not tickers:
                tickers = [_ANY_TICKER]
            else:
                break
        questions += open_questions(kind, reading.fields, rows, needed, tried)
        suggestions.append(needed)
        to_fill_in = TITLE if diagnosis.lacks_worksheet else _TO_FILL_IN
        unsettled |= {name: to_fill_in for name in lacks if name not in needed.columns}
        if not lacking:
            continue
        names = ["price or market_cap" if name == "price" else name for name in missing]
        header = lacking.header
        problems.append(
            f"For {kind}, {header.worksheet.name} lacks {', '.join(names)}. Its "
            f"{'items' if header.worksheet.is_transposed else 'headings'} are: "
            f"{some([heading[:80] for heading in header.headings if heading], 15)}."
        )
        if "ticker" in missing and "ticker" in needed.columns:
            problems[-1] += (
                f" The column {needed.columns['ticker']!r} tells its firms apart, and will do if "
                "the other inputs name them in that way too."
            )
    if problems:
        mapping = as_toml([*suggestions, Suggestion(columns=unsettled)], settings)
        fill_in = "".join(f", replace {each!r}" for each in dict.fromkeys(unsettled.values()))
        advice = (
            f"Add what is missing, or name the headings that hold it. Check this mapping{fill_in} "
            "and put it in structcredit.toml, or the columns as JSON in STRUCTCREDIT_COLUMNS:"
        )
        raise InputError("\n".join([*problems, *questions, advice, mapping]))


def _served_by_prices(prices: Source, settings: Settings) -> dict[str, Source]:
    """The unstated inputs that a table of prices would give too, once its headings were mapped."""
    known = {kind.replace("_", " ") for kind in kinds_in(prices, settings)}
    if "prices" in known:  # the table can be used as it is
        return {}
    kinds = {kind.replace(" ", "_") for kind in _guessed_kinds(named(prices), known, settings)}
    return dict.fromkeys(kinds - settings.model_fields_set, prices)


def _kinds(path: Named, settings: Settings) -> list[str]:
    """The kinds of table in the first file, by its layout or else by the words of its headings."""
    worksheets = next(non_empty_files(path, settings), None)
    if not worksheets:
        raise no_rows(f"{path} holds no table")
    header = best_header(worksheets, EXCHANGE_FIELDS, settings)
    if len(header.find(EXCHANGE_FIELDS, settings)) == len(EXCHANGE_FIELDS):
        return ["exchange rates"]
    for command, signature in _OTHER_COMMANDS.items():
        if any(header.has(heading) for header in headers(worksheets[0]) for heading in signature):
            raise _other_kind(path, f"looks like a table for structcredit {command}")
    known = {kind.replace("_", " ") for kind in kinds_in(path, settings)}
    guessed = set() if known and len(worksheets) > 1 else _guessed_kinds(path, known, settings)
    if known and any(looks_like_debt(title) for title in worksheets[0].workbook_titles):
        guessed.add("balance sheets")
    # Beside a rate, a heading such as "Bond" is no sign of debt unless there is equity too.
    if kinds := known if known == {"rates"} and "prices" not in guessed else known | guessed:
        return [kind for kind in _FINDERS if kind in kinds]
    prices = next(price_tables(path, settings, []))
    dated = "date" in {*prices.fields, *guess_columns("prices", prices, ["date"], settings)}
    universe = best_header(worksheets, UNIVERSE_FIELDS, settings).find(UNIVERSE_FIELDS, settings)
    names = {column.name for column in universe.values()}
    if "ticker" in names and (not dated or names & {"first_date", "last_date"}):
        return ["universe"]
    if prices.header.has("default_date"):
        raise _other_kind(path, "looks like a list of defaults")
    if not dated:
        raise _other_kind(path, "has no column of dates or of tickers")
    if any(map(states_a_rate, prices.header.headings)):
        return ["rates"]
    is_prices = _may_be_priced(prices, settings) or _has_daily_rows(prices.header)
    return ["prices" if is_prices else "balance sheets"]


def _guessed_kinds(path: Named, known: set[str], settings: Settings) -> set[str]:
    """The kinds that a table would give once its headings were mapped, given those it does."""
    if known >= {*_FINDERS}:
        return known
    kinds = known - {"rates"}
    try:
        prices = next(price_tables(path, settings, []))
        if "prices" in kinds:
            if any(map(is_owed, prices.unread)):
                kinds.add("balance sheets")
        elif not kinds:
            statement = next(_FINDERS["balance sheets"](path, settings, []))
            words = [*statement.header.headings, *statement.unread]
            guesses = guess_columns("balance sheets", statement, DEBT_LINES, settings)
            if any(map(is_owed, words)) or guesses.keys() & {*DEBT_LINES, "default_point"}:
                kinds.add("balance sheets")
        is_daily = kinds == {"balance sheets"} and _has_daily_rows(prices.header)
        if is_daily and _may_be_priced(prices, settings):
            kinds.add("prices")
    except InputError:  # a layout matched, and the reading will say why it refused the table
        return kinds
    if len(kinds) == 2 and any(map(states_a_rate, prices.unread)):
        kinds.add("rates")
    return kinds


def _may_be_priced(table: DetectedTable, settings: Settings) -> bool:
    fields = {*table.fields, *guess_columns("prices", table, ["price"], settings)}
    return "date" in fields and bool(fields & {"price", "market_cap"})


def _has_daily_rows(header: Header) -> bool:
    """Whether the first rows have dates in mid-month. "Equity" at a period's end is book value."""
    dates = [
        cell for row in header.worksheet.top[header.body :] for cell in row if is_full_date(cell)
    ]
    ends = sum(
        bool(re.search(r"(?<!\d)(2[89]|3[01])(?!\d)|(2[89]|3[01])$", cell)) for cell in dates
    )
    return not dates or ends < len(dates) / 2


def _other_kind(path: Named, problem: str) -> InputError:
    return InputError(
        f"{path} {problem}. Only prices, balance sheets, rates, exchange rates and a universe can "
        "be inspected."
    )


def _read_with_suggestions(
    path: Named, kind: str, settings: Settings
) -> tuple[Reading, Suggestion]:
    """The reading and the settings that it needs, found by retrying with each suggestion."""
    reading, table, diagnosis, _ = _read(path, kind, settings)
    problem, tickers = reading.problem, None
    needed = Suggestion()
    for _ in range(_MAX_TRIES):
        more = suggest(kind, table, diagnosis, settings) - needed
        if not more:
            if tickers or not diagnosis.needs_ticker:
                break
            tickers = [_ANY_TICKER]
        settings = more.applied_to(settings)
        retried, table, diagnosis, _ = _read(path, kind, settings, tickers)
        if not reading.problem:  # the settings are optional, so show the file without them
            return reading, needed if retried.problem else needed | more
        reading, needed = retried, needed | more
    if tickers and not reading.problem:
        note = f"It names no firm. Give the ticker with the run; here it is {_ANY_TICKER}."
        reading = replace(reading, notes=[*reading.notes[:1], note])
        problem = problem if needed else None
    if reading.problem and reading.problem != problem:
        reading.notes.append(f"With the settings suggested, this remains: {reading.problem}")
    return replace(reading, problem=problem, needs_settings=bool(problem and needed)), needed


def _read(
    path: Named, kind: str, settings: Settings, tickers: list[str] | None = None
) -> tuple[Reading, DetectedTable | None, Diagnosis, pd.DataFrame]:
    """Read the file once.

    Return the reading, the last table reached, any error's diagnosis and the last chunk of rows.
    """
    notes: list[str] = []
    tables: list[DetectedTable] = []
    problem, count, first_rows = None, 0, pd.DataFrame()
    diagnosis, rows = Diagnosis(), pd.DataFrame()
    flags: set[str] = set()
    bases: set[str] = set()
    assumed = Assumed()
    try:
        for rows in _chunks(path, kind, settings, notes, tickers, tables, assumed):
            first_rows = first_rows if count else rows.head(_FIRST_ROWS)
            count += len(rows)
            for cell in rows["flags"].dropna().unique() if "flags" in rows else ():
                flags.update(split_flags(cell))
            if "price" in rows:
                stated = rows["split_adjusted"].unique() if "split_adjusted" in rows else [None]
                bases.update(_BASES[None if pd.isna(each) else bool(each)] for each in stated)
    except InputError as error:
        problem = str(error)
        if isinstance(error, TableError):
            diagnosis = error.diagnosis
    identifiers = {heading for table in tables for heading in table.identifiers}
    mapping = dict.fromkeys(MappedColumn("ticker", heading) for heading in sorted(identifiers))
    mapping |= dict.fromkeys(e for t in tables for e in t.mapping if e.heading not in identifiers)
    output_fields = {*PRICES, *BALANCE_SHEETS, *RATES}
    layouts = (PLAIN.name if table.is_plain else table.description for table in tables)
    reading = Reading(
        str(path),
        kind,
        "; ".join(dict.fromkeys(layouts)) or UNKNOWN.name,
        problem,
        fields=pd.DataFrame(
            sorted(mapping, key=lambda entry: entry.field not in output_fields),
            columns=MappedColumn._fields,
        ).astype({"scale": float}),
        split_basis=" or ".join(sorted(bases)) or None,
        unread=list(dict.fromkeys(h for t in tables for h in t.unread if h not in identifiers)),
        rows=count,
        first_rows=first_rows,
        flags=sorted(flags),
        notes=notes,
        assumptions=assumption_records(assumption_table(set().union(*assumed.values()), assumed)),
    )
    return reading, tables[-1] if tables else None, diagnosis, rows


def _chunks(
    path: Named,
    kind: str,
    settings: Settings,
    notes: list[str],
    tickers: list[str] | None,
    reached: list[DetectedTable],
    assumed: Assumed,
) -> Iterable[pd.DataFrame]:
    """The rows that a run would get. Each table is appended to `reached` before it is read."""
    if kind in _SIMPLE:
        fields, read = _SIMPLE[kind]
        header = best_header(next(non_empty_files(path, settings)), fields, settings)
        reached.append(
            replace(unmatched_table(header, fields, InputError(), settings), layout=PLAIN)
        )
        return [read(path, settings, notes)]

    def tables() -> Iterator[DetectedTable]:
        for table in _FINDERS[kind](path, settings, notes):
            reached.append(table)
            yield table

    if kind == "prices":
        return prices_of(tables(), path, settings, notes, tickers, assumed)
    if kind == "rates":
        return [rates_of(tables(), path, settings, notes)]
    rows = balance_sheets_of(tables(), path, settings, notes, tickers, assumed)
    assumed |= balance_sheet_assumptions(rows, settings)
    return [rows]

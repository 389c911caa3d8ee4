"""Finding a firm's companyfacts, at the SEC or among saved files."""

import json
import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from structcredit.core import InputError
from structcredit.settings import Settings
from structcredit.sources._tables import Fetched
from structcredit.sources.live._cache import Cache, Entry, merged
from structcredit.sources.live._errors import Failure, NoData
from structcredit.sources.live._sec import _tags
from structcredit.sources.live._sec._archive import TICKER_MAP, UNREADABLE, File, cik_of, json_files
from structcredit.sources.live._sec._client import ask, check_contact
from structcredit.sources.live._sec._facts import (
    FACT_KEY,
    Options,
    country,
    from_facts,
    in_finance,
    parse_facts,
    parse_profile,
)
from structcredit.sources.live._sec._index import (
    FilingIndex,
    Report,
    awaited_report,
    newest_missing,
)
from structcredit.sources.live._sources import Firm

_FACTS_URL = "https://data.sec.gov/api/xbrl/companyfacts/CIK{:010d}.json"
_PROFILE_URL = "https://data.sec.gov/submissions/CIK{:010d}.json"
_MAP_URL = f"https://www.sec.gov/files/{TICKER_MAP}"
_PROFILE = "SIC code and country"
_OLD_CACHE = (
    "Some of the SEC's facts were cached by an older structcredit, which kept too few tags to "
    "check the debt. Their rows are flagged debt_not_reconciled until they are run again online."
)


@contextmanager
def prepare(
    firms: list[Firm], kinds: list[str], settings: Settings, notes: list[str]
) -> Iterator[Callable[[Firm, Cache], Entry]]:
    """Yields the function that finds one firm's facts, at the SEC or in the saved files."""
    needs_map = any(pd.isna(firm.cik) for firm in firms)
    if settings.balance_sheets == "sec":
        check_contact(settings)
        tickers = _fetched_map(settings, notes) if needs_map else None
        index = FilingIndex(settings)
        yield lambda firm, cache: _fetched(_cik(firm, tickers), firm, cache, index)
        return
    path = Path(settings.balance_sheets)
    with json_files(path) as files:
        tickers = _saved_map(path, files) if needs_map else None
        by_cik = defaultdict(list)
        for file in files:
            by_cik[cik_of(file)].append(file)
        yield lambda firm, cache: _saved(_cik(firm, tickers), by_cik, path)


def balance_sheets(firm: Firm, cache: Cache, find_facts: Callable[[Firm, Cache], Entry]) -> Fetched:
    filer = find_facts(firm, cache)
    options = Options(
        include_leases=cache.settings.include_leases,
        has_adr_ratio=firm.adr_ratio > 0,
        in_finance=in_finance(filer.facts),
        has_all_tags=_has_all_tags(filer),
    )
    if not options.has_all_tags:
        cache.notes.append(_OLD_CACHE)
    about = {key: filer.facts[key] for key in ("name", "cik")}
    about["country"] = country(filer.facts, filer.table)
    return Fetched(from_facts(filer.table, options), pd.DataFrame([about]))


def _has_all_tags(filer: Entry) -> bool:
    return filer.facts.get("tags", 1) >= _tags.VERSION


def _cik(firm: Firm, tickers: pd.DataFrame | Failure | None) -> int:
    if pd.notna(firm.cik):
        if digits := re.fullmatch(r"(?:CIK)?([0-9]{1,10})", firm.cik.strip(), re.IGNORECASE):
            return int(digits[1])
        raise Failure(f"its cik in the universe file, {firm.cik!r}, is not a number")
    if not isinstance(tickers, pd.DataFrame):
        raise Failure(f"no list of the SEC's tickers: {tickers}")
    owners = tickers[tickers["ticker"] == re.sub(r"[./ ]", "-", firm.ticker.upper())]
    if owners.empty:
        raise NoData(
            "no such ticker in the SEC's list, which has only current filers; give its cik in "
            "the universe file"
        )
    # The cache remembers who had a reused ticker before.
    owners = owners.sort_values("first_seen", kind="stable")
    in_time = owners[~(owners["first_seen"] > firm.last_date)]
    return int(in_time["cik"].iloc[-1] if len(in_time) else owners["cik"].iloc[0])


def _parse_map(body: bytes) -> pd.DataFrame:
    rows = [(each["ticker"].upper(), int(each["cik_str"])) for each in json.loads(body).values()]
    if not rows:
        raise ValueError("it lists no tickers")
    return pd.DataFrame(rows, columns=["ticker", "cik"])


def _saved_map(path: Path, files: list[File]) -> pd.DataFrame:
    file = next((file for file in files if file.name == TICKER_MAP), path.parent / TICKER_MAP)
    try:
        return _parse_map(file.read_bytes()).assign(first_seen=pd.NaT)
    except UNREADABLE as error:
        problem = "has no" if isinstance(error, FileNotFoundError) else "has an unreadable"
        where = "in it or beside it" if path.is_dir() else "beside it"
        raise InputError(
            f"{path} {problem} {TICKER_MAP} {where}. Save {_MAP_URL} there, or give every firm's "
            "cik in the universe file."
        ) from None


def _saved(cik: int, by_cik: dict[int | None, list[File]], path: Path) -> Entry:
    """From all the filer's files: companyfacts saved on several days, and its submissions file."""
    tables, about = [], {"cik": str(cik), "tags": _tags.VERSION}
    for file in by_cik.get(cik, []):
        try:
            filer = json.loads(file.read_bytes())
            if "sic" in filer:
                about |= parse_profile(filer)
            else:
                facts, about["name"] = parse_facts(filer, cik)
                tables.append(facts)
        except UNREADABLE as error:
            raise Failure(f"{file} cannot be read as companyfacts ({error})") from None
    if not tables:
        raise NoData(f"{path} has no companyfacts file for CIK {cik}")
    facts = pd.concat(tables).drop_duplicates(FACT_KEY).sort_values(FACT_KEY)
    return Entry(facts.assign(first_seen=pd.NaT), about)


def _fetched_map(settings: Settings, notes: list[str]) -> pd.DataFrame | Failure:
    def update(cached: Entry | None) -> Entry:
        listed = ask(_MAP_URL, _parse_map, settings, "the SEC has moved it (HTTP 404)")
        return Entry(merged(cached, listed, on=["ticker", "cik"]))

    cache = Cache(settings)
    try:
        return cache.refreshed("sec-tickers", "company_tickers", update, cache.is_recent).table
    except Failure as failure:
        return failure
    finally:
        notes += cache.notes + [f"The SEC's list of tickers: {each}." for each in cache.failures]


def _fetched(cik: int, firm: Firm, cache: Cache, index: FilingIndex) -> Entry:
    listed: Report | None = None  # by the index, and not in the cached facts

    def update(cached: Entry | None) -> Entry:
        facts, name = ask(
            _FACTS_URL.format(cik),
            lambda body: parse_facts(json.loads(body), cik),
            cache.settings,
            f"the SEC has no XBRL facts for CIK {cik}; they start around 2009",
        )
        table = merged(cached, facts, on=FACT_KEY)
        awaited = newest_missing([listed, awaited_report(cached) if cached else None], table)
        about = {"name": name, "cik": str(cik), "tags": _tags.VERSION, "awaited": awaited}
        return Entry(table, about)

    def is_current(entry: Entry) -> bool:
        def is_due(_: pd.Timestamp) -> bool:
            nonlocal listed
            due, listed = index.check(cik, entry)
            return due

        return _has_all_tags(entry) and cache.is_current(entry, firm.last_date, is_due)

    filer = cache.refreshed("sec-facts", f"CIK{cik}", update, is_current)
    if (report := awaited_report(filer)) and not firm.last_date < pd.Timestamp(report.filed):
        cache.shared_notes.append(
            f"the SEC's companyfacts do not yet hold the {report.form} filed on {report.filed}. "
            "The balance sheet before it is used, and later runs ask again"
        )
    return replace(filer, facts=filer.facts | _profile(cik, filer.table["filed"].max(), cache))


def _profile(cik: int, last_filed: pd.Timestamp, cache: Cache) -> dict[str, Any]:
    """A filer's industry and address seldom change, so they are asked for once for each report."""
    report = f"{last_filed:%Y-%m-%d}"

    def update(cached: Entry | None) -> Entry:
        try:
            profile = ask(
                _PROFILE_URL.format(cik),
                lambda body: parse_profile(json.loads(body)),
                cache.settings,
                optional=_PROFILE,
            )
        except NoData:
            profile = cached.facts if cached else {}
        return Entry(pd.DataFrame(), profile | {"report": report})

    try:
        return cache.refreshed(
            "sec-profile", f"CIK{cik}", update, lambda e: e.facts["report"] == report, _PROFILE
        ).facts
    except Failure as failure:
        if not (isinstance(failure, NoData) or cache.failures):
            cache.shared_notes.append(f"going without the {_PROFILE}, since {failure}")
        return {}

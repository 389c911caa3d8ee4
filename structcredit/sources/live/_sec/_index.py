"""The SEC's daily index of filings, which says whose companyfacts can have changed."""

import re
import threading
from functools import cache
from typing import NamedTuple

import pandas as pd

from structcredit.settings import Settings
from structcredit.sources.live import _clock
from structcredit.sources.live._cache import Cache, Entry
from structcredit.sources.live._errors import Failure
from structcredit.sources.live._sec._client import ask

_URL = "https://www.sec.gov/Archives/edgar/daily-index/{0.year}/QTR{0.quarter}/form.{0:%Y%m%d}.idx"
_HEADER = re.compile(r"^Form Type +Company Name +CIK", re.MULTILINE)
_REPORT = re.compile(
    r"^((?:10-[KQ]T?|20-F|40-F|6-K)(?:/A)?) .* edgar/data/(\d+)/([\d-]+)\.txt", re.MULTILINE
)
# A day's index is built from 10 p.m. in New York, and takes a few hours.
_READY_AFTER = pd.Timedelta(hours=30)
# These forms always hold a balance sheet, so one is waited for if companyfacts is behind.
_WITH_BALANCE_SHEET = ("10-K", "10-Q", "10-KT", "10-QT", "20-F", "40-F")
# Companyfacts can lack a report for weeks. It is asked for daily at first, and then less often.
_ASKED_DAILY_FOR = pd.Timedelta(days=7)
_ASKED_LATER_EVERY = pd.Timedelta(days=3)
# Other forms can restate a balance sheet too. So each filer is fetched after this many days
# anyway, with up to half as many again to keep a watchlist from falling due on one day.
_REFETCH_DAYS = 30

Reports = dict[int, list[tuple[str, str]]]  # by CIK: each form and its accession number


class Report(NamedTuple):
    """A filing that holds a balance sheet. The cache stores these fields in this order."""

    filed: str  # as YYYY-MM-DD
    form: str
    filing: str  # the accession number


def awaited_report(filer: Entry) -> Report | None:
    """The newest report that the index has listed and the filer's companyfacts lack."""
    stored = filer.facts.get("awaited")
    return Report(*stored) if stored else None


def newest_missing(reports: list[Report | None], facts: pd.DataFrame) -> Report | None:
    """The newest of these reports, unless the facts hold it or a later one."""
    newest = max(filter(None, reports), default=None)
    if newest is None:
        return None
    later = facts["form"].isin(_WITH_BALANCE_SHEET) & (facts["filed"] > newest.filed)
    return None if (later | facts["filing"].eq(newest.filing)).any() else newest


class FilingIndex:
    """Each day is fetched once, when a firm first needs it. Without it, the firm is fetched."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._days: dict[pd.Timestamp, Reports | None] = {}
        self._lock = threading.Lock()

    def check(self, cik: int, filer: Entry) -> tuple[bool, Report | None]:
        """Whether to fetch the filer again, and the newest report that its cached facts lack."""
        now, fetched = _in_new_york(_clock.now()), _in_new_york(filer.fetched_at)
        awaited = awaited_report(filer)
        if not 0 <= (now - fetched).days < _REFETCH_DAYS + cik % (_REFETCH_DAYS // 2):
            return True, awaited
        is_due = awaited is not None and now.normalize() - fetched.normalize() >= _ASKED_LATER_EVERY
        first, last = (fetched - _ASKED_DAILY_FOR).ceil("D"), (now - _READY_AFTER).floor("D")
        for day in reversed(_business_days(first, last)):
            is_new = fetched < day + _READY_AFTER
            reports = self._reports(day)
            if reports is None and is_new:
                return True, awaited
            for form, filing in (reports or {}).get(cik, []):
                if filer.table["filing"].eq(filing).any():
                    continue
                is_due |= is_new or form in _WITH_BALANCE_SHEET
                if form in _WITH_BALANCE_SHEET:
                    report = Report(f"{day:%Y-%m-%d}", form, filing)
                    awaited = newest_missing([awaited, report], filer.table)
        return is_due, awaited

    def _reports(self, day: pd.Timestamp) -> Reports | None:
        with self._lock:
            if day not in self._days:
                self._days[day] = self._read(day)
            return self._days[day]

    def _read(self, day: pd.Timestamp) -> Reports | None:
        def update(cached: Entry | None) -> Entry:
            try:
                url = _URL.format(day)
                listed = ask(url, parse_index, self._settings, optional="index")
            except Failure:  # remembered for a while, so that a second run does not ask
                return Entry(pd.DataFrame({"form": []}), {"read": False})
            return Entry(listed, {"read": True})

        store = Cache(self._settings)
        entry = store.refreshed(
            "sec-index", f"{day:%Y-%m-%d}", update, lambda e: e.facts["read"] or store.is_recent(e)
        )
        if not entry.facts["read"]:
            return None
        reports: Reports = {}
        for form, cik, filing in entry.table.itertuples(index=False):
            reports.setdefault(int(cik), []).append((form, filing))
        return reports


def parse_index(body: bytes) -> pd.DataFrame:
    """The day's financial reports and their amendments."""
    text = body.decode("latin-1")
    if not _HEADER.search(text) or "edgar/data/" not in text:
        raise ValueError("it is not an index of filings")
    return pd.DataFrame(_REPORT.findall(text), columns=["form", "cik", "filing"], dtype="str")


def _in_new_york(moment: pd.Timestamp) -> pd.Timestamp:
    return moment.tz_convert("America/New_York").tz_localize(None)


@cache
def _business_days(first: pd.Timestamp, last: pd.Timestamp) -> list[pd.Timestamp]:
    """The SEC closes on federal holidays, which are not the stock exchanges'."""
    from pandas.tseries.holiday import USFederalHolidayCalendar

    holidays = USFederalHolidayCalendar().holidays(first, last)
    return list(pd.bdate_range(first, last).difference(holidays))

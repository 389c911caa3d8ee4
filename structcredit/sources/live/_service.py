"""Requests to a remote service: pacing, retries, and waiting for rate limits to lift."""

import math
import random
import threading
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from typing import Any, TypeVar

from tenacity import RetryCallState, Retrying, retry_if_exception_type

from structcredit.core import track
from structcredit.settings import Settings
from structcredit.sources.live import _clock
from structcredit.sources.live._errors import (
    MALFORMED,
    Empty,
    Failure,
    NoAnswer,
    NoData,
    NoNetwork,
    Postponed,
    RateLimited,
    SlowToConnect,
    Transient,
    Unknown,
    Unreachable,
)
from structcredit.sources.live._sources import SOURCES, Source

T = TypeVar("T")

_LONGEST_WAIT = 120.0
_FIRST_PAUSE = 10.0  # under a rate limit; each pause doubles the last
# After this many requests in a row have used up their retries, the service is left alone.
_FAILURES_BEFORE_COOLDOWN = 8
_COOLDOWN_SECONDS = 300.0
_OPTIONAL_FAILURES = 3  # in a row, after which a fetch does without that kind of data
# An interest or exchange rate has a fallback or a cached value, so it gets a short wait budget.
_BRIEF_SECONDS = 120.0


class WaitBudget:
    """How long one fetch may still wait for rate limits, and which services it has given up on.

    The fetch's threads share it. `resumed` is called when a wait is over.
    """

    def __init__(
        self,
        settings: Settings,
        most_seconds: float = math.inf,
        resumed: Callable[[], None] = lambda: None,
    ) -> None:
        allowed = settings.fetch_wait_minutes * 60 if settings.fetch_retries else 0.0
        self.seconds_left = min(allowed, most_seconds)
        self._resumed = resumed
        self.waits = 0
        self.given_up: set[str] = set()  # services whose limit outlasted the time allowed
        self.optional_failures: Counter[str] = Counter()  # in a row, for each kind of data
        self._stopped = threading.Event()

    @classmethod
    def brief(cls, settings: Settings) -> "WaitBudget":
        return cls(settings, _BRIEF_SECONDS)

    def run(self, work: Callable[..., T], *arguments: Any) -> T:
        """Call `work`, and charge the waits of all its requests to this budget."""
        context = copy_context()
        context.run(_current_budget.set, self)
        return context.run(work, *arguments)

    @contextmanager
    def waiting_for(self, title: str) -> Iterator[Callable[[float, float], bool]]:
        """Show a progress bar, and yield a function that sleeps, or returns False if it may not.

        It sleeps for the longer of two times: the one that the service asked for, and our own.
        """
        label = f"Rate limited by {title}: waiting up to {duration(self.seconds_left)}"
        shown = self.seconds_left > 0
        advance = track(label, math.ceil(self.seconds_left)) if shown else lambda _: None

        def wait(asked: float, usual: float) -> bool:
            seconds = math.ceil(min(max(asked, usual), self.seconds_left))
            if seconds <= 0 or asked > self.seconds_left:
                return False
            self.seconds_left -= seconds
            for _ in range(seconds):  # a second at a time, so that Ctrl-C is prompt
                if self._stopped.is_set():
                    return False
                _clock.sleep(1)
                advance(1)
            return True

        try:
            yield wait
        finally:
            self.waits += 1
            self.optional_failures.clear()  # the limit may have been their cause
            if shown:
                self._resumed()

    def stop(self) -> None:
        self._stopped.set()


_current_budget: ContextVar[WaitBudget | None] = ContextVar("wait_budget", default=None)


class Service:
    """One remote service. A single instance paces every thread and call in the process."""

    def __init__(self, source: Source) -> None:
        self.title, self._pace = source.title, source.pace
        self._lock = threading.Lock()
        self._waiting = threading.Lock()  # held by the one thread that is waiting out a limit
        self._next_slot = self._answered_at = self._cooldown_until = -math.inf
        self._failures_in_a_row = 0
        self._last_failure = ""

    def ask(
        self,
        send: Callable[[], Any],
        parse: Callable[[bytes], T],
        settings: Settings,
        unknown: str,
        optional: str | None = None,
    ) -> T:
        """Send until a reply parses. `unknown` is what a 404 means.

        `optional` names a kind of data that a run can do without. That is asked for only once.
        """
        budget = _current_budget.get() or WaitBudget.brief(settings)

        def attempt() -> T:
            self._throttle(self._pace(settings))
            reply = send()
            if not optional:
                self._answered_at = _clock.monotonic()
            self._check_status(reply, unknown)
            try:
                return parse(reply.content)
            except MALFORMED:
                what = "an error page or a garbled reply" if reply.content else "an empty reply"
                raise Transient(f"{self.title} sent {what}") from None

        self._check_available(budget)
        if optional:
            return self._once(attempt, optional, budget)

        def give_up(state: RetryCallState) -> bool:
            failure = state.outcome.exception() if state.outcome else None
            seldom_recovers = isinstance(failure, Empty) or (
                isinstance(failure, Unreachable) and self._has_not_answered()
            )
            return state.attempt_number > min(
                settings.fetch_retries, 1 if seldom_recovers else math.inf
            )

        retrying = Retrying(
            retry=retry_if_exception_type(Transient),
            stop=give_up,
            wait=_back_off,
            sleep=_clock.sleep,
            reraise=True,
        )
        try:
            result = retrying(self._waiting_out_limits, attempt, budget)
        except (NoData, Postponed):
            raise
        except Failure as failure:
            if isinstance(failure, Unreachable | SlowToConnect) and self._has_not_answered():
                stop = NoNetwork if isinstance(failure, Unreachable) else NoAnswer
                raise stop(str(failure)) from None
            self._record_failure(failure)
            raise
        self._failures_in_a_row = 0
        return result

    def _check_available(self, budget: WaitBudget) -> None:
        with self._waiting:  # a limit is on the whole process, so every thread waits
            if self.title in budget.given_up:
                raise Postponed(str(RateLimited(self.title)))
        if _clock.monotonic() < self._cooldown_until:
            raise Postponed(self._last_failure)

    def _once(self, attempt: Callable[[], T], kind: str, budget: WaitBudget) -> T:
        if budget.optional_failures[kind] >= _OPTIONAL_FAILURES:
            raise Failure(f"{self.title} kept refusing, and was not asked again")
        try:
            result = attempt()
        except Failure as failure:
            if not isinstance(failure, NoData):
                budget.optional_failures[kind] += 1
            raise
        budget.optional_failures[kind] = 0
        return result

    def _waiting_out_limits(self, attempt: Callable[[], T], budget: WaitBudget) -> T:
        waits_before = budget.waits
        try:
            return attempt()
        except RateLimited as first:
            limit = first
        with self._waiting:
            if self.title not in budget.given_up and budget.waits != waits_before:
                try:  # another thread has just waited this limit out
                    return attempt()
                except RateLimited as again:
                    limit = again
            if self.title not in budget.given_up:
                with budget.waiting_for(self.title) as wait:
                    pause = _FIRST_PAUSE
                    while wait(limit.seconds, pause):
                        try:
                            return attempt()
                        except RateLimited as again:
                            limit, pause = again, min(2 * pause, _LONGEST_WAIT)
                budget.given_up.add(self.title)
            self._answered_at = _clock.monotonic()  # a refusal shows that the network works
        raise Postponed(str(limit))

    def _check_status(self, reply: Any, unknown: str) -> None:
        status = reply.status_code
        if status == 404:
            raise Unknown(unknown)
        if status == 429:
            raise RateLimited(self.title, reply.headers.get("Retry-After", ""))
        if status != 200:
            raise Transient(f"{self.title} answered with an error (HTTP {status})")

    def _has_not_answered(self) -> bool:
        return _clock.monotonic() - self._answered_at > _COOLDOWN_SECONDS

    def _throttle(self, per_second: float) -> None:
        with self._lock:
            now = _clock.monotonic()
            slot = max(now, self._next_slot)
            self._next_slot = slot + 1 / per_second
        if slot > now:
            _clock.sleep(slot - now)

    def _record_failure(self, failure: Failure) -> None:
        with self._lock:
            self._failures_in_a_row += 1
            self._last_failure = str(failure)
            if self._failures_in_a_row >= _FAILURES_BEFORE_COOLDOWN:
                self._failures_in_a_row = 0
                self._cooldown_until = _clock.monotonic() + _COOLDOWN_SECONDS


_services: dict[str, Service] = {}


def service(name: str) -> Service:
    """The process's one Service for the source of this name."""
    return _services.setdefault(name, Service(SOURCES[name]))


def connect_seconds(settings: Settings) -> float:
    return settings.fetch_timeout / 2


def duration(seconds: float) -> str:
    if seconds < 90:
        return f"{seconds:.0f} seconds"
    return f"{seconds / 60:.0f} minutes" if seconds < 7200 else f"{seconds / 3600:.1f} hours"


def _back_off(state: RetryCallState) -> float:
    return min(2 ** (state.attempt_number - 1) * random.uniform(1, 1.5), _LONGEST_WAIT)

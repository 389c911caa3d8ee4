"""Sending the entries of the outbox through Apprise.

Addresses hold secrets, so a note names one only by its place in the list, and never repeats an
error of Apprise or of its libraries, which may quote the address.
"""

import logging
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from typing import Any

from structcredit.analytics.watchlist import book_sentences, exposure_sentence
from structcredit.core import InputError, RunError, counted
from structcredit.pipeline._job import Job
from structcredit.pipeline._outbox import (
    MAX_DAYS_WAITING,
    MAX_WAITING,
    Entry,
    entries_to_drop,
    failure_entry,
    queue_alerts,
    queue_notice,
    queue_withdrawals,
    read_entries,
    short_hash,
    with_entries,
    without_old_entries,
    write_entries,
)
from structcredit.pipeline._summary import Summary
from structcredit.store import Folder, months_of, open_folder, read_firms

__all__ = ["deliver", "queue_alerts", "queue_notice", "queue_withdrawals"]

# A market crash must not flood a channel, so further lines of alerts give tickers only.
_MAX_LINES_IN_FULL, _TICKERS_PER_LINE = 25, 40
# Room for the tags and the line break that Apprise may put around a title.
_TITLE_MARKUP_LENGTH = 20

# A webhook may pass a message to any chat service, so no one service's escapes would do. What
# could begin a tag, a mention or a link is replaced by its full-width form, which reads the same.
# In a ticker or a name, so are the marks of emphasis.
_MARKUP = re.compile(r"[<>]|(?<!\w)@|@(?=everyone|here)|(?<=\])\(")
_EMPHASIS = re.compile(r"[*~|`]|\b_+|_+\b")
_TO_FULL_WIDTH = {code: code + 0xFEE0 for code in range(ord("!"), ord("~") + 1)}


@dataclass(frozen=True)
class _Line:
    text: str
    entries: list[Entry]


@dataclass(frozen=True)
class _Recipient:
    label: str  # how a note names it
    hashes: tuple[str, ...]  # it has had an entry that was sent to any of these
    service: Any  # Apprise's plugin; None if Apprise cannot use the address

    def awaits(self, entry: Entry) -> bool:
        return not entry.done and not any(each in entry.sent_to for each in self.hashes)


def deliver(job: Job, folder: Folder | None, summary: Summary) -> None:
    """Send what waits, and the run's own failure. Give `folder` only while holding its lock.

    It never fails the run: what went wrong is added to the summary's notes.
    """
    addresses = job.settings.addresses()
    if job.start or not (addresses or folder):
        return
    outbox = [failure_entry(job, summary.error)] if summary.error and addresses else []
    with ExitStack() as lock:
        folder = folder or _locked_if_free(job, lock)
        stored: list[Entry] = []
        if folder:
            try:
                stored = read_entries(folder, job.end) or []
            except (OSError, RunError) as error:
                summary.notes.append(f"The outbox could not be read: {error}")
                folder = None
        outbox = with_entries(stored, outbox)
        if outbox != stored:
            _save(folder, outbox, summary)
        any_waiting = not all(each.done for each in outbox)
        if addresses:
            _send_all(job, folder, outbox, summary)
        if any_waiting:
            # Only now, so that an address that works gets everything, however much there is.
            _drop_beyond_limits(job, outbox, summary)
            _save(folder, without_old_entries(outbox, job.end), summary)


def _locked_if_free(job: Job, lock: ExitStack) -> Folder | None:
    """A run that failed early can still use the outbox, unless another run holds the folder."""
    with suppress(OSError, InputError, RunError):
        folder = open_folder(job.settings.out)
        if months_of(folder, "panel"):
            lock.enter_context(folder.lock(0))
            return folder
    return None


def _save(folder: Folder | None, outbox: list[Entry], summary: Summary) -> None:
    """A full disk is among the failures to be reported, so sending goes on without the outbox."""
    if folder is None:
        return
    try:
        write_entries(folder, outbox)
    except (OSError, RunError) as error:
        note = f"The outbox could not be written, so a message may be repeated: {error}"
        if note not in summary.notes:
            summary.notes.append(note)


def _send_all(job: Job, folder: Folder | None, outbox: list[Entry], summary: Summary) -> None:
    recipients = _recipients(job.settings.addresses())
    names = _firm_names(job) if any(each.ticker and not each.done for each in outbox) else {}
    footer = f"Output: {job.settings.out}"
    for recipient in recipients:
        waiting = [each for each in outbox if recipient.awaits(each)]
        retry = " The next run tries again." if waiting and folder else ""
        if recipient.service is None:
            # This is said on a quiet day too, before there is an alert to miss.
            problem = "is not one that Apprise can use; docs/alerts.md has the forms"
            summary.notes.append(f"{recipient.label} {problem}.{retry}")
            continue
        for message in _split(_lines(waiting, names, summary), footer, recipient.service):
            if not _send(recipient.service, message, footer, names):
                problem = "could not be reached, or refused the message"
                summary.notes.append(f"{recipient.label} {problem}.{retry}")
                break
            for entry in _entries(message):
                entry.sent_to.append(recipient.hashes[0])
            _save(folder, outbox, summary)
    # This includes what waited only for an address that has since been taken off the list.
    for entry in outbox:
        entry.done = not any(each.awaits(entry) for each in recipients)


def _drop_beyond_limits(job: Job, outbox: list[Entry], summary: Summary) -> None:
    dropped = entries_to_drop(outbox, job.end)
    for entry in dropped:
        entry.done = True
    if dropped:
        summary.notes.append(
            f"The outbox dropped {len(dropped):,} of its entries before every recipient had them, "
            f"since it keeps at most {MAX_WAITING:,} for at most {MAX_DAYS_WAITING} days. Check "
            "the addresses in `notify`. `structcredit alerts` still lists the alerts."
        )


def _firm_names(job: Job) -> dict[str, str]:
    """Names by ticker. A damaged table of firms must not hold up the alerts."""
    with suppress(OSError, InputError, RunError):
        firms = read_firms(job.settings.out).dropna(subset="name")
        return dict(zip(firms["ticker"], firms["name"].map(_plain_name), strict=True))
    return {}


def _plain(text: str, markup: re.Pattern[str] = _MARKUP) -> str:
    return markup.sub(lambda found: found[0].translate(_TO_FULL_WIDTH), text)


def _plain_name(name: str) -> str:
    return _plain(_plain(" ".join(name.split()), _EMPHASIS))


def _lines(entries: list[Entry], names: dict[str, str], summary: Summary) -> list[_Line]:
    """Failures, the book, notices, alerts and withdrawals, in that order."""
    lines = [_Line(each.text, [each]) for each in entries if each.kind == "failure"]
    if summary.book and len(entries) > len(lines):
        lines.append(_Line(_plain(book_sentences(summary.book), _EMPHASIS), []))
    lines += [_Line(each.text, [each]) for each in entries if each.kind == "notice"]
    book = summary._book_names
    held = {} if book is None else {each["ticker"]: each for each in book.to_dict("records")}
    alerts = _by_firm_and_day(entries, "alert")
    if held:
        # Alerts that have waited since an earlier run would otherwise come before today's.
        alerts.sort(key=lambda event: bool(event[0].ticker) and event[0].ticker not in held)
    lines += [
        _event_line(each, names, exposure_sentence(held.get(each[0].ticker, {})))
        for each in alerts[:_MAX_LINES_IN_FULL]
    ]
    for start in range(_MAX_LINES_IN_FULL, len(alerts), _TICKERS_PER_LINE):
        more = [each for event in alerts[start : start + _TICKERS_PER_LINE] for each in event]
        firms = ", ".join(dict.fromkeys(_plain_name(each.ticker or "all firms") for each in more))
        lines.append(_Line(f"`structcredit alerts` lists {len(more)} more, for {firms}.", more))
    return lines + [_event_line(each, names) for each in _by_firm_and_day(entries, "withdrawal")]


def _by_firm_and_day(entries: list[Entry], kind: str) -> list[list[Entry]]:
    events: dict[tuple[str | None, str | None], list[Entry]] = {}
    for entry in entries:
        if entry.kind == kind:
            events.setdefault((entry.ticker, entry.date), []).append(entry)
    return list(events.values())


def _event_line(entries: list[Entry], names: dict[str, str], exposure: str = "") -> _Line:
    """Several rules often fire for the same reason, which the line gives once."""
    first = entries[0]
    firm = _plain_name(first.ticker or "All firms")
    if first.ticker and names.get(first.ticker):
        firm += f" ({names[first.ticker]})"
    sentences = (sentence for each in entries for sentence in re.split(r"(?<=\.) ", each.bare_text))
    text = " ".join([exposure, *dict.fromkeys(sentences)]).lstrip()
    return _Line(f"{first.date} {firm}: {text}", entries)


def _entries(message: list[_Line]) -> list[Entry]:
    return [entry for line in message for entry in line.entries]


def _title(message: list[_Line]) -> str:
    count = Counter(each.kind for each in _entries(message))
    alerts, withdrawn = count["alert"], count["withdrawal"]
    subjects = {
        "failure": "a run failed",
        "alert": counted(alerts, "new alert"),
        "withdrawal": f"{counted(withdrawn, 'alert')} withdrawn",
        "notice": "rows revised",
    }
    return "structcredit: " + ", ".join(text for kind, text in subjects.items() if kind in count)


def _body(message: list[_Line], footer: str) -> str:
    return _plain("\n\n".join([*(line.text for line in message), footer]))


def _fields(message: list[_Line], kind: str, names: dict[str, str]) -> list[dict[str, Any]]:
    """A record for each alert. The ticker is a key, so it stays exactly as it is stored."""
    return [
        {
            "date": each.date,
            "ticker": each.ticker,
            "name": names.get(each.ticker or ""),
            "rule": each.rule,
            "values": each.values,
            "text": _plain(each.bare_text),
        }
        for each in _entries(message)
        if each.kind == kind
    ]


def _split(lines: list[_Line], footer: str, service: Any) -> list[list[_Line]]:
    """Messages that the service accepts. A line that is too long for any is a message alone."""
    messages: list[list[_Line]] = []
    for line in lines:
        if messages and _fits([*messages[-1], line], footer, service):
            messages[-1].append(line)
        else:
            messages.append([line])
    # The book's line has no entry to record its delivery, so alone it would be repeated on a retry.
    return [message for message in messages if _entries(message)]


def _fits(message: list[_Line], footer: str, service: Any) -> bool:
    """Measure the message as it is sent, with its title and with the service's escapes."""
    from apprise import NotifyFormat
    from apprise.conversion import convert_between

    text = f"{_title(message)}\n{_body(message, footer)}"
    if 0 < service.body_max_line_count <= text.count("\n"):
        return False
    # Older releases of Apprise lack these methods, and there the plain text is measured.
    with suppress(Exception):
        markup = service.resolve_format(NotifyFormat.TEXT)
        text = service.dialect_convert(convert_between(NotifyFormat.TEXT, markup, text), markup)
    # Some services count UTF-16 units, of which an emoji takes two.
    length = len(text.encode("utf-16-le", errors="replace")) // 2
    return length + _TITLE_MARKUP_LENGTH <= service.body_maxlen


def _recipients(addresses: list[str]) -> list[_Recipient]:
    """Each address, or each mailbox of an e-mail address, since a server may refuse just one."""
    from apprise.plugins.email import NotifyEmail

    recipients = []
    for number, address in enumerate(addresses, 1):
        label, service = f"Address {number} of `notify`", _service(address)
        if not isinstance(service, NotifyEmail) or not service.targets:
            recipients.append(_Recipient(label, (short_hash(address),), service))
            continue
        copies = [(False, mailbox) for mailbox in sorted(service.cc | service.bcc)]
        for place, (name, mailbox) in enumerate([*service.targets, *copies], 1):
            single = _service(address)
            single.targets, single.cc, single.bcc = [(name, mailbox)], set(), set()
            # A mailbox keeps its hash when another is corrected in the address. An earlier release
            # recorded the address as a whole.
            hashes = (short_hash(f"mailto:{mailbox.lower()}"), short_hash(address))
            recipients.append(_Recipient(f"{label} (recipient {place})", hashes, single))
    return recipients


def _service(address: str) -> Any:
    import apprise

    with _no_logging(), suppress(Exception):
        return apprise.Apprise([address])[0]
    return None


def _send(service: Any, message: list[_Line], footer: str, names: dict[str, str]) -> bool:
    import apprise
    from apprise.plugins.custom_json import NotifyJSON

    if isinstance(service, NotifyJSON):
        service.payload_extras["alerts"] = _fields(message, "alert", names)
        service.payload_extras["withdrawn"] = _fields(message, "withdrawal", names)
    failed = any(each.kind == "failure" for each in _entries(message))
    kind = apprise.NotifyType.FAILURE if failed else apprise.NotifyType.WARNING
    body, title = _body(message, footer), _title(message)
    with _no_logging(), suppress(Exception):
        if not _fits(message, footer, service) and service.overflow_mode == "upstream":
            # By default Apprise would pass it on whole, and the service would refuse it for good.
            service.overflow_mode = apprise.OverflowMode.SPLIT
        sender = apprise.Apprise(service)
        return bool(sender.notify(body, title, kind, body_format=apprise.NotifyFormat.TEXT))
    return False


@contextmanager
def _no_logging() -> Iterator[None]:
    """Silence all loggers, since urllib3 and others under Apprise log the URLs that they call."""
    level = logging.root.manager.disable
    logging.disable(logging.CRITICAL)
    try:
        yield
    finally:
        logging.disable(level)

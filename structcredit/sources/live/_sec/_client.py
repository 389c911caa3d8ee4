"""One request to the SEC, under its rules for automated clients."""

import re
import unicodedata
from collections.abc import Callable
from typing import Any, TypeVar

from structcredit.core import InputError, __version__
from structcredit.settings import Settings
from structcredit.sources.live import _http
from structcredit.sources.live._errors import Failure, RateLimited, Unknown
from structcredit.sources.live._service import service

T = TypeVar("T")

_HOW_TO_DECLARE = '`sec_contact="Your Name you@example.com"`, or STRUCTCREDIT_SEC_CONTACT'


def ask(
    url: str,
    parse: Callable[[bytes], T],
    settings: Settings,
    unknown: str = "the SEC has no such file",
    optional: str | None = None,
) -> T:
    """`unknown` and `optional` are as in `Service.ask`."""
    sec = service("sec")

    def send() -> Any:
        reply = _http.get(sec.title, url, settings, {"User-Agent": user_agent(settings)})
        page = reply.content[:20_000].lower()
        is_page = reply.status_code != 200 or page.lstrip().startswith(b"<")
        # This page speaks of the rate limit too, but waiting does not help.
        if is_page and b"undeclared automated tool" in page:
            raise Failure(
                "the SEC takes the requests for an undeclared automated tool; give a real name "
                f"and email address in {_HOW_TO_DECLARE}"
            )
        if is_page and b"threshold" in page:
            raise RateLimited(sec.title)
        # The archive answers 403, not 404, for a file that it does not have.
        if reply.status_code == 403 and "/Archives/" in url and b"<code>accessdenied" in page:
            raise Unknown(unknown)
        if reply.status_code == 403:
            raise Failure("the SEC refused the request (HTTP 403); check the setting sec_contact")
        return reply

    return sec.ask(send, parse, settings, unknown, optional)


def check_contact(settings: Settings) -> None:
    if not settings.offline:
        user_agent(settings)


def user_agent(settings: Settings) -> str:
    contact = " ".join((settings.sec_contact or "").split())
    if not re.search(r"\S+@\S+\.\S+", contact):
        raise InputError(
            "The SEC asks every client for a name and an email address. Give them in the setting "
            f"sec_contact: {_HOW_TO_DECLARE}."
        )
    # A header is ASCII.
    plain = unicodedata.normalize("NFKD", contact).encode("ascii", "ignore").decode()
    return f"structcredit/{__version__} {re.sub('[^ -~]', '', plain)}"

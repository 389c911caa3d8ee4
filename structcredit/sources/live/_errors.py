"""The ways in which a fetch can fail, each with a message for the user."""

from structcredit.core import RunError

# What parsing raises on a reply or a saved file of the wrong shape.
MALFORMED = (ValueError, LookupError, TypeError, AttributeError, OverflowError)


class Failure(Exception):
    """Why something could not be fetched. The text is for the user."""


class NoData(Failure):
    """The source works, and has nothing for this firm."""


class Unknown(NoData):
    """The source does not know the symbol, or no longer does."""


class Reassigned(Failure):
    """The symbol has passed to another company."""


class Transient(Failure):
    """Asking again may help."""


class Empty(NoData, Transient):
    """A well-formed reply with nothing in it: the truth for some firms, a glitch for others."""


class RateLimited(Failure):
    def __init__(self, service: str, retry_after: str = "") -> None:
        super().__init__(f"rate limited by {service}")
        self.seconds = float(retry_after) if retry_after.isdecimal() else 0.0


class Postponed(Failure):
    """The service is taking no requests for now, through no fault of this firm's."""


class Unreachable(Transient):
    def __init__(self, service: str, cause: Exception) -> None:
        super().__init__(f"could not connect to {service} ({type(cause).__name__})")


class SlowToConnect(Transient):
    def __init__(self, service: str, seconds: float) -> None:
        super().__init__(f"timed out connecting to {service} after {seconds:g} s")


class NoNetwork(RunError):
    """A service has not answered at all, so there is no use in trying other firms."""

    def __str__(self) -> str:
        return (
            f"No network: {self.args[0]}. Check the connection and any proxy. Without one, "
            "`structcredit demo` runs on a simulated market, and `offline=True` runs on what the "
            "cache holds."
        )


class NoAnswer(NoNetwork):
    """Every attempt to connect timed out, which a slow network and a firewall both cause."""

    def __str__(self) -> str:
        return (
            f"The network is slow or blocked: {self.args[0]}. Raise `fetch_timeout`, or check any "
            "firewall and proxy. Meanwhile `structcredit demo` runs on a simulated market, and "
            "`offline=True` runs on what the cache holds."
        )

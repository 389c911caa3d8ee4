"""A row's status: whether it has an estimate, and if not, why and what to do."""

from collections.abc import Mapping
from typing import Any, NamedTuple


class Status(NamedTuple):
    meaning: str  # with the model's settings in braces
    remedy: str | None = None


STATUSES = {
    "ok": Status("The firm has an estimate."),
    "no_debt": Status(
        "The default point is zero, so the risk-neutral PD is zero and there is no distance.",
        "If the firm does have debt, correct its balance sheet and run again.",
    ),
    "short_history": Status(
        "The window has fewer than the {min_returns} returns that an estimate needs.",
        "Give daily prices from further back, wait for more, or lower `min_returns`.",
    ),
    "no_balance_sheet": Status(
        "No balance sheet that gives a default point was public on the day.",
        "Give `balance_sheets` a source that has the firm's debt, and its total liabilities if it "
        "is financial.",
    ),
    "stale_balance_sheet": Status(
        "The newest balance sheet is more than {stale_after_days} days old.",
        "Give a newer balance sheet, or raise the setting stale_after_days.",
    ),
    "bad_input": Status(
        "An input is missing or cannot be right, or the price has not moved in the window.",
        "Correct the input that the flags and findings point to, and run again.",
    ),
    "not_converged": Status(
        "No asset volatility agrees with the window's returns.",
        "Look for wrong prices in the window, or try `method='two-equation'`.",
    ),
}
ESTIMATED = ("ok", "no_debt")


def status_meanings(model: Mapping[str, Any]) -> dict[str, str]:
    return {name: status.meaning.format_map(model) for name, status in STATUSES.items()}

"""What a row's status and flags mean, in a sentence for whoever reads the row."""

from collections.abc import Mapping
from typing import Any


def status_meanings(model: Mapping[str, Any]) -> dict[str, str]:
    return {
        "ok": "The firm has figures.",
        "no_debt": "The default point is zero, so the PD is zero and there is no distance.",
        "short_history": (
            f"The window holds fewer than the {model['min_returns']} returns that an estimate needs."
        ),
        "no_balance_sheet": "No balance sheet that gives a default point was public on the day.",
        "stale_balance_sheet": (
            f"The newest balance sheet is more than {model['stale_after_days']} days old."
        ),
        "bad_input": (
            "An input is missing or cannot be right, or the price has not moved in the window."
        ),
        "not_converged": "No asset volatility agrees with the window's returns.",
    }


REMEDIES = {
    "no_debt": "If the firm does have debt, correct its balance sheet and run again.",
    "short_history": "Give prices from further back, wait for more, or lower --min-returns.",
    "no_balance_sheet": (
        "Give --balance-sheets a source that has the firm's debt, and its total liabilities if it "
        "is financial."
    ),
    "stale_balance_sheet": "Give a newer balance sheet, or raise the setting stale_after_days.",
    "bad_input": "Correct the input that the flags and findings point to, and run again.",
    "not_converged": "Look for wrong prices in the window, or try --method two-equation.",
}

FLAGS: dict[str, str] = {}

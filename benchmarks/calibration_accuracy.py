"""The lattice engine against the direct solver on real firms, as a Markdown table.

    python benchmarks/calibration_accuracy.py PRICES BALANCE_SHEETS RATES

Every window goes through the engine. The direct solver repeats a sample, most of it drawn from the
hardest windows. The exit status is 1 if their asset volatilities differ by 1e-8 of themselves.
"""

import sys
from itertools import product
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd

from structcredit.calibration import _calibrate
from structcredit.calibration._calibrate import estimate
from structcredit.inputs._observe import observe
from structcredit.settings._estimate import EstimateSettings
from structcredit.settings._load import Settings
from structcredit.sources import files as _files
from structcredit.sources._tables import EXCHANGE_RATES, FIRMS
from structcredit.tables import complete, empty

FIRMS_AT_ONCE, DRAWS = 500, 100


def batches(prices, sheets, rates):
    """Observations as the pipeline makes them, and with the market caps unchecked."""
    settings, notes = Settings(), []
    prices = pd.concat(_files.read_prices(prices, settings, notes), ignore_index=True)
    sheets = _files.read_balance_sheets(sheets, settings, notes)
    rates = {"*": _files.read_rates(rates, settings, notes)}
    for _, some in prices.groupby(pd.factorize(prices.ticker, sort=True)[0] // FIRMS_AT_ONCE):
        firms = complete(pd.DataFrame({"ticker": some.ticker.unique()}), FIRMS)
        theirs = sheets[sheets.ticker.isin(firms.ticker)]
        rows, _ = observe(some, theirs, rates, empty(EXCHANGE_RATES), firms, settings, notes)
        yield "cleaned", rows
        caps = some[["ticker", "date", "market_cap"]].drop_duplicates(["ticker", "date"])
        rows = rows[["ticker", "date", "default_point", "risk_free_rate"]].merge(caps, how="left")
        yield "unchecked", rows.rename(columns={"market_cap": "equity"})


def compare(rows, random, **choices):
    options = EstimateSettings(**choices).model_dump()
    with mock.patch.object(_calibrate, "fit_directly", wraps=_calibrate.fit_directly) as solver:
        fast = estimate(rows, np.ones(len(rows), bool), **options)
    fitted = fast[fast.asset_vol.notna()]
    wanted = np.zeros(len(rows), bool)
    hardness = [fitted.pd, fitted.equity_vol, -fitted.asset_vol, fitted.iterations]
    for pool in [fitted, *(each.nlargest(len(fitted) // 100) for each in hardness)]:
        wanted[random.choice(pool.index, DRAWS)] = True
    direct = estimate(rows, wanted, lattice=False, **options)
    return {
        "windows": np.count_nonzero(fast.iterations),
        "fell_back": sum(len(call.args[1]) for call in solver.call_args_list),
        "not_converged": (fast.status == "not_converged").sum(),
        "compared": len(direct),
        "gap": (fast.asset_vol[wanted] / direct.asset_vol - 1).fillna(np.inf).abs().max(),
    }


def main(*paths):
    random = np.random.default_rng(0)
    cases = list(product(("iterative", "mle"), ("adjusted", "raw")))
    results = pd.DataFrame(
        {"caps": caps, "method": method, "returns": returns}
        | compare(rows, random, method=method, returns=returns)
        for caps, rows in batches(*map(Path, paths))
        for method, returns in cases
    )
    print(
        "| Market caps | Method | Returns | Windows | Fell back | Not converged | Compared | Gap |"
    )
    print("|---|---|---|--:|--:|--:|--:|--:|")
    for (caps, method, returns), each in results.groupby(["caps", "method", "returns"], sort=False):
        counts = each[["windows", "fell_back", "not_converged", "compared"]].sum()
        cells = " | ".join(f"{count:,}" for count in counts)
        print(f"| {caps} | `{method}` | {returns} | {cells} | {each.gap.max():.0e} |")
    return bool(results.gap.max() > 1e-8)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]) if len(sys.argv) == 4 else __doc__)

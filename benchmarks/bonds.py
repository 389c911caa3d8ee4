"""How closely bond curves reprice real bonds, as the Markdown tables of docs/bonds.md.

    python benchmarks/bonds.py

It needs the vendor files in ../shared/data/bonds, which are not part of the project.
"""

import json
import subprocess
import sys
from pathlib import Path

FOLDER = Path(__file__).resolve().parents[2] / "shared" / "data" / "bonds"


def fit(issuer, *flags):
    files = [FOLDER / "bond_symbology.xlsx", "--prices", FOLDER / "bond_market_prices_eod.xlsx"]
    command = [sys.executable, "-m", "structcredit", "bond-curve", *files, "--json", *flags]
    command += ["--treasury-issuer", "T", "--issuer", issuer]
    done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stderr)
    return json.loads(done.stdout)


def row(*cells):
    print("|", " | ".join(map(str, cells)), "|")


def points(spread):
    return "–" if spread is None else f"{1e4 * spread:.1f}"


def main():
    swaps = ("--cds", FOLDER / "cds_F.xlsx")
    fits = {
        "Ford": fit("F", *swaps),
        "Ford, with callables": fit("F", *swaps, "--include-callable"),
        "IBM": fit("IBM"),
        "Apple": fit("AAPL"),
    }
    row("Issuer", "Bonds", "Hazards", "RMS error per 100", "RMS error, bp", "Worst, bp")
    row(*["---"] * 6)
    for name, result in fits.items():
        worst = max(abs(bond["spread_error"]) for bond in result["bonds"])
        counts = len(result["bonds"]), len(result["hazards"])
        errors = f"{result['price_rmse']:.2f}", points(result["spread_rmse"]), points(worst)
        row(name, *counts, *errors)

    plain, every = (
        {each["horizon"]: each["bond_par_spread"] for each in fits[name]["cds"]}
        for name in ("Ford", "Ford, with callables")
    )
    print()
    row("Years", "Ford CDS, bp", "From the plain bond", "With callables")
    row(*["---"] * 4)
    for each in fits["Ford"]["cds"]:
        years = each["horizon"]
        spreads = each["cds_par_spread"], plain[years], every.get(years)
        row(f"{years:.3g}", *map(points, spreads))


if __name__ == "__main__":
    main()

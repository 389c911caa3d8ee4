"""Debt read from companyfacts, against the face of the balance sheet.

    python benchmarks/sec_debt.py QUARTER [--half odd] [--misses]

QUARTER is one quarter of the SEC's Financial Statement Data Sets: the zip, or a folder with its
sub, num and pre tables as text or Parquet. The truth is read from the printed labels of the face
balance sheet, and uses none of the product's tag lists. The product gets what companyfacts would
give: standard tags without dimensions, and no labels or order.

The rules were tuned on filers with an even CIK. Those with an odd CIK are the test.
"""

import argparse
import json
import re
import tempfile
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd

from structcredit.core import serious_flags
from structcredit.settings import Settings
from structcredit.sources import FIRMS, live
from structcredit.tables import complete

TOLERANCE = 0.05
MATERIAL = 0.05  # debt as a share of total assets
FINANCIAL_SIC = (6000, 6499)  # banks, lenders, brokers and insurers; property firms stay in

DEBT = re.compile(
    r"\bdebt|indebtedness|borrowing|\bnotes?\b|\bloans?\b|commercial paper|\bbonds?\b|debenture"
    r"|mortgage|credit (facilit|agreement|line)|lines? of credit|revolv|current maturities"
    r"|(short|long).term financing|securitization"
)
NOT_DEBT = re.compile(
    r"receivable|derivative|accounts payable|^accrued|interest payable|issuance cost|deferred"
    r"|due from|reserve|equity component|esop|preferred|common|total.*(liabilities|capitalization)"
)
# A line with none of these words, such as "Financial Products", is named by its heading, which
# the data sets leave out. The words of its tag stand in for the heading.
SPEAKS_FOR_ITSELF = re.compile(r"liabilit|lease|payable|overdraft|accru|tax|stock|equity|other")
NOTE_REFERENCE = re.compile(r"[(\[][^)\]]*[)\]]|\bnotes? \d+")
END_OF_ASSETS = re.compile(r"^total assets\b|^assets,? total")


def read_table(quarter: Path, name: str) -> pd.DataFrame:
    if (parquet := quarter / f"{name}.txt.parquet").exists():
        return pd.read_parquet(parquet)
    root = quarter if quarter.is_dir() else zipfile.Path(quarter)
    with (root / f"{name}.txt").open("rb") as file:
        return pd.read_csv(file, sep="\t", quoting=3, low_memory=False, encoding_errors="replace")


def read_quarter(quarter: Path) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """Each filer's last 10-K or 10-Q, its numbers, and the lines of its balance sheet."""
    filings, numbers, lines = (read_table(quarter, name) for name in ("sub", "num", "pre"))
    filings = filings[filings["form"].isin(["10-K", "10-Q"])]
    filings = filings.sort_values(["period", "filed"]).drop_duplicates("cik", keep="last")
    numbers = numbers.reindex(columns=[*numbers.columns.union(["segments"])])
    numbers = numbers.dropna(subset="value").replace({"segments": {"": None}, "coreg": {"": None}})
    lines = lines[(lines["stmt"] == "BS") & (lines["inpth"] == 0)]
    return filings, numbers, lines.sort_values(["report", "line"])


def face(lines: pd.DataFrame, numbers: pd.DataFrame, period: int) -> pd.DataFrame:
    """The balance sheet as printed. A line printed only by segment is the sum of its segments."""
    now = numbers[(numbers["ddate"] == period) & (numbers["qtrs"] == 0) & numbers["coreg"].isna()]
    now = now[now["uom"] == "USD"]
    whole = now[now["segments"].isna()].groupby("tag")["value"].first()
    values = whole.combine_first(now.groupby("tag")["value"].sum())
    labels = lines["plabel"].fillna("").str.lower().str.replace(NOTE_REFERENCE, "", regex=True)
    lines = lines.assign(label=labels.str.strip(), value=lines["tag"].map(values))
    lines = lines.dropna(subset="value").drop_duplicates("tag")
    # Ford prints a balance sheet by segment beside the consolidated one, which has all the debt.
    by_segment = ~lines["tag"].isin(whole.index)
    printed_twice = lines["label"][~by_segment].eq("debt").any()
    return lines[~by_segment] if printed_twice else lines


def face_debt(lines: pd.DataFrame) -> tuple[float, float]:
    """The sum of the debt lines below total assets, and total assets."""
    values = lines["value"].to_numpy()
    ends = np.flatnonzero(lines["label"].str.contains(END_OF_ASSETS) | (lines["tag"] == "Assets"))
    if not len(ends):  # then by the two sides' equal totals
        ends = np.flatnonzero((values == values.max(initial=0)) & lines["value"].duplicated("last"))
    if not len(ends):
        return np.nan, np.nan
    above: list[tuple[float, bool, bool]] = []  # each line's value, and if it is debt or a lease
    for line in lines.iloc[ends[0] + 1 :].itertuples():
        words = line.label
        if not (DEBT.search(words) or SPEAKS_FOR_ITSELF.search(words)):
            words += " " + re.sub("(?<=[a-z])(?=[A-Z])", " ", line.tag).lower()
        is_debt = bool(DEBT.search(words) and not NOT_DEBT.search(words))
        value = -abs(line.value) if words.startswith("less") else line.value
        summed = np.flatnonzero(np.cumsum([each[0] for each in above[::-1]]) == value)
        if is_debt and len(summed) and (summed[0] > 0 or words.startswith("total")):
            # A subtotal of debt says that the lines in it are debt, whatever their own labels.
            parts = slice(-summed[0] - 1, None)
            above[parts] = [(each, not is_lease, is_lease) for each, _, is_lease in above[parts]]
        elif not (words.startswith("total") and any(each[1] for each in above)):
            above.append((value, is_debt, "lease" in words and not is_debt))
    return sum(value for value, is_debt, _ in above if is_debt), values[ends[0]]


def companyfacts(filing, numbers: pd.DataFrame, hidden: tuple[str, ...] = ()) -> dict:
    plain = numbers["segments"].isna() & numbers["coreg"].isna() & ~numbers["tag"].isin(hidden)
    facts: dict = {}
    for fact in numbers[plain & (numbers["version"] != filing.adsh)].itertuples():
        end = pd.Timestamp(str(fact.ddate))
        entry = {"end": f"{end:%Y-%m-%d}", "val": fact.value, "accn": filing.adsh}
        entry |= {"form": filing.form, "filed": f"{pd.Timestamp(str(filing.filed)):%Y-%m-%d}"}
        if fact.qtrs:
            entry["start"] = f"{end - pd.Timedelta(days=round(91.25 * fact.qtrs) - 1):%Y-%m-%d}"
        concept = facts.setdefault(fact.version.split("/")[0], {}).setdefault(fact.tag, {})
        concept.setdefault("units", {}).setdefault(fact.uom, []).append(entry)
    return {"cik": filing.cik, "entityName": filing.name, "facts": facts}


def product(filings: pd.DataFrame, numbers: dict, hidden: tuple[str, ...] = ()) -> pd.DataFrame:
    """What the product makes of each filing, indexed by CIK. It is not told the SIC code."""
    with tempfile.TemporaryDirectory() as folder:
        for filing in filings.itertuples():
            body = companyfacts(filing, numbers[filing.adsh], hidden)
            Path(folder, f"CIK{filing.cik:010d}.json").write_text(json.dumps(body))
        ciks = filings["cik"].astype(str)
        firms = complete(pd.DataFrame({"ticker": ciks, "cik": ciks}), FIRMS)
        table = live.fetch_balance_sheets(firms, Settings(balance_sheets=folder), []).table
    table = table.assign(cik=table["ticker"].astype(int))
    periods = filings.assign(period_end=pd.to_datetime(filings["period"].astype(int).astype(str)))
    found = periods[["cik", "period_end"]].merge(table, how="left")
    return found.drop_duplicates("cik").set_index("cik")


def compare(quarter: Path, half: str) -> pd.DataFrame:
    filings, numbers, lines = read_quarter(quarter)
    if half != "both":
        filings = filings[filings["cik"] % 2 == (half == "odd")]
    numbers, lines = dict(iter(numbers.groupby("adsh"))), dict(iter(lines.groupby("adsh")))
    filings = filings[filings["adsh"].isin(numbers.keys() & lines.keys())]
    truth = [
        face_debt(face(lines[each.adsh], numbers[each.adsh], each.period))
        for each in filings.itertuples()
    ]
    table = filings[["cik", "name", "sic"]].set_index("cik")
    table[["face", "assets"]] = truth
    table = table.join(product(filings, numbers))
    table["debt"] = table[["short_term_debt", "long_term_debt"]].sum(axis=1, min_count=1)
    table["right"] = (table["debt"] / table["face"] - 1).abs() <= TOLERANCE
    serious = table["flags"].fillna("").map(lambda flags: bool(serious_flags(flags)))
    table["flagged"] = serious | table["ticker"].isna()  # no balance sheet, so no estimate
    totals = {"Liabilities": "total_liabilities", "LiabilitiesCurrent": "current_liabilities"}
    for tag, column in totals.items():
        tagged = [_tagged(numbers[each.adsh], tag, each.period) for each in filings.itertuples()]
        table[f"tagged_{column}"] = tagged
        table[f"derived_{column}"] = product(filings, numbers, hidden=(tag,))[column]
    return table


def _tagged(numbers: pd.DataFrame, tag: str, period: int) -> float:
    plain = numbers["segments"].isna() & numbers["coreg"].isna()
    return numbers["value"][plain & (numbers["tag"] == tag) & (numbers["ddate"] == period)].max()


def report(table: pd.DataFrame, misses: bool) -> None:
    financial = table["sic"].between(*FINANCIAL_SIC)
    others = table[~financial]
    judged = others[others["face"] >= MATERIAL * others["assets"]]
    missed = judged[~judged["right"] & ~judged["flagged"]]

    def line(what: str, count: int, among: int) -> None:
        print(f"{what:<58}{count:>5} of {among:<5}{count / max(among, 1):7.1%}")

    line("Non-financial filers whose face could be read", others["face"].count(), len(others))
    line(
        "  flagged, with or without debt",
        others["flagged"][others["face"].notna()].sum(),
        others["face"].count(),
    )
    line("Non-financial filers with material debt", len(judged), len(others))
    line("  within 5% of the face", judged["right"].sum(), len(judged))
    line("  within 5% or flagged (goal: 98% or more)", len(judged) - len(missed), len(judged))
    line("  flagged (goal: 10% or fewer)", judged["flagged"].sum(), len(judged))
    line("  over 20% off with no flag", _off(missed, "debt", "face", 0.2).sum(), len(judged))
    for column in ("total_liabilities", "current_liabilities"):
        tagged, derived = f"tagged_{column}", f"derived_{column}"
        known = others.dropna(subset=tagged)
        found = known.dropna(subset=derived)
        line(f"With {column} hidden: derived", len(found), len(known))
        line("  within 5%", (~_off(found, derived, tagged, TOLERANCE)).sum(), len(found))
    by_tags = table["is_financial"].fillna(False)
    line("Financial by SIC code, and by tags alone", by_tags[financial].sum(), financial.sum())
    line("Not financial by SIC code, but so by tags", by_tags[~financial].sum(), len(others))
    if misses:
        print(missed[["name", "face", "debt"]].to_string())


def _off(table: pd.DataFrame, found: str, truth: str, by: float) -> pd.Series:
    return (table[found] - table[truth]).abs() > by * table[truth]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("quarter", type=Path)
    parser.add_argument("--half", choices=["odd", "even", "both"], default="odd")
    parser.add_argument("--misses", action="store_true", help="list the unflagged misses")
    arguments = parser.parse_args()
    report(compare(arguments.quarter, arguments.half), arguments.misses)


if __name__ == "__main__":
    main()

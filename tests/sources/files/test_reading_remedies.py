"""Each refusal to read a table names a remedy, and the remedy gives a PD."""

import gzip
import re
import tomllib

import pandas as pd
import pytest

from structcredit import build_panel
from structcredit.core import InputError
from tests.inputs.market import firm, value
from tests.tables.test_reader import workbook, zipped

PRICES = firm(260)
CAPS = pd.DataFrame({"ticker": "A", "date": PRICES["date"], "market_cap": value(PRICES)})
DAY, DEBT = "2021-12-31", 200_000_000
HEAD = "ticker,date,short_term_debt,long_term_debt"
ROW = f"A,{DAY},0,{DEBT}"
GOOD = f"{HEAD}\n{ROW}\n"
SMALL = f"A,{DAY},0,{DEBT // 1000}"
PASTE = None  # the remedy is the setting that the message itself gives

# The file, words of its refusal, and the remedy: a setting, or the file as corrected.
CASES = {
    "two units": (f"In thousands\nIn millions\n{HEAD}\n{SMALL}\n", "unclear", PASTE),
    "an unknown unit": (f"R$ mil\n{HEAD}\n{SMALL}\n", "unclear", PASTE),
    "the unit of shares": (f"In thousands\n{HEAD},shares\n{SMALL},200000\n", "'shares'", PASTE),
    "a unit among the rows": (
        f"{HEAD}\n{SMALL}\nThe amounts are in thousands,,,\n{SMALL}\n",
        "state it above the headings",
        f"The amounts are in thousands\n{HEAD}\n{SMALL}\n{SMALL}\n",
    ),
    "a column of units": (f"{HEAD},unit\n{ROW},EUR x\n", "not a known unit", PASTE),
    "duplicates": (f"{GOOD}A,{DAY},0,1\n", "conflicting duplicates", PASTE),
    "the order of day and month": (
        f"{GOOD}A,01/02/2019,0,1\n",
        "order of day and month",
        PASTE,
    ),
    "the decimal mark": (f"{HEAD} (m)\nA,{DAY},0,200.000\n".replace(",", ";"), "mark", PASTE),
    "a code page": (f"{GOOD}Газпром,{DAY},0,1\n".encode("cp1251"), "not UTF-8", PASTE),
    "one line of debt": (f"ticker,date,Debt\nA,{DAY},{DEBT // 2}\n", "default_point", PASTE),
    "a missing column": (
        GOOD.replace("date", "When"),
        "lacks.*period_end",
        {"columns": {"period_end": "When"}},
    ),
    "a heading in two sections": (
        f",{DAY}\nShort-term debt,0\nGroup,\nLong-term debt,{DEBT}\nJoint ventures,\n"
        "Long-term debt,1\n",
        "Name the one to read",
        PASTE,
    ),
    "a column twice": (f"{HEAD},long_term_debt\n{ROW},1\n", "Remove or rename", GOOD),
    "a ticker twice": (
        workbook(**{"Default point": [["Date", "A", "A"], [DAY, 1, 2]], "Notes": [["x"]]}),
        "Remove or rename",
        workbook(**{"Default point": [["Date", "A"], [DAY, DEBT / 2]], "Notes": [["x"]]}),
    ),
    "Compustat without a line": (
        f"tic,datadate,dltt\nA,{DAY},{DEBT / 1e6}\n",
        "Export it from Compustat again",
        f"tic,datadate,dlc,dltt,lt\nA,{DAY},0,{DEBT / 1e6},{DEBT / 1e6}\n",
    ),
    "a currency": (
        f"{HEAD},currency\n{ROW},dollar\n",
        "Write it like USD",
        f"{HEAD},currency\n{ROW},USD\n",
    ),
    "a number": (f"{HEAD}\nA,{DAY},nil,{DEBT}\n", "Write a plain number", GOOD),
    "a date": (GOOD.replace(DAY, "2023-13-45"), "Write it like 2024-01-31", GOOD),
    "a boolean": (
        f"{HEAD},is_financial\n{ROW},maybe\n",
        "Write true or false",
        f"{HEAD},is_financial\n{ROW},false\n",
    ),
    "a control character": (GOOD.replace(",0,", ",0\x010,"), "Retype it", GOOD),
    "thousands separators": (
        f"{HEAD}\nA,{DAY},0,{DEBT:,}\n",
        "Put quotes around",
        f'{HEAD}\nA,{DAY},0,"{DEBT:,}"\n',
    ),
    "an open quote": (GOOD.replace("A,", '"A,'), "Close it", GOOD.replace("A,", '"A",')),
    "a short last row": (f"{HEAD},shares\n{ROW}", "line break", f"{HEAD},shares\n{ROW}\n"),
    "a damaged archive": (gzip.compress(GOOD.encode())[:-9], "save it again", GOOD),
    "an archive without a table": (zipped({"a.dat": GOOD}), "must end in", zipped({"a.csv": GOOD})),
    "a web page": ("<html><table></table></html>", "Save the table as CSV", GOOD),
    "only headings": (HEAD + "\n", "Export it again", GOOD),
}


def offered_setting(message):
    """The last setting in a message, with the first of its values."""
    lines = re.findall(r'columns = \{.*?\}|(?<=Set )\w+ = (?:"[^"]*"|[\d.]+)', message)
    return tomllib.loads(lines[-1])


@pytest.mark.parametrize("case", CASES)
def test_the_remedy_gives_a_pd(write, case):
    content, words, remedy = CASES[case]
    path, day = write(content, "A.csv"), CAPS["date"].iloc[-1]
    with pytest.raises(InputError, match=words) as refusal:
        build_panel(CAPS, path, 0.03, start=day)
    remedy = remedy or offered_setting(str(refusal.value))
    if not isinstance(remedy, dict):
        path, remedy = write(remedy, "A.csv"), {}
    rows = build_panel(CAPS, path, 0.03, start=day, **remedy)
    assert rows["default_point"].tolist() == [pytest.approx(DEBT / 2)]
    assert 0 < rows["pd_empirical"].iloc[0] < 1

"""Whole runs on files in the shapes that users have, against results worked out independently."""

import shlex
from contextlib import suppress

import pytest

from structcredit import read_panel
from structcredit.cli._app import main

# The firm, and what its last row holds.
CASES = {
    "fmp-taken-for-yfinance": {
        "ACME": {"default_point": 2.9e9},
        "BANK": {"default_point": 27.2e9},
        "EURO": {"flags": "no_exchange_rate"},
    },
    "web-table-taken-for-yfinance": {"ACME": {"default_point": 1.2e9, "total_liabilities": 5.5e9}},
    "workbook-debt-sheet-as-market-cap": {"600001.SH": {"distance_to_default": 5.08}},
    "statement-items-down": {"ACME": {"default_point": 2e9}},
    "csmar-three-heading-rows": {"009999": {"equity": 5e9, "default_point": 2.5e9}},
    "two-sheets-one-firm": {"ACME": {"equity": 5e9, "default_point": 2e9}},
    "datastream-one-sheet": {"ACME": {"equity": 5e9, "default_point": 3e9}},
    "gbk-told-cp1251": {"600999": {"equity": 5e8, "default_point": 3e8}},
    "stooq-us-suffix": {"ACME": {"equity": 5e9, "default_point": 2e9}},
    "compustat-daily-two-classes": {"ACME": {"flags": "one_share_class"}},
    "akshare-negative-adjusted-prices": {
        "600999": {"status": "bad_input", "flags": "negative_adjusted_price"}
    },
    "investing-com-adjusted": {"ACME": {"equity": 29.532e9, "distance_to_default": 6.75}},
}


@pytest.mark.parametrize("case", CASES)
def test_case(shared, tmp_path, monkeypatch, case):
    monkeypatch.chdir(shared / "cases" / case)
    words = shlex.split((shared / "cases" / case / "cmd.txt").read_text(encoding="utf-8"))
    command = words.index("structcredit")
    for variable in words[:command]:
        monkeypatch.setenv(*variable.split("=", 1))
    assert words[-2] == "--out"
    with suppress(SystemExit):
        main([*words[command + 1 : -1], str(tmp_path)])
    last = read_panel(tmp_path).sort_values("date").groupby("ticker").tail(1).set_index("ticker")
    for ticker, expected in CASES[case].items():
        for name, value in expected.items():
            if isinstance(value, str):
                assert value in last.loc[ticker, name].split(",")
            else:
                assert last.loc[ticker, name] == pytest.approx(value, rel=1e-3)

import json
import tomllib

import pandas as pd
import pytest

from structcredit.cli._app import main
from structcredit.core import InputError
from structcredit.sources.files import inspect_files

KINDS = {
    "ticker,date,close,volume\nA,2024-01-15,5,1\n": ["prices"],
    "date,AAA,BBB\n2024-01-15,5,1\n": ["prices"],
    "ticker,period_end,total_liabilities\nA,2023-12-31,5\n": ["balance sheets"],
    "ticker,date,market_cap,default_point\nA,2024-01-15,5,1\n": ["prices", "balance sheets"],
    "observation_date,DGS1\n2024-01-15,4.8\n": ["rates"],
    "date,base,quote,rate\n2024-01-15,EUR,USD,1.1\n": ["exchange rates"],
    "ticker,sector,country\nA,Energy,Norway\n": ["universe"],
    "ticker,shares,first_date\nA,5,2020-01-15\n": ["universe"],
}


@pytest.mark.parametrize("text", KINDS)
def test_the_kind_is_detected(write, text):
    found = inspect_files(write(text))
    assert [each.kind for each in found.files] == KINDS[text]
    assert all(each.rows and not each.problem for each in found.files) and not found.settings


NEED_SETTINGS = [
    ("Kürzel;Tag;Schluss\nSAP;15.01.2024;137,5\n", "price", 137.5),
    ("Code,When,Market value\nSAP,03/04/2024,9000000\n", "market_cap", 9e6),
    ("Firm,Stichtag,Kurzfristig,Langfristig\nA,2023-12-31,1,2\n", "long_term_debt", 2),
    (
        "In millions,2023\nLoans (current),1\nCurrent assets,9\nLong loans,2\n",
        "short_term_debt",
        1e6,
    ),
    ("ticker,date,Debt\nA,2023-12-31,4\n", "default_point", 4),
    ("ticker,year,assets,Equity\nA,2023,9,4\n", "total_liabilities", 5),
    ("Name,A - SHORT TERM DEBT & CURRENT PORT\n2023,4\n", "short_term_debt", 4000),
    ("date,Shibor\n2024-01-15,2.5\n", "rate", 0.025),
    ("ticker,date,close\nA,2024-01-15,5\nA,2024-01-15,6\n", "price", 5),
]


@pytest.mark.parametrize(("content", "name", "value"), NEED_SETTINGS, ids=range(len(NEED_SETTINGS)))
def test_the_settings_work_when_pasted(write, content, name, value):
    path = write(content, "ACME.csv")
    found = inspect_files(path)
    assert found.files[0].problem and found.files[0].needs_settings
    again = inspect_files(path, config=write(found.settings, "pasted.toml"))
    assert not again.files[0].problem and not again.settings
    assert again.files[0].first_rows[name][0] == found.files[0].first_rows[name][0] == value


def test_suggestions_keep_the_present_mapping_and_offer_what_is_unread(write):
    path = write("ticker,date,owed,Released on,FX\nA,2023-12-31,4,2024-02-01,SEK\n")
    found = inspect_files(path, columns={"default_point": "owed"})
    assert not found.files[0].problem
    assert found.settings == (
        'columns = { publish_date = "Released on", currency = "FX", default_point = "owed" }'
    )


def test_suggestions_do_not_depend_on_the_words_of_a_message(write):
    # Every error starts with the file's name, and this one reads like the advice in another.
    name = "Set price_scale = 7 in structcredit.toml, or the variable.csv"
    path = write("ticker,date,price\nA,03/04/2024,5\n", name)
    assert inspect_files(path).settings == 'date_order = "day-first"  # or "month-first"'


def test_a_heading_with_quotes_is_suggested_as_it_is_written(write):
    path = write('ticker,date,"""Debt"""\nA,2023-12-31,4\n')
    settings = tomllib.loads(inspect_files(path).settings)
    assert settings == {"columns": {"default_point": '"Debt"'}}


def test_a_frame_of_one_firm_without_a_ticker():
    frame = pd.DataFrame({"Close": [5.0], "Adj Close": [4.0]}, pd.to_datetime(["2024-01-15"]))
    found = inspect_files(frame)
    (reading,) = found.files
    assert not reading.problem and reading.split_basis == "adjusted for splits"
    assert "Adj Close" in found._repr_html_()


def test_other_kinds_of_file_are_unknown(write, tmp_path):
    assert "web page" in inspect_files(write("<html>")).files[0].problem
    for text in (
        "ticker,exposure\nA,5\n",
        "ticker,date,price,coupon\n",
        "a,b\nx,1\n",
        "ticker,default_date\nA,2024-01-15\n",
    ):
        found = inspect_files(write(text))
        assert found.files[0].kind == "unknown" and not found.settings
    with pytest.raises(InputError, match="does not exist"):
        inspect_files(tmp_path / "absent.csv")


def test_the_command_writes_only_what_it_is_asked_to(write, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    write("ticker,date,Mkt cap ($m),volume\nA,2024-01-15,5,1\n")

    def run(*flags):
        with pytest.raises(SystemExit) as stop:
            main(["inspect", "table.csv", *flags])
        assert stop.value.code == 0
        return capsys.readouterr().out

    assert all(words in run() for words in ("Mkt cap ($m)", "× 1,000,000", "5,000,000", "volume"))
    (reading,) = json.loads(run("--json"))["files"]
    assert reading["first_rows"] == [{"ticker": "A", "date": "2024-01-15", "market_cap": 5e6}]
    assert [path.name for path in tmp_path.iterdir()] == ["table.csv"]
    run("--export", "fields.csv")
    assert pd.read_csv("fields.csv")["field"].isna().tolist() == [False, False, False, True]

import re
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from structcredit import InputError, Summary, read_panel
from structcredit.pipeline import as_markdown
from structcredit.settings._load import load_settings
from structcredit.store import PANEL
from structcredit.store._read import read_firms
from tests.market import stored_bytes

ROOT = Path(__file__).parents[2]
JUNE = ("--start", "2023-06-01", "--end", "2023-06-30")


def test_help_loads_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "structcredit", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    loaded = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "backfill" in done.stdout and "typer" in loaded
    assert not loaded & {"prefect", "numba", "pandas", "yfinance"}


def test_a_local_run_on_files_loads_neither_prefect_nor_yfinance(desk):
    command = [sys.executable, "-X", "importtime", "-m", "structcredit", "run", *desk.flags()]
    done = subprocess.run(command, capture_output=True, text=True, check=True, cwd=desk.root)
    loaded = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "numba" in loaded and not loaded & {"prefect", "yfinance"}


def test_the_summary_and_show(desk, cli):
    outcome = cli("backfill", *JUNE, *desk.flags())
    riskiest = read_panel(desk.out, start="2023-06-30").sort_values(
        ["pd_empirical", "distance_to_default"], ascending=[False, True]
    )
    order = list(riskiest["ticker"])
    assert outcome.status == 0
    assert "Rows by status: ok 176" in outcome.out and str(desk.out) in outcome.out
    assert re.findall(r"SIM\d+", outcome.out) == order

    assert [row["ticker"] for row in cli("show", "--out", desk.out, "--json").json] == order
    (row,) = cli("show", "sim002", "--date", "2023-06-04", "--out", desk.out, "--json").json
    assert (row["ticker"], row["date"], row["status"]) == ("SIM002", "2023-06-02", "ok")
    absent = cli("show", "NOPE", "--out", desk.out)
    assert absent.status == 2 and "no row for NOPE" in absent.err
    partly = cli("show", "NOPE", "SIM002", "--out", desk.out, "--json")
    assert [row["ticker"] for row in partly.json] == ["SIM002"] and "no row for NOPE" in partly.err


def test_tables_state_the_horizon_of_their_pds(desk, cli):
    assert "with 5-year PDs" in cli("backfill", *JUNE, *desk.flags(), "--horizon", 5).out
    assert "with 5-year PDs" in cli("show", "--out", desk.out).out


def test_only_a_date_or_its_text_bounds_a_panel(demo_out):
    day = pd.Timestamp("2023-12-29")
    for given in (day, day.date(), day.to_datetime64(), "2023-12-29", "20231229"):
        assert list(read_panel(demo_out, start=given, end=given)["date"].unique()) == [day]
    for wrong in (20231231, 2023.0, True, pd.NaT, "", ["2023-12-29"]):
        for bound in ("start", "end"):
            with pytest.raises(InputError, match="is not a date"):
                read_panel(demo_out, **{bound: wrong})


@pytest.mark.parametrize(
    ("change", "status", "message"),
    [
        (("--rates", "4.5"), 2, "0.045"),
        (("--prices", "absent.csv"), 2, "--prices absent.csv: there is no such file"),
        (("--method", "guess"), 2, "'method'"),
        (("--window", "100"), 2, "min_returns"),
        (("--horizon", "nan"), 2, "'horizon'"),
        (("--start", "2023-07-01"), 2, "after --end"),
        (("--start", "yesterday"), 2, "not a date"),
        (("--prices", "yahoo"), 2, "No firms were named"),
        (("--out", "ftp://x"), 2, "local folder or s3"),
        (("--engine", "local", "--dask", "local"), 2, "through Prefect"),
        (
            ("--start", "2031-01-01", "--end", "2031-02-01"),
            1,
            "newest before then is of 2023-06-30",
        ),
        (("NOPE",), 1, "NOPE"),
    ],
)
def test_mistakes_get_a_message_and_no_panel(desk, cli, change, status, message):
    outcome = cli("backfill", *JUNE, *desk.flags(), *change)
    assert (outcome.status, message in outcome.err) == (status, True), outcome.err
    assert not stored_bytes(desk.out)


def test_too_many_failed_firms_fail_the_run_but_keep_the_rest(desk, cli):
    outcome = cli("backfill", "SIM001", "SIM002", "NOPE", *JUNE, *desk.flags())
    assert outcome.status == 1 and "failed for 1 of 3 firms" in outcome.err
    assert set(read_panel(desk.out)["ticker"]) == {"SIM001", "SIM002"}


def test_tickers_stay_text_in_tables_and_artifacts(desk, cli):
    names = {"SIM001": "[RED]X", "SIM002": "../A|B", "SIM003": "NA", "SIM004": "0700"}
    desk.edit(
        prices=desk.market.prices.replace({"ticker": names}),
        balance_sheets=desk.market.balance_sheets.replace({"ticker": names}),
    )
    shown = cli("backfill", *JUNE, *desk.flags()).out
    assert all(name in shown for name in names.values())
    assert (read_panel(desk.out)["status"] == "ok").all()
    page = as_markdown(Summary("run", "out", 1, failures={"<b>|x": "[a](b)"}))
    assert "- &#60;b&#62;&#124;x failed: &#91;a&#93;(b)" in page


def test_flags_override_variables_which_override_the_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("structcredit.toml").write_text("window = 300\nhorizon = 2\nrates = 0.03\nrecovery = 0.3")
    monkeypatch.setenv("STRUCTCREDIT_WINDOW", "400")
    monkeypatch.setenv("STRUCTCREDIT_HORIZON", "3")
    settings = load_settings(window=500, recovery=None)
    assert (settings.window, settings.horizon) == (500, 3)
    assert (settings.rates, settings.recovery) == ("0.03", 0.3)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("windw = 3", "Unknown setting 'windw' in .*Did you mean 'window'"),
        ("recovery = 40", "'recovery' in .* cannot be 40"),
        ("timezone = 'Mars/Olympus'", "'timezone'.*IANA"),
        ("window = ", "not valid"),
    ],
)
def test_a_bad_setting_is_refused_by_name(tmp_path, text, message):
    (tmp_path / "bad.toml").write_text(text)
    with pytest.raises(InputError, match=message):
        load_settings(tmp_path / "bad.toml")


def test_a_misspelt_variable_is_refused(monkeypatch):
    monkeypatch.setenv("STRUCTCREDIT_WINDW", "100")
    with pytest.raises(InputError, match="STRUCTCREDIT_WINDW"):
        load_settings()


def test_the_demo_warns_of_its_defaults(demo_out):
    firms = read_firms(demo_out)
    assert len(firms) == 300 and (firms["price_source"] == "simulated").all()
    assert (demo_out / "report.html").is_file()
    rows = read_panel(demo_out, start="2023-12-29", end="2023-12-29")
    defaults = pd.read_csv(demo_out / "inputs/defaults.csv")
    doomed = rows["ticker"].isin(defaults["ticker"])
    assert doomed.sum() >= 3
    assert rows["pd_empirical"][doomed].mean() > 4 * rows["pd_empirical"][~doomed].mean()


def test_the_demo_leaves_a_real_panel_alone(desk, cli):
    desk.backfill("2023-06-01")
    before = stored_bytes(desk.out)
    assert cli("demo", "--out", desk.out).status == 2
    assert stored_bytes(desk.out) == before


def test_the_manual_lists_every_column():
    page = (ROOT / "docs/output.md").read_text()
    assert [name for name in PANEL.names if f"`{name}`" not in page] == []

import json
import os
import subprocess
import sys

import pytest

from structcredit import InputError, api, read_panel


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        (("run", "--prices", "absent.csv"), 2, "--prices absent.csv"),
        (("run", "--date", "yesterday"), 2, "not a date"),
        (("backfill",), 2, "--start"),
        (("show", "--colour"), 2, "--colour"),
        (("show",), 2, "no panel"),
        (("portfolio", "absent.csv"), 2, "absent.csv"),
    ],
)
def test_a_failure_prints_a_json_object(cli, arguments, status, message):
    outcome = cli(*arguments, "--json")
    said = json.loads(outcome.out)
    assert (outcome.status, said["exit_status"], said["command"]) == (status, status, arguments[0])
    assert message in said["error"]


def test_a_failed_run_prints_one_object(desk, cli):
    span = ("--start", "2023-06-01", "--end", "2023-06-30")
    outcome = cli("backfill", "SIM001", "NOPE", *span, *desk.flags(), "--json")
    said = json.loads(outcome.out)
    assert outcome.status == 1 and said["rows"] == 22 and "1 of 2 firms" in said["error"]


def test_a_fault_of_ours_prints_one_too(cli, capsys, monkeypatch):
    monkeypatch.setattr(api, "run", lambda *_, **__: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        cli("run", "--json")
    assert "ZeroDivisionError" in json.loads(capsys.readouterr().out)["error"]


def test_the_library_names_arguments_and_the_command_flags(cli):
    assert "with --out" in cli("show").err
    with pytest.raises(InputError, match="with `out`") as raised:
        read_panel("nowhere")
    assert "--" not in str(raised.value)


def test_a_terminal_that_shows_only_ascii_is_no_failure(tmp_path):
    path = tmp_path / "A.csv"
    path.write_text("date,close,备注\n2024-01-15,5,\n", encoding="utf-8")
    command = [sys.executable, "-m", "structcredit", "inspect", str(path)]
    ascii_only = os.environ | {"PYTHONIOENCODING": "ascii"}
    done = subprocess.run(command, capture_output=True, text=True, check=True, env=ascii_only)
    assert r"\u5907\u6ce8" in done.stdout

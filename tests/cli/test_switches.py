"""A switch takes no value, so the help shows none, and none is read as a ticker."""

import re

import pytest
from typer.main import get_command

from structcredit import api
from structcredit.cli._app import app

PROGRAM = get_command(app)


def switches_of(command):
    return [each for each in command.params if getattr(each, "is_flag", False)]


@pytest.mark.parametrize("name", ["", *PROGRAM.commands])
def test_the_help_shows_no_value_after_a_switch(name, cli, monkeypatch):
    monkeypatch.setenv("COLUMNS", "300")
    text = cli(*name.split(), "--help").out
    for switch in switches_of(PROGRAM.commands.get(name, PROGRAM)):
        words = [*switch.opts, *switch.secondary_opts, *switch.help.split()[:3]]
        assert re.search(" +".join(map(re.escape, words)), text), text
    assert re.search("--help +Show this message", text), text


@pytest.mark.parametrize(
    ("words", "tickers", "offline"),
    [
        ("F", ["F"], None),  # so that a variable or the TOML file can set it
        ("F --offline", ["F"], True),
        ("--offline F", ["F"], True),
        ("--offline TRUE", ["TRUE"], True),
        ("F --offline true", ["F"], True),
        ("F --offline False", ["F"], None),
        ("true --offline", ["true"], True),
    ],
)
def test_a_switch_may_stand_before_or_after_the_tickers(words, tickers, offline, cli, monkeypatch):
    received = {}

    def run(**arguments):
        received.update(arguments)
        raise SystemExit

    monkeypatch.setattr(api, "run", run)
    cli("run", *words.split())
    assert (received["tickers"], received["offline"]) == (tickers, offline)

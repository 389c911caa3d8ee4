"""A command's defaults are those of the function that it calls."""

import inspect

import pytest
from typer.main import get_command

import structcredit
from structcredit.cli._app import app

COMMANDS = get_command(app).commands
OTHER_NAMES = {"inspect": "inspect_files", "report": "write_report", "validate": "validate_panel"}
# The command saves its fit unless told otherwise, and the function only when asked to.
# `explain` always returns the solver's rounds, and its flag only prints them.
DIFFERENT = {("fit-map", "save"), ("explain", "rounds")}


@pytest.mark.parametrize("name", sorted(COMMANDS.keys() - {"demo", "serve", "compile"}))
def test_a_command_and_its_function_have_the_same_defaults(name):
    function = getattr(structcredit, OTHER_NAMES.get(name, name.replace("-", "_")))
    parameters = inspect.signature(function).parameters
    options = {
        option.name: option.default
        for option in COMMANDS[name].params
        if option.default is not None and option.name != "as_json"
        if (name, option.name) not in DIFFERENT
    }
    assert options == {each: parameters[each].default for each in options}


def test_help_shows_the_defaults_of_settings(cli, monkeypatch):
    monkeypatch.setenv("COLUMNS", "200")
    lines = cli("run", "--help").out.splitlines()
    assert any("--window" in line and "252" in line for line in lines)
    assert any("--config" in line and "structcredit.toml" in line for line in lines)

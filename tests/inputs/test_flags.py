"""Every flag of the checks is described, and a row can hold any number of them."""

import ast
from itertools import pairwise
from pathlib import Path

import pandas as pd

import structcredit.inputs
from structcredit.core._flags import CHECK_FLAGS
from structcredit.inputs.splits._daily import _REPORTS
from tests.inputs.market import firm, observed

ACTIONS = {"REPAIRED", "FLAGGED", "EXCLUDED"}


def raised_in_the_source():
    """The words that stand first in a call of `flag`, or just before an action."""
    for path in Path(structcredit.inputs.__file__).parent.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            items = node.args if isinstance(node, ast.Call) else getattr(node, "elts", [])
            is_flag = getattr(getattr(node, "func", None), "attr", "") == "flag"
            for word, following in pairwise(items):
                if isinstance(word, ast.Constant) and (
                    is_flag or getattr(following, "id", "") in ACTIONS
                ):
                    yield word.value


def test_the_flags_that_are_raised_are_those_that_are_described():
    from_the_scan = {check.name.lower() for check in _REPORTS}
    assert {*raised_in_the_source(), *from_the_scan} == set(CHECK_FLAGS)


def test_every_serious_flag_has_a_remedy():
    assert [
        word for word, flag in CHECK_FLAGS.items() if flag.severity == "serious" and not flag.remedy
    ] == []


def test_a_run_can_hold_hundreds_of_different_flags():
    given = pd.Series([f"own_{i},shared_{i % 3}" for i in range(200)])
    assert list(observed(firm(200).assign(flags=given)).rows["flags"]) == list(given)

"""The declared dependencies, and the exact versions in constraints.txt."""

import re
import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
DECLARED = [
    Requirement(each)
    for group in (PROJECT["dependencies"], *PROJECT["optional-dependencies"].values())
    for each in group
    if not each.startswith("structcredit[")
]


@pytest.fixture(scope="module")
def lines():
    return (ROOT / "constraints.txt").read_text().splitlines()


def test_every_dependency_has_a_minimum():
    assert [str(each) for each in DECLARED if ">=" not in str(each.specifier)] == []


def test_the_constraints_are_exact_versions_and_no_addresses(lines):
    assert [line for line in lines if not re.fullmatch(r"[\w.-]+==[\w.]+", line)] == []


def test_the_constraints_cover_and_satisfy_the_declared_dependencies(lines):
    pinned = {canonicalize_name(name): pin for name, pin in (line.split("==") for line in lines)}
    assert len(pinned) == len(lines)
    for needed in DECLARED:
        pin = pinned.get(canonicalize_name(needed.name))
        assert pin and pin in needed.specifier, f"{needed} is needed, and constraints.txt has {pin}"

"""A stored format changes only with the package's version.

`pip install -U` goes by the version, so two builds of one version must read each other's files.
These tests write every kind of file, and describe it line by line: its format number, its columns
and their types, and its keys. `tests/stored_formats/VERSION` holds what each version wrote.
"""

import base64
import json
import re
import shutil
import sys
from datetime import date
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import structcredit
from structcredit import __version__
from structcredit.sources import live
from structcredit.store._folder import LocalFolder
from tests.analytics.alerts.panels import crash
from tests.market import stored_bytes
from tests.pipeline.hooks import webhook
from tests.sources.live import fakes
from tests.sources.live.conftest import clock, cookies_elsewhere, fetch, web, yahoo  # noqa: F401
from tests.sources.live.test_sec_requests import OLD, serve

RECORDED = Path(__file__).with_name("stored_formats") / __version__
NUMBERS = ("format_version", "structcredit.format_version", "structcredit_cache.version")
NUMBERS += ("structcredit_cache.facts.tags",)
# The keys within these are words of the data, or are described with the panel or the model.
NOT_ENTERED = re.compile(
    r".*(_counts|\.causes|\.pd_model\.model)|(?!panel/|term_structure/).*[ .]settings"
)
PACKED_TABLES = ("structcredit.ledger", "structcredit.state")
# What varies in a name or a key: a time, a month, a hash or a ticker.
VARYING = re.compile(r"\d{8}T[\d.]+Z|\d{4}-\d\d|[0-9a-f]{16}|SIM\d+")


def plain_type(kind):
    """Parquet stores these variants of an Arrow type alike."""
    kind = kind.value_type if pa.types.is_dictionary(kind) else kind
    return str(kind).replace("large_", "")


def describe_json(name, value, path=""):
    if path:
        yield f"{name} {path} = {value}" if path in NUMBERS else f"{name} {path}"
    if isinstance(value, dict) and not NOT_ENTERED.fullmatch(f"{name} {path}"):
        for key, each in value.items():
            yield from describe_json(name, each, f"{path}.{VARYING.sub('*', key)}".lstrip("."))
    elif isinstance(value, list):
        for each in value:
            if isinstance(each, dict):
                yield from describe_json(name, each, path)


def describe_parquet(name, content):
    file = pq.ParquetFile(pa.BufferReader(content))
    for place, field in enumerate(file.schema_arrow, 1):
        yield f"{name} column {place:02} {field.name} {plain_type(field.type)}"
    for key, value in (file.metadata.metadata or {}).items():
        key = key.decode()
        if key in PACKED_TABLES:
            yield from describe_parquet(f"{name} {key}", base64.b64decode(value))
        elif key.startswith("structcredit"):
            value = json.loads(value) if value.startswith(b"{") else value.decode()
            yield from describe_json(name, value, key)


def describe(name, content):
    name = VARYING.sub("*", name)
    yield name
    if name.endswith(".parquet"):
        yield from describe_parquet(name, content)
    elif name.endswith(".json"):
        yield from describe_json(name, json.loads(content))


@pytest.fixture
def check(tmp_path):
    def check(kind, files):
        found = {line for name, content in files for line in describe(name, content)}
        record, draft = RECORDED / f"{kind}.txt", tmp_path / f"{kind}.txt"
        if not record.exists():
            draft.write_text("".join(f"{line}\n" for line in sorted(found)))
            pytest.fail(f"Version {__version__} has no record yet. Copy {draft} to {record}.")
        recorded = set(record.read_text().splitlines())
        changes = [f"- {line}" for line in sorted(recorded - found)]
        changes += [f"+ {line}" for line in sorted(found - recorded)]
        assert not changes, "\n".join(
            [f"A stored format has changed, so raise the version from {__version__}.", *changes]
        )

    return check


@pytest.fixture
def written(monkeypatch):
    """Every file that is written to an output folder, even if the run later deletes it."""
    files, write = [], LocalFolder.write

    def keep(folder, name, content):
        files.append((name, bytes(content)))
        write(folder, name, content)

    monkeypatch.setattr(LocalFolder, "write", keep)
    return files


def test_the_output_folder(desk, written, check):
    optional = {
        "book": "ticker,exposure,lgd\nSIM001,1000000,0.45",
        "defaults": "ticker,default_date\nSIM003,2023-06-20",
        "universe": "ticker,sector,former_tickers\nSIM001,Energy,A\nSIM002,Energy,\nSIM003,Retail,",
        "overrides": "ticker,start_date,end_date,field,value,reason\nSIM003,,,shares,1e8,A filing",
        "market_spreads": "date,AAA,AA,A,BBB,BB,B,CCC\n2023-06-26,.4%,.5%,.8%,1.2%,2%,3%,9%",
    }
    settings = {name: str(desk.root / f"{name}.csv") for name in optional}
    for name, text in optional.items():
        Path(settings[name]).write_text(text)
    crash(desk, "SIM001", "2023-06-28")
    with webhook() as hook:
        settings |= {"notify": hook.address, "term_structure_models": ["merton"]}
        desk.backfill("2023-05-01", "2023-06-27", **settings)
        desk.run("2023-06-29", **settings)
        crash(desk, "SIM002", "2023-06-15")  # a revision of stored rows
        desk.run("2023-06-30", **settings)
    check("output", written)


def test_the_cache(fetch, yahoo, clock, monkeypatch, check):  # noqa: F811
    yahoo["F"] = fakes.Listing()
    fetch.rates()
    live.fetch_market_spreads(live.SOURCES["fred"], fetch.settings(), date(2025, 3, 3), [])
    sec = serve(monkeypatch, clock)
    sec.tickers, sec.profiles = {"F": 1}, {1: b'{"sic": "3711"}'}
    sec.facts = {1: fakes.companyfacts(OLD)}
    for day in ("2025-03-03", "2025-03-05"):
        clock.set(f"{day} 23:00")
        fetch.both("F")
        fetch.balance_sheets("F", balance_sheets="sec")
    entries = fetch.cache.rglob("*.parquet")
    check("cache", [(f"{each.parent.name}/*.parquet", each.read_bytes()) for each in entries])


def test_the_saved_validation_and_fits(demo_out, tmp_path, written, check):
    out = shutil.copytree(demo_out, tmp_path / "demo")
    given = {"defaults": out / "inputs/defaults.csv", "out": str(out)}
    structcredit.validate_panel(**given, resamples=10)
    for form in ("curve", "logit"):
        structcredit.fit_map(**given, form=form, save=tmp_path / f"{form}.json")
    check("fits", written + [(each.name, each.read_bytes()) for each in tmp_path.glob("*.json")])


def test_a_new_version_alone_rewrites_nothing(desk, monkeypatch):
    desk.run()
    before = stored_bytes(desk.out)
    for name, module in list(sys.modules.items()):
        if name.startswith("structcredit") and "__version__" in vars(module):
            monkeypatch.setattr(module, "__version__", "99.0.0")
    summary = desk.run()
    assert (summary.rows, summary.revisions) == (0, {})
    assert stored_bytes(desk.out) == before
    newest = max((desk.out / "runs").iterdir())
    assert json.loads(newest.read_text())["version"] == "99.0.0"

"""What every test gets: no network, no telemetry, no settings from the machine."""

import gc
import ipaddress
import json
import os
import socket
import tempfile
from dataclasses import dataclass
from pathlib import Path

import curl_cffi
import pytest
from filelock import FileLock
from hypothesis import settings

for _name in list(os.environ):
    _ours = _name.startswith("STRUCTCREDIT_") and not _name.startswith("STRUCTCREDIT_TEST_")
    if _ours or _name.startswith(("PREFECT_", "OTEL_", "AWS_")):
        del os.environ[_name]
_prefect_home = tempfile.TemporaryDirectory(prefix="prefect-home-", ignore_cleanup_errors=True)
os.environ.update(
    DO_NOT_TRACK="1",
    PREFECT_HOME=_prefect_home.name,
    PREFECT_SERVER_ANALYTICS_ENABLED="false",
    PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY="false",
    PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS="false",
    AWS_EC2_METADATA_DISABLED="true",
)

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("quick")

# No test cuts the power, and a run would wait for the disk at each of its hundreds of files. This
# still refuses a closed file. Commands that the tests start in other processes do sync.
os.fsync = os.fstat
# Imports create a million objects and no garbage, and each full collection would visit them all.
gc.set_threshold(100_000)

SHARED = Path(__file__).resolve().parents[2] / "shared"

# Each file goes to one worker, so that its fixtures are made once. The slow folders start first,
# and the workers then finish together on the quick files.
SLOW_FOLDERS = ("flows", "store", "pipeline", "test_docs.py", "report", "analytics")


# What `--quick` runs: the tests under these paths, less those that take one of these fixtures.
QUICK_PATHS = (
    *("core", "settings", "models", "calibration", "scoring", "inputs", "tables", "regressions"),
    *("sources/files/test_prices.py", "sources/files/test_price_layouts.py"),
    *("sources/files/test_balance_sheets.py", "sources/files/test_rates.py"),
    *("analytics/curves", "analytics/portfolio", "analytics/stress"),
    *("cli/test_defaults.py", "pipeline/test_revision.py"),
    *("test_dependencies.py", "test_public_names.py"),
)
SLOW_FIXTURES = {"cli", "desk", "demo_out", "shared"}


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="Run only the quick selection of tests.")


def pytest_configure(config):
    if config.getoption("quick") and config.args_source != config.ArgsSource.ARGS:
        config.args = [str(Path(__file__).parent / each) for each in QUICK_PATHS]


def pytest_collection_modifyitems(config, items):
    def rank(item):
        folder = item.nodeid.removeprefix("tests/").split("::")[0].split("/")[0]
        return (*SLOW_FOLDERS, folder).index(folder)

    if config.getoption("quick"):
        items[:] = [item for item in items if SLOW_FIXTURES.isdisjoint(item.fixturenames)]
    items.sort(key=rank)


def pytest_collection_finish():
    gc.collect()
    gc.freeze()


def require(present, what):
    """Skip without something optional; CI sets the variable that makes it a failure."""
    if not present:
        stop = pytest.fail if os.environ.get("STRUCTCREDIT_TEST_REQUIRE_ALL") else pytest.skip
        stop(f"needs {what}")


@pytest.fixture(scope="session")
def needs():
    return require


@pytest.fixture(scope="session")
def shared():
    """The folder of real data and reference results, which is not part of the project."""
    require((SHARED / "data").is_dir(), "the ../shared folder")
    return SHARED


@pytest.fixture(scope="session")
def published():
    """Reference results by id, each with its source."""
    from tests.published import CASES

    return CASES


def _is_local(host):
    try:
        return host in (None, "", "localhost") or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


@pytest.fixture(autouse=True)
def tripwire(request, monkeypatch):
    """Stop any attempt to leave the machine, and fail the test even if the error is swallowed."""
    attempts = []
    if request.node.get_closest_marker("live"):
        if not os.environ.get("STRUCTCREDIT_TEST_LIVE"):
            pytest.skip("calls the real services; set STRUCTCREDIT_TEST_LIVE=1")
        yield attempts
        return

    def refuse(target):
        attempts.append(target)
        raise OSError(f"a test tried to reach {target}")

    def guard(owner, name, host_of):
        real = getattr(owner, name)

        def guarded(*args, **kwargs):
            host = host_of(*args, **kwargs)
            return real(*args, **kwargs) if _is_local(host) else refuse(host)

        monkeypatch.setattr(owner, name, guarded)

    for name in ("connect", "connect_ex"):
        guard(socket.socket, name, lambda _, to: to[0] if isinstance(to, tuple) else None)
    guard(socket, "getaddrinfo", lambda host, *_, **__: host)
    # yfinance goes through libcurl, which Python's sockets never see.
    monkeypatch.setattr(curl_cffi.Curl, "perform", lambda *_, **__: refuse("a host by libcurl"))
    yield attempts
    assert not attempts, f"the test tried to leave the machine: {attempts}"


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out)


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Run the command in this process, from an empty folder."""
    from structcredit.cli._app import main

    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            main([str(each) for each in arguments])
        return Outcome(stop.value.code or 0, *capsys.readouterr())

    return run


@pytest.fixture(scope="session")
def demo_out(tmp_path_factory):
    """The demo's output folder. Read it; copy it before writing."""
    from structcredit.demo._run import run_demo

    base = tmp_path_factory.getbasetemp()
    out = (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "demo"
    done = out.with_suffix(".done")
    with FileLock(out.with_suffix(".lock")):  # the workers share one
        if not done.exists():
            run_demo(str(out))
            done.touch()
    return out


@pytest.fixture
def desk(tmp_path):
    from tests.market import Desk

    return Desk(tmp_path)

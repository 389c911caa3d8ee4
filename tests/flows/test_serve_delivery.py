"""A real `serve`, its Prefect server and a webhook, all on loopback."""

import os
import re
import subprocess
import sys
from contextlib import nullcontext
from unittest import mock

import pytest

from structcredit.settings import load_settings
from tests.analytics.alerts.panels import crash
from tests.flows.test_prefect import Served, wait_for
from tests.pipeline.hooks import SECRET, webhook

CONTACT = "Risk Desk desk@example.org"


@pytest.fixture
def serving(desk):
    log = desk.root / "serve.log"
    # The schedule is for a leap day, so that the only runs are those that the test starts.
    command = ["serve", "--port", "0", "--cron", "0 0 29 2 *", *desk.flags()]
    command += ["--sec-contact", CONTACT]
    with webhook() as hook, log.open("w") as file:
        variables = {
            "PREFECT_RUNNER_POLL_FREQUENCY": "1",
            "PREFECT_HOME": str(desk.root / "home"),
            "STRUCTCREDIT_NOTIFY": hook.address,
        }
        process = subprocess.Popen(
            [sys.executable, "-m", "structcredit", *command],
            env=os.environ | variables,
            cwd=desk.root,
            stdout=file,
            stderr=file,
        )
        try:
            wait_for(lambda: "Stop with Ctrl-C" in log.read_text() or process.poll() is not None)
            address = re.search(r"Prefect server: (http://127.0.0.1:\d+)", log.read_text())
            assert address, log.read_text()
            served = Served(desk, process, address[1] + "/api")
            wait_for(lambda: len(served.post("/deployments/filter")) == 2)
            yield served, hook
        finally:
            process.terminate()
            process.wait(90)


def test_serve_delivers_once_and_again_after_the_hook_was_down(serving, desk):
    served, hook = serving
    crash(desk, "SIM001", "2023-06-28")
    crash(desk, "SIM002", "2023-06-29")
    desk.backfill(end="2023-06-27")

    def run(day):
        started = served.start_run("structcredit-daily/default", parameters={"date": day})
        assert served.final_state(started)["type"] == "COMPLETED"
        return served.artifact(started)

    assert "| 2023-06-28 | SIM001 |" in run("2023-06-28")
    hook.up = False
    assert "The next run tries again" in run("2023-06-29")
    hook.up = True
    run("2023-06-29")
    first, second = (each["message"] for each in hook.received)
    assert "2023-06-28 SIM001" in first and "SIM002" not in first
    assert "2023-06-29 SIM002" in second and "2023-06-28" not in re.findall(r"(?m)^\S+", second)

    kept = ("deployments", "flow_runs", "task_runs", "artifacts", "logs")
    on_server = str([served.post(f"/{each}/filter") for each in kept])
    assert SECRET not in on_server and CONTACT not in on_server
    files = [each for each in desk.root.rglob("*") if each.is_file()]
    assert [each for each in files if SECRET.encode() in each.read_bytes()] == []


def test_a_served_run_gets_the_sec_contact_though_it_is_not_a_parameter(desk, cli, monkeypatch):
    from structcredit.flows import _serve

    contacts = []

    def run_each(*deployments, **_):
        for deployment in deployments:
            assert CONTACT not in str(deployment.parameters)
            contacts.append(load_settings(**deployment.parameters["settings"]).sec_contact)

    monkeypatch.setattr(_serve, "serve", run_each)
    monkeypatch.setattr(_serve, "_server", lambda *_: nullcontext("no server"))
    monkeypatch.setattr(_serve, "signal", mock.Mock())
    with mock.patch.dict(os.environ):
        assert cli("serve", "--sec-contact", CONTACT, *desk.flags()).status == 0
    assert contacts == [CONTACT, CONTACT]

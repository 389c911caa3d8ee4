"""The flows against one real Prefect server on loopback, the one that `serve` starts."""

import os
import re
import signal
import subprocess
import sys
import time
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

import httpx
import pytest
from distributed import Client, LocalCluster

from structcredit import read_panel
from tests.market import Desk, stored_bytes

ROOT = Path(__file__).parents[2]
SPRING = ("backfill", "--start", "2023-04-01", "--end", "2023-06-30")


def wait_for(condition, seconds=240):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.2)
    return found


@dataclass
class Served:
    desk: Desk
    process: subprocess.Popen
    url: str

    def post(self, path, **body):
        return self.request("POST", path, json=body).json()

    def get(self, path):
        return self.request("GET", path).json()

    def request(self, method, path, **body):
        """Ask again after a 503, as Prefect's own client does.

        The server keeps its state in SQLite, which has one writer at a time. A request that reads
        and then writes is refused at once if a background service is writing, and the server
        answers 503 to say that it was rolled back.
        """

        def answer():
            reply = httpx.request(method, self.url + path, timeout=60, **body)
            return reply.status_code != 503 and reply.raise_for_status()

        return wait_for(answer)

    def start_run(self, deployment, **body):
        found = self.get(f"/deployments/name/{deployment}")
        return self.post(f"/deployments/{found['id']}/create_flow_run", **body)["id"]

    def final_state(self, run):
        ended = ("COMPLETED", "FAILED", "CRASHED")
        wait_for(lambda: self.get(f"/flow_runs/{run}")["state_type"] in ended)
        return self.get(f"/flow_runs/{run}")["state"]

    def artifact(self, run):
        wanted = {"flow_run_id": {"any_": [run]}, "type": {"any_": ["markdown"]}}
        (found,) = self.post("/artifacts/filter", artifacts=wanted)
        return found["data"]

    def command(self, module, *arguments, cwd, **environment):
        return subprocess.Popen(
            [sys.executable, "-m", module, *map(str, arguments)],
            env=os.environ | {"PREFECT_API_URL": self.url} | environment,
            cwd=cwd,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )


def finish(process, status=0):
    said = process.communicate(timeout=300)[0]
    assert process.returncode == status, said
    return said


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    desk = Desk(tmp_path_factory.mktemp("served"))
    log = desk.root / "serve.log"
    # Five fields and then the second: once a minute could keep the test waiting a minute.
    command = ["serve", "--port", "0", "--cron", "* * * * * */20", *desk.flags()]
    with log.open("w") as file:
        process = subprocess.Popen(
            [sys.executable, "-m", "structcredit", *command],
            env=os.environ
            | {"PREFECT_RUNNER_POLL_FREQUENCY": "1", "PREFECT_HOME": str(desk.root / "home")},
            cwd=desk.root,
            stdout=file,
            stderr=file,
        )
    try:
        wait_for(lambda: "Stop with Ctrl-C" in log.read_text() or process.poll() is not None)
        address = re.search(r"Prefect server: (http://127.0.0.1:\d+)", log.read_text())
        assert address, log.read_text()
        served = Served(desk, process, address[1] + "/api")
        # Let the schedule fire, then silence it so that it does not compete with the tests.
        served.first_run = wait_for(lambda: first_scheduled_run(served))
        deployment = served.first_run["deployment_id"]
        served.request("PATCH", f"/deployments/{deployment}", json={"schedules": []})
        yield served
    finally:
        process.terminate()
        process.wait(90)
    with pytest.raises(httpx.ConnectError):
        httpx.get(served.url + "/health")


def first_scheduled_run(served):
    started = {"state": {"type": {"any_": ["PENDING", "RUNNING", "COMPLETED", "FAILED"]}}}
    return next(iter(served.post("/flow_runs/filter", flow_runs=started)), None)


def test_a_scheduled_run_fires_and_writes_the_panel(served):
    run = served.first_run
    assert run["auto_scheduled"] and served.final_state(run["id"])["type"] == "COMPLETED"
    assert len(read_panel(served.desk.out)) == 8 * 262
    page = served.artifact(run["id"])
    assert "| Firms with current estimates | 8 |" in page
    assert "SIM00" in page.partition("## Largest moves")[2]


def test_a_run_takes_its_date_from_its_scheduled_time_and_fails_on_failed_firms(served, desk):
    # 19:30 on the 14th in New York is already the 15th in UTC.
    when = datetime(2023, 2, 15, 0, 30, tzinfo=UTC).isoformat()
    run = served.start_run(
        "structcredit-daily/default",
        parameters={
            "tickers": ["SIM001", "GONE"],
            "settings": desk.sources | {"out": str(desk.out)},
        },
        state={"type": "SCHEDULED", "state_details": {"scheduled_time": when}},
    )
    state = served.final_state(run)
    assert state["type"] == "FAILED" and "1 of 2 firms" in state["message"]
    assert "- GONE failed: no prices" in served.artifact(run)
    assert str(read_panel(desk.out)["date"].max().date()) == "2023-02-14"


def test_a_backfill_can_be_started_from_the_server(served):
    served.final_state(served.first_run["id"])
    span = {"start": "2022-03-01", "end": "2022-03-31"}
    run = served.start_run("structcredit-backfill/default", parameters=span)
    assert served.final_state(run)["type"] == "COMPLETED"
    assert len(read_panel(served.desk.out, **span)) == 8 * 23


def test_auto_uses_the_server_and_writes_what_the_local_engine_does(served, desk):
    desk.backfill("2023-04-01", out=str(desk.root / "local"))
    arguments = ("structcredit", *SPRING, *desk.flags(), "--sec-contact", "Desk desk@example.org")
    finish(served.command(*arguments, cwd=desk.root, STRUCTCREDIT_BATCH_ROWS="1000"))
    assert stored_bytes(desk.out) == stored_bytes(desk.root / "local")

    runs = served.post("/flow_runs/filter")
    (run,) = [each for each in runs if str(desk.out) in str(each["parameters"])]
    assert "desk@example.org" not in str(run)

    def tasks():
        found = served.post("/task_runs/filter", flow_runs={"id": {"any_": [run["id"]]}})
        return [each["name"] for each in found]

    wait_for(lambda: f"write-panel: {desk.out}" in tasks())
    sources = {f"load-{name.replace('_', '-')}: {path}" for name, path in desk.sources.items()}
    batches = {f"estimate-batch: SIM00{a} to SIM00{b}" for a, b in ((1, 3), (4, 6), (7, 8))}
    wait_for(lambda: sources | batches < set(tasks()), 60)


def test_the_deployments_describe_their_parameters(served):
    for flow in ("daily", "backfill"):
        schema = served.get(f"/deployments/name/structcredit-{flow}/default")
        assert all(
            each["description"]
            for each in schema["parameter_openapi_schema"]["properties"].values()
        )


def test_a_deployment_of_the_first_release_still_runs(served, desk):
    flow = served.get("/flows/name/structcredit-backfill")["id"]
    old = {"entrypoint": "structcredit.pipeline._flows._definitions.backfill"}
    deployment = served.get("/deployments/name/structcredit-backfill/default")
    assert deployment["flow_id"] == flow
    served.request("PATCH", f"/deployments/{deployment['id']}", json=old)
    given = {
        "start": "2023-06-01",
        "end": "2023-06-30",
        "settings": desk.sources | {"out": str(desk.out)},
    }
    run = served.start_run("structcredit-backfill/default", parameters=given)
    assert served.final_state(run)["type"] == "COMPLETED"
    assert len(read_panel(desk.out)) == 8 * 22


def test_a_users_mistake_inside_the_flow_gets_no_traceback(served, desk):
    Path(desk.sources["balance_sheets"]).write_text("ticker,colour\nA,red\n")
    said = finish(served.command("structcredit", *SPRING, *desk.flags(), cwd=desk.root), status=2)
    assert "balance_sheets.csv" in said and "Traceback" not in said


def test_dask_gives_the_local_result_though_a_worker_is_killed(served, desk):
    desk.backfill("2023-04-01", out=str(desk.root / "local"))
    where = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **where) as cluster,
        Client(cluster) as client,
    ):
        pids = client.run(os.getpid)
        arguments = ("structcredit", *SPRING, *desk.flags(), "--dask", cluster.scheduler_address)
        run = served.command(*arguments, cwd=desk.root, STRUCTCREDIT_BATCH_ROWS="1")
        busy = wait_for(lambda: [name for name, keys in client.processing().items() if keys])
        os.kill(pids[busy[0]], signal.SIGKILL)
        finish(run)
    assert stored_bytes(desk.out) == stored_bytes(desk.root / "local")


def test_prefect_deploy_with_a_process_worker(served, desk):
    (desk.root / "prefect.yaml").write_text(
        (ROOT / "prefect.yaml").read_text().replace("name: default", "name: team")
    )
    (desk.root / "flows").symlink_to(ROOT / "flows")
    settings = desk.sources | {"out": str(desk.out)}
    lines = [f"{name} = '{value}'" for name, value in settings.items()]
    (desk.root / "structcredit.toml").write_text("\n".join(lines))
    served.post("/work_pools/", name="structcredit", type="process")

    here = {"cwd": desk.root, "PWD": str(desk.root)}
    finish(served.command("prefect", "--no-prompt", "deploy", "--all", **here))
    (schedule,) = served.get("/deployments/name/structcredit-daily/team")["schedules"]
    assert schedule["schedule"]["timezone"] == "America/New_York"
    span = {"start": "2023-06-01", "end": "2023-06-30"}
    run = served.start_run("structcredit-backfill/team", parameters=span)
    worker = ("prefect", "worker", "start", "--pool", "structcredit", "--run-once")
    finish(served.command(*worker, cwd=desk.root.parent))
    assert served.final_state(run)["type"] == "COMPLETED"
    assert len(read_panel(desk.out)) == 8 * 22


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        (("serve", "--cron", "every day"), 2, "'cron'"),
        (("run",), 1, "Cannot reach the Prefect server"),
    ],
)
def test_plain_errors_before_a_flow_starts(desk, arguments, status, message):
    nowhere = Served(desk, None, "http://127.0.0.1:1/api")
    process = nowhere.command(
        "structcredit", *arguments, *desk.flags(), cwd=desk.root, PREFECT_CLIENT_MAX_RETRIES="0"
    )
    said = finish(process, status)
    assert message in said and "Traceback" not in said

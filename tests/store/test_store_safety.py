import shlex
import shutil
import signal
import subprocess
import threading
from contextlib import contextmanager
from functools import cache
from itertools import count

import duckdb
import pandas as pd
import pyarrow.parquet as pq
import pytest

from structcredit import RunError, read_panel
from structcredit.flows._launch import launch
from structcredit.pipeline import _estimate
from structcredit.store._read import read_as_of
from structcredit.store._write import Writer
from tests.market import assert_same_figures, stored_bytes
from tests.store import victims


@cache
def database():
    """Starting one costs several times what a query does. It keeps nothing of the files."""
    return duckdb.connect(config={"threads": 1, "enable_external_file_cache": False})


def look(out):
    """Rows, distinct firm-days and the newest rows' count, as a BI tool would find them."""
    with database().cursor() as session:
        return session.sql(
            f"""select count(*), count(distinct (ticker, date)), sum(pd) is not null,
                       (select count(*) from '{out}/latest.parquet')
                from read_parquet('{out}/panel/*')"""
        ).fetchall()[0]


def inodes(out):
    return {path: path.stat().st_ino for path in (*out.glob("panel/*"), out / "latest.parquet")}


@contextmanager
def watched(out):
    """A DuckDB reader that must never see a torn file, a double or a row fewer than before."""
    looks, done = [look(out)], threading.Event()

    def keep_looking():
        while not done.wait(0.06):
            before = inodes(out)
            try:
                looks.append(look(out))
            except duckdb.Error as error:
                # DuckDB reads a footer, then opens the path again, and fails if a whole new file
                # has come in between. A file that is changed in place keeps its inode.
                if before.items() <= inodes(out).items():
                    looks.append(error)

    reader = threading.Thread(target=keep_looking)
    reader.start()
    try:
        yield
    finally:
        done.set()
        reader.join()
    looks.append(look(out))
    assert [each for each in looks if isinstance(each, Exception)] == []
    assert all(rows == distinct and firms >= looks[0][3] for rows, distinct, _, firms in looks)
    assert [each[0] for each in looks] == sorted(each[0] for each in looks)


def assert_holds(out, expected):
    assert_same_figures(read_panel(out), expected)
    newest = expected.drop_duplicates("ticker", keep="last").reset_index(drop=True)
    assert_same_figures(read_as_of(out), newest)


def test_a_kill_at_any_step_loses_nothing_and_the_next_run_finishes(desk):
    options = {"term_structure_models": ["merton"], "term_structure_horizons": [5], "workers": 1}
    desk.shorten()
    expected = desk.fresh_panel("2023-04-24", **options)
    assert expected["pd_empirical"].notna().all()
    curves = read_panel(desk.root / "fresh-0", table="term_structure")
    desk.backfill("2023-04-24", "2023-05-10", **options)
    before = read_panel(desk.out)
    for step in count(1):
        out = shutil.copytree(desk.out, desk.root / f"killed-{step}")
        job = desk.job(None, "2023-06-30", out=str(out), **options)
        with watched(out):
            code = victims.exit_code(victims.killed_at, job, step)
        assert code in (0, -signal.SIGKILL)
        assert_same_figures(read_panel(out, end="2023-05-10"), before)
        launch(job)
        assert_holds(out, expected)
        assert_same_figures(read_panel(out, table="term_structure"), curves)
        assert not (out / ".work").exists()
        if code == 0:
            break
    assert step > 20


def test_a_file_that_cannot_grow_stops_the_run_cleanly(desk):
    desk.backfill(end="2023-05-10")
    before = stored_bytes(desk.out)
    with watched(desk.out):
        assert victims.exit_code(victims.out_of_room, desk.job(None, "2023-06-30"), 20_000) == 28
        assert stored_bytes(desk.out) == before
        desk.run()
    assert_holds(desk.out, desk.fresh_panel())


@pytest.fixture
def small_disk(tmp_path):
    disk = tmp_path / "disk"
    disk.mkdir()
    command = ["mount", "-t", "tmpfs", "-o", "size=2m", "tmpfs", disk]
    if not shutil.which("mount") or subprocess.run(command, capture_output=True).returncode:
        pytest.skip("needs the right to mount a small file system")
    yield disk
    subprocess.run(["umount", "--lazy", disk], check=True)


@pytest.mark.parametrize("scratch_elsewhere", [False, True])
def test_a_full_disk_loses_nothing(desk, small_disk, scratch_elsewhere):
    desk.out = small_disk / "out"
    options = {"work_dir": desk.root / "work"} if scratch_elsewhere else {}
    desk.backfill(end="2023-03-10")
    before = read_panel(desk.out)
    ballast = small_disk / "ballast"
    with watched(desk.out):
        # Free a little more each time, so that the disk fills at a later step.
        for refusals in count():
            ballast.unlink(missing_ok=True)
            ballast.write_bytes(bytes(shutil.disk_usage(small_disk).free - 24_576 * refusals))
            try:
                desk.run(**options)
                break
            except RunError as error:
                assert "Free some space" in str(error)
            assert_same_figures(read_panel(desk.out, end="2023-03-10"), before)
    assert refusals >= 2
    assert_holds(desk.out, desk.fresh_panel())


def test_a_stopped_backfill_resumes(desk, monkeypatch):
    expected = desk.fresh_panel()
    commit, committed = Writer.commit, []

    def commit_until_stopped(writer, month):
        committed.append(month)
        if len(committed) == 3:
            raise KeyboardInterrupt
        commit(writer, month)

    monkeypatch.setattr(Writer, "commit", commit_until_stopped)
    with pytest.raises(KeyboardInterrupt):
        desk.backfill(batch_rows=1000)
    monkeypatch.delattr(_estimate, "panel_rows")
    summary = desk.backfill(batch_rows=1000)
    assert len(committed) == 3 + 4 and summary.rows == len(expected)
    assert_holds(desk.out, expected)


def test_two_writers_take_turns(desk):
    desk.backfill(tickers=["SIM001"])
    tickers = list(desk.market.firms["ticker"])
    jobs = [desk.job("2023-01-01", "2023-06-30", tickers[first::2]) for first in (0, 1)]
    with watched(desk.out):
        writers = [victims.start(launch, job) for job in jobs]
        for writer in writers:
            writer.join(180)
    assert [writer.exitcode for writer in writers] == [0, 0]
    assert_holds(desk.out, desk.fresh_panel())


def test_a_live_writer_blocks_and_a_dead_one_does_not(desk):
    holding = victims.processes.Event()
    writer = victims.start(victims.hold_the_lock, str(desk.out), holding)
    try:
        assert holding.wait(120)
        with pytest.raises(RunError, match="Another run is writing"):
            desk.backfill(lock_wait_seconds=0.1)
    finally:
        writer.kill()
        writer.join()
    assert desk.backfill(lock_wait_seconds=0).rows == 8 * 130


def cut_short(path):
    path.write_bytes(path.read_bytes()[:5000])


def flip_a_bit(path):
    content = bytearray(path.read_bytes())
    column = pq.read_metadata(path).row_group(0).column(3)
    content[column.data_page_offset + column.total_compressed_size // 2] ^= 1
    path.write_bytes(content)


def save_from_pandas(path):
    pd.read_parquet(path).to_parquet(path)


@pytest.mark.parametrize("damage", [cut_short, flip_a_bit, save_from_pandas])
@pytest.mark.parametrize("name", ["panel/2023-03.parquet", "latest.parquet"])
def test_a_damaged_file_is_named_with_the_command_that_rebuilds_it(desk, cli, damage, name):
    desk.backfill(window=200)
    desk.run("2023-07-04", window=200)
    expected = read_panel(desk.out)
    damage(desk.out / name)
    outcome = cli("show", "--date", "2023-03-15", "--out", desk.out)
    assert outcome.status == 1 and f"{name} is damaged" in outcome.err

    program, *arguments = shlex.split(outcome.err.splitlines()[-1])
    assert program == "structcredit" and cli(*arguments).status == 0
    assert_holds(desk.out, expected)


def test_damage_stops_a_run_that_cannot_mend_it_and_the_file_is_kept(desk):
    desk.backfill()
    for month in ("03", "04"):
        cut_short(desk.out / f"panel/2023-{month}.parquet")
    with pytest.raises(RunError, match=r"2023-03.parquet is damaged"):
        desk.run()
    with pytest.raises(RunError, match=r"2023-03.parquet is damaged"):
        desk.backfill("2023-03-10", "2023-03-20")
    summary = desk.backfill("2023-03-01", "2023-03-31")
    assert any("2023-04.parquet is damaged" in note for note in summary.notes)
    assert [path.stat().st_size for path in (desk.out / "damaged").iterdir()] == [5000]


def test_a_newer_format_is_refused_and_left_alone(desk):
    desk.backfill("2023-06-01")
    path = desk.out / "panel/2023-06.parquet"
    table = pq.read_table(path)
    newer = table.schema.metadata | {b"structcredit.format_version": b"99"}
    pq.write_table(table.replace_schema_metadata(newer), path)
    before = stored_bytes(desk.out)
    for attempt in (lambda: read_panel(desk.out), lambda: desk.backfill(replace=True)):
        with pytest.raises(RunError, match=r"format 99.*Upgrade"):
            attempt()
    assert stored_bytes(desk.out) == before

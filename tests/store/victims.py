"""Runs that are killed or starved, each in a process of its own."""

import multiprocessing
import os
import resource
import signal
import stat
import sys

from structcredit import RunError, remove
from structcredit.flows._launch import launch
from structcredit.store._folder import LocalFolder

processes = multiprocessing.get_context("forkserver")
# Loaded once, and not by each of the many processes.
processes.set_forkserver_preload([__name__, "tests.store.warm"])


def start(target, *arguments):
    process = processes.Process(target=target, args=arguments)
    process.start()
    return process


def exit_code(target, *arguments):
    process = start(target, *arguments)
    process.join(180)
    return process.exitcode


def killed_at(job, step):
    _die_at(step, job.settings.out)
    launch(job)


def killed_between_files(job, step):
    _die_at(step, job.settings.out, at_syncs=False)
    launch(job)


def killed_removing(out, ticker, step):
    _die_at(step, out, at_syncs=False)
    remove(ticker, out=out)


def _die_at(step, out, at_syncs=True):
    """Die by SIGKILL at the nth step of writing: before each rename, removal or sync.

    A sync changes no stored file, so the other steps alone reach every state of those. The input
    history has many files that only its index brings into use, and the first two stand for all.
    So do the first eight syncs. test_derived.py stops runs at each of the derived tables.
    """
    taken = history_files = syncs = 0

    def take_step():
        nonlocal taken
        taken += 1
        if taken == step:
            os.kill(os.getpid(), signal.SIGKILL)

    def watch(event, arguments):
        nonlocal history_files
        if event not in ("os.rename", "os.remove") or out not in str(arguments[0]):
            return
        target = str(arguments[1] if event == "os.rename" else arguments[0])
        if target.endswith(("month_ends.parquet", "monthly.parquet")):
            return
        if "/history/" in target and not target.endswith("index.parquet"):
            history_files += 1
            if history_files > 2:
                return
        if os.path.lexists(arguments[0]):
            take_step()

    def sync_a_torn_file(handle):
        nonlocal syncs
        # A kill at the sync of a directory leaves what a kill at the next step leaves.
        if stat.S_ISREG(os.fstat(handle).st_mode) and (syncs := syncs + 1) <= 8:
            if taken + 1 == step:
                os.ftruncate(handle, os.fstat(handle).st_size // 2)
            take_step()

    sys.addaudithook(watch)
    # What a killed process has written is kept whether or not it has reached the disk.
    os.fsync = sync_a_torn_file if at_syncs else os.fstat


def out_of_room(job, largest_file):
    resource.setrlimit(resource.RLIMIT_FSIZE, (largest_file, largest_file))
    try:
        launch(job)
    except RunError as error:
        sys.exit(28 if "Free some space" in str(error) else 1)


def hold_the_lock(out, holding):
    with LocalFolder(out).lock(0):
        holding.set()
        signal.pause()

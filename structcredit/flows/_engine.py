"""The engine that runs each step as a Prefect task, on threads or on Dask."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from prefect import Task, get_client
from prefect.cache_policies import NO_CACHE
from prefect.settings import PREFECT_API_URL, temporary_settings
from prefect.task_runners import TaskRunner, ThreadPoolTaskRunner

from structcredit.core import InputError, RunError
from structcredit.pipeline import Done, Item, Job


class _Call:
    """A step with its arguments, wrapped so that Prefect does not traverse and copy them."""

    def __init__(self, step: Callable[..., Any], *arguments: Any) -> None:
        self.step, self.arguments = step, arguments


def _perform(subject: str, call: Any) -> Any:
    return call.step(*call.arguments)


def _task(step: Callable[..., Any]) -> Task[..., Any]:
    """The step as a task, whose runs show as "load-prices: yahoo" or "estimate-batch: A to K"."""
    name = step.__name__.replace("_", "-")
    return Task(
        _perform,
        name=name,
        description=step.__doc__,
        task_run_name=name + ": {subject}",
        # Steps read and write files, so a cached result would skip needed work.
        cache_policy=NO_CACHE,
        persist_result=False,
    )


class PrefectEngine:
    def __init__(self, job: Job) -> None:
        self._job = job

    def call(self, subject: str, step: Callable[..., Done], *arguments: Any) -> Done:
        return _task(step)(subject, _Call(step, *arguments))

    def map(self, step: Callable[[Item], Done], items: list[Item]) -> Iterator[Done]:
        task = _task(step)
        with self._runner() as runner:
            calls = ({"subject": str(item), "call": _Call(step, item)} for item in items)
            for future in [runner.submit(task, call) for call in calls]:
                yield future.result()

    def _runner(self) -> Any:
        if self._job.settings.dask:
            return _dask_runner(self._job.settings.dask, self._job.workers)
        return ThreadPoolTaskRunner(max_workers=self._job.workers)


@contextmanager
def _dask_runner(address: str, workers: int) -> Iterator[TaskRunner[Any]]:
    try:
        from distributed import KilledWorker
        from prefect_dask import DaskTaskRunner
    except ImportError:
        raise InputError("`dask` needs the extra 'dask': pip install '.[dask]'.") from None

    if address == "local":
        # Dask's defaults would open a dashboard on every network interface.
        runner = DaskTaskRunner(
            cluster_kwargs={
                "n_workers": workers,
                "threads_per_worker": 1,
                "host": "127.0.0.1",
                "protocol": "tcp://",
                "dashboard_address": "127.0.0.1:0",
                "silence_logs": logging.ERROR,
            }
        )
    else:
        runner = DaskTaskRunner(address=address)
    # Without the address, each worker would start a temporary server of its own.
    server = str(get_client(sync_client=True).api_url)
    with temporary_settings({PREFECT_API_URL: server}), runner:
        try:
            _ = runner.client
        except (OSError, ValueError) as error:
            raise RunError(f"Cannot reach the Dask scheduler at {address}: {error}") from None
        try:
            yield runner
        except KilledWorker:
            raise RunError(
                "Dask's workers kept dying on one batch. Give them more memory, or lower the "
                "setting batch_rows, and run again."
            ) from None

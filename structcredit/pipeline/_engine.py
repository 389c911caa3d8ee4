"""The interface of an engine, which calls a run's steps, and the local engine."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, Protocol, TypeVar

Item = TypeVar("Item")
Done = TypeVar("Done")


class Engine(Protocol):
    def call(self, subject: str, step: Callable[..., Done], *arguments: Any) -> Done:
        """Run a step in this process. `subject` is the source or folder that it works on."""

    def map(self, step: Callable[[Item], Done], items: list[Item]) -> Iterator[Done]:
        """Run a step on each item, anywhere, and give the results in order."""


class LocalEngine:
    def __init__(self, workers: int) -> None:
        self._workers = workers

    def call(self, subject: str, step: Callable[..., Done], *arguments: Any) -> Done:
        return step(*arguments)

    def map(self, step: Callable[[Item], Done], items: list[Item]) -> Iterator[Done]:
        return in_threads(step, items, self._workers)


def in_threads(step: Callable[[Item], Done], items: Iterable[Item], workers: int) -> Iterator[Done]:
    """Like `map`, with no more than `workers` results under way or waiting."""
    with ThreadPoolExecutor(workers) as pool:
        running: deque[Future[Done]] = deque()
        for item in items:
            running.append(pool.submit(step, item))
            if len(running) == workers:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()

"""What is put into a bucket, and waiting for the bucket in a way that Ctrl-C can end."""

import threading
from collections.abc import Callable, Iterable
from concurrent.futures import FIRST_COMPLETED, Future, wait
from pathlib import Path
from typing import NamedTuple, TypeVar

T = TypeVar("T")


class Labels(NamedTuple):
    """The headers that a bucket sends with an object."""

    content_type: str
    cache_control: str


class Upload(NamedTuple):
    name: str
    source: bytes | Path
    labels: Labels | None = None


def apart(call: Callable[[], T]) -> Future[T]:
    """Start `call` in a thread that the exit does not wait for.

    Python handles a signal only when obstore returns, which may be hours later.
    """
    future: Future[T] = Future()

    def run() -> None:
        try:
            future.set_result(call())
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=run, name="wpir-s3", daemon=True).start()
    return future


def several_at_once(calls: Iterable[Callable[[], None]], width: int) -> None:
    """None is started after a failure."""
    running: set[Future[None]] = set()
    for call in calls:
        done, running = wait(running, None if len(running) >= width else 0, FIRST_COMPLETED)
        for future in done:
            future.result()
        running.add(apart(call))
    while running:
        done, running = wait(running, None, FIRST_COMPLETED)
        for future in done:
            future.result()

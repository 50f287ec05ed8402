"""Several workers on one socket. One that dies is replaced."""

import logging
import multiprocessing
import os
import signal
import socket
import time
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess

from wpir_protocol import WpirError

from .._app import Metrics, Summary, Table, new_table
from ._settings import Settings
from ._worker import STOP_SIGNALS, Hangup, run_worker, start_logging

_log = logging.getLogger("wpir")
# Not fork: the threads of the object store's client would not survive it.
_SPAWN = multiprocessing.get_context("spawn")
_RESTART_PAUSE_SECONDS = 1.0


class Supervisor:
    def __init__(self, settings: Settings, listener: socket.socket) -> None:
        self._settings, self._listener = settings, listener
        self._table = new_table(settings.workers)
        self._workers: dict[int, BaseProcess] = {}
        self._is_stopping = False

    def run(self, ready: Callable[[Summary], None]) -> None:
        handlers = {number: signal.signal(number, self._stop) for number in STOP_SIGNALS}
        hangup = Hangup()
        try:
            reports = [self._start(slot) for slot in range(self._settings.workers)]
            summaries = [_await_start(report) for report in reports]
            ready(summaries[-1])
            while not self._is_stopping:
                wait([worker.sentinel for worker in self._workers.values()], timeout=0.1)
                self._replace_dead()
                if hangup.has_come():
                    for worker in self._workers.values():
                        if worker.pid and worker.is_alive():
                            os.kill(worker.pid, signal.SIGHUP)
        except WpirError:
            if not self._is_stopping:
                raise
        finally:
            self._listener.close()
            for worker in self._workers.values():
                worker.terminate()
            for worker in self._workers.values():
                worker.join()
            for number, handler in handlers.items():
                signal.signal(number, handler)

    def _stop(self, number: int, frame: object) -> None:
        self._is_stopping = True

    def _start(self, slot: int) -> Connection:
        ours, theirs = _SPAWN.Pipe(duplex=False)
        arguments = (self._settings, self._listener, self._table, slot, theirs)
        worker = _SPAWN.Process(target=_work, args=arguments)
        # The worker inherits the mask, so SIGHUP waits until it has a handler.
        signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGHUP])
        try:
            with theirs:
                worker.start()
        finally:
            signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGHUP])
        self._workers[slot] = worker
        return ours

    def _replace_dead(self) -> None:
        for slot, worker in self._workers.items():
            if worker.is_alive() or self._is_stopping:
                continue
            _log.error("a worker ended with status %s; starting another", worker.exitcode)
            try:
                _await_start(self._start(slot))
            except WpirError as error:
                _log.error("%s", error)
                time.sleep(_RESTART_PAUSE_SECONDS)


def _await_start(report: Connection) -> Summary:
    with report:
        try:
            outcome: Summary | WpirError = report.recv()
        except EOFError:
            raise WpirError("a worker ended before it was ready") from None
    if isinstance(outcome, WpirError):
        raise outcome
    return outcome


def _work(
    settings: Settings, listener: socket.socket, table: Table, slot: int, report: Connection
) -> None:
    def tell(outcome: Summary | WpirError) -> None:
        with suppress(BrokenPipeError):  # the supervisor has given up, and will stop us
            report.send(outcome)

    start_logging()
    try:
        run_worker(settings, listener, Metrics(table, slot), tell)
    except WpirError as error:
        tell(error)
    except KeyboardInterrupt:
        pass

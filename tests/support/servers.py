"""Real `wpir serve` processes on free loopback ports."""

import os
import re
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

T = TypeVar("T")

WPIR = [sys.executable, "-m", "wpir_cli"]


def write_files(folder: Path, files: Mapping[str, bytes]) -> Path:
    for name, content in files.items():
        path = Path(folder, name)
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
    return Path(folder)


def wait_for(condition: Callable[[], T], what: str, seconds: float = 60) -> T:
    """The first true value of `condition`. The time is generous: it only stops a hang."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"gave up waiting for {what}")
        time.sleep(0.01)
    return value


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def is_listening(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def cpu_seconds(pid: int) -> float:
    """User and system time of all of a process's threads. Linux only."""
    return time.clock_gettime(~pid << 3 | 2)  # the clock that clock_getcpuclockid(3) gives


def own_memory_mib(pid: int) -> float:
    """Resident memory without mapped files, which are the kernel's page cache. Linux only."""
    status = Path(f"/proc/{pid}/status").read_text()
    return sum(map(int, re.findall(r"Rss(?:Anon|Shmem):\s+(\d+)", status))) / 1024


@dataclass
class RunningServer:
    process: subprocess.Popen[bytes]
    output: Path
    url: str = ""

    @property
    def port(self) -> int:
        return int(self.url.rpartition(":")[2])

    @property
    def log(self) -> str:
        """All that the server has printed so far."""
        return self.output.read_text(errors="replace")


@contextmanager
def running_server(
    store_or_folder: object, *flags: object, env: Mapping[str, str] | None = None
) -> Iterator[RunningServer]:
    """`env` adds to the environment. A traceback in the server's output fails the test."""
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("WPIR_")}
    command = [*WPIR, "serve", str(store_or_folder), "--port", "0", "--shutdown-timeout", "5"]
    with tempfile.NamedTemporaryFile(prefix="wpir-server-", suffix=".log") as output:
        process = subprocess.Popen(
            [*command, *map(str, flags)],
            env={**inherited, **(env or {})},
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
        )
        server = RunningServer(process, Path(output.name))

        def announcement() -> re.Match[str] | None:
            if process.poll() is not None:
                raise RuntimeError(f"the server exited with {process.returncode}:\n{server.log}")
            return re.search(r"^serving .* at (\S+)\n", server.log, re.MULTILINE)

        try:
            server.url = wait_for(announcement, "the server to start")[1]
            yield server
        finally:
            process.terminate()
            try:
                process.wait(20)
            finally:
                process.kill()
                process.wait()
        assert "Traceback" not in server.log, server.log

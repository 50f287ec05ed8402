"""Static hosts on loopback: one that records every byte and misbehaves, and two real ones."""

import itertools
import re
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path

from tests.support.hostile import HostileServer
from tests.support.programs import program
from tests.support.servers import free_port, is_listening, wait_for


class HostileHost(HostileServer):
    """Serves `files` by path. `misbehave` takes "info", or "" for every other path."""

    def start_over(self, files):
        self.traffic, self.faults, self.files = [], {}, files
        self.connections = itertools.count()

    @property
    def paths(self):
        return [request.path[1:] for request in self.traffic]


@contextmanager
def _running(command, port, log):
    with log.open("wb") as output, subprocess.Popen(command, stdout=output, stderr=output) as host:

        def paths():
            return re.findall(r'"GET /(\S*)', log.read_text())

        try:
            wait_for(lambda: host.poll() is not None or is_listening(port), "the host to start")
            assert host.poll() is None, log.read_text()
            yield f"http://127.0.0.1:{port}", paths
        finally:
            host.kill()  # a lone nginx can miss SIGTERM


@contextmanager
def python_host(folder):
    """Yields the URL of `python -m http.server`, and a function for the paths in its log."""
    port = free_port()
    command = [
        sys.executable,
        "-u",
        "-m",
        "http.server",
        "-b",
        "127.0.0.1",
        "-d",
        folder,
        str(port),
    ]
    with (
        tempfile.TemporaryDirectory() as scratch,
        _running(command, port, Path(scratch, "log")) as host,
    ):
        yield host


@contextmanager
def nginx_host(folder, directives=""):
    """The same for nginx, with more `directives` for its server block."""
    nginx, port = program("nginx"), free_port()
    with tempfile.TemporaryDirectory() as scratch:
        folders = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
        Path(scratch, "nginx.conf").write_text(
            f"""daemon off; master_process off; pid {scratch}/pid; events {{}}
            http {{
                types {{ text/html html; }} default_type application/octet-stream;
                access_log {scratch}/log;
                {" ".join(f"{name}_temp_path {scratch}/{name};" for name in folders)}
                server {{ listen 127.0.0.1:{port}; root {folder}; {directives} }}
            }}"""
        )
        command = [nginx, "-e", "stderr", "-c", f"{scratch}/nginx.conf"]
        with _running(command, port, Path(scratch, "log")) as host:
            yield host

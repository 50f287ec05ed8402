"""A real SeaweedFS on loopback."""

import os
import subprocess
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from socket import create_server

import obstore
from obstore.exceptions import BaseError

from tests.support.programs import program
from tests.support.servers import is_listening, wait_for

BUCKET = "wpir"
KEYS = {"AWS_ACCESS_KEY_ID": "test-key", "AWS_SECRET_ACCESS_KEY": "test-secret"}


def environment(port: int) -> dict[str, str]:
    """With explicit keys, obstore never asks a metadata service."""
    return {**KEYS, "AWS_ENDPOINT_URL": f"http://127.0.0.1:{port}", "AWS_REGION": "us-east-1"}


def open_bucket(port: int, prefix: str | None = None) -> obstore.store.S3Store:
    return obstore.store.S3Store(
        BUCKET,
        prefix=prefix,
        endpoint=f"http://127.0.0.1:{port}",
        access_key_id=KEYS["AWS_ACCESS_KEY_ID"],
        secret_access_key=KEYS["AWS_SECRET_ACCESS_KEY"],
        client_options={"allow_http": True},
    )


@contextmanager
def running_seaweed(folder: Path) -> Iterator[int]:
    """Yields the S3 port, once the bucket takes writes."""
    parts = ("master", "volume", "filer", "s3")
    flags = [f"-{part}.port{kind}" for part in parts for kind in ("", ".grpc")]
    with ExitStack() as probes:
        sockets = [probes.enter_context(create_server(("127.0.0.1", 0))) for _ in flags]
        ports = {flag: probe.getsockname()[1] for flag, probe in zip(flags, sockets, strict=True)}
    command = [
        *(program("weed"), "server", f"-dir={folder}", "-ip=127.0.0.1", "-ip.bind=127.0.0.1"),
        *("-master.telemetry=false", "-master.volumeSizeLimitMB=256", "-volume.max=50"),
        *("-s3", "-s3.port.iceberg=0"),
        *(f"{flag}={port}" for flag, port in ports.items()),
    ]
    port, master = ports["-s3.port"], f"127.0.0.1:{ports['-master.port']}"
    shell = [program("weed"), "shell", f"-master={master}.{ports['-master.port.grpc']}"]
    with (folder / "weed.log").open("wb") as log:
        options = {"env": os.environ | KEYS, "cwd": folder, "stdout": log, "stderr": log}
        weed = subprocess.Popen(command, **options)

        def takes_writes() -> bool:
            assert weed.poll() is None, (folder / "weed.log").read_text()
            if not is_listening(port):
                return False
            subprocess.run(shell, input=b"s3.bucket.create -name wpir\n", timeout=60, **options)
            try:
                obstore.put(open_bucket(port), "ready", b"ready" * 1000)
            except (BaseError, OSError):
                return False
            return True

        try:
            wait_for(takes_writes, "SeaweedFS to start", 120)
            yield port
        finally:
            weed.kill()
            weed.wait()
            for number in ports.values():  # it makes these in /tmp, whatever TMPDIR says
                for leftover in Path("/tmp").glob(f"seaweedfs-*-{number}.sock"):
                    leftover.unlink()

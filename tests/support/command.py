"""Running `wpir`: in this process, which is quick, or in one of its own."""

import io
import json
import subprocess
import sys
import warnings
from typing import NamedTuple
from unittest import mock

from wpir_cli import main

WPIR = [sys.executable, "-m", "wpir_cli"]


class Ran(NamedTuple):
    status: int
    data: bytes
    said: str

    @property
    def shown(self):
        return self.data.decode()

    @property
    def json(self):
        assert self.status == 0, self.said
        return json.loads(self.data)


def wpir(*words, stdin=b""):
    streams = [io.TextIOWrapper(io.BytesIO(data), "utf-8") for data in (stdin, b"", b"")]
    replaced = dict(zip(("stdin", "stdout", "stderr"), streams, strict=True))
    with (
        mock.patch.multiple(sys, argv=["wpir", *map(str, words)], **replaced),
        mock.patch("signal.signal"),
        mock.patch("gc.set_threshold"),
        warnings.catch_warnings(action="default"),
    ):
        try:
            status = main()
        except SystemExit as stop:
            status = stop.code
    out, err = (stream.detach().getvalue() for stream in streams[1:])
    return Ran(status or 0, out, err.decode())


def wpir_process(*words, stdin=b"", **options):
    done = subprocess.run([*WPIR, *map(str, words)], input=stdin, capture_output=True, **options)
    return Ran(done.returncode, done.stdout, done.stderr.decode())

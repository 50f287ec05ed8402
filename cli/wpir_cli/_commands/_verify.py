"""`wpir verify`."""

from dataclasses import asdict
from typing import Annotated

from typer import Argument

import wpir_publisher
from wpir_protocol._common import counted
from wpir_publisher._store import REMEDY

from .._options import Json
from .._terminal import human_bytes, progress_bar, say, show, show_json

_FAULTS_SHOWN = 100


def verify(
    store: Annotated[str, Argument(metavar="STORE", help="A path, or s3://bucket/prefix.")],
    json: Json = False,
) -> None:
    """Check every byte of a store, and name the files that are damaged."""
    with progress_bar("verifying") as progress:
        result = wpir_publisher.verify(store, progress=progress)
    if json:
        show_json({"ok": not result.faults, **asdict(result)})
    elif not result.faults:
        show(
            f"ok: {counted(result.snapshots, 'snapshot')}, {counted(result.files, 'file')}, "
            f"{human_bytes(result.bytes)}"
        )
    else:
        for fault in result.faults[:_FAULTS_SHOWN]:
            say(fault)
        if len(result.faults) > _FAULTS_SHOWN:
            say(f"and {len(result.faults) - _FAULTS_SHOWN:,} more; --json lists them all")
    if result.faults:
        remedy = f". {REMEDY}" if result.snapshots else ""  # the manifest's fault has its own
        raise wpir_publisher.DamagedStoreError(
            f"{store} is damaged ({counted(len(result.faults), 'fault')}){remedy}"
        )

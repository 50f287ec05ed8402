"""`wpir verify`."""

from dataclasses import asdict
from typing import Annotated

from typer import Argument, Option

import wpir_publisher
from wpir_protocol._common import counted
from wpir_publisher._publication import holds_publication
from wpir_publisher._store import REMEDY

from .._options import Json
from .._terminal import human_bytes, progress_bar, say, show, show_json

_FAULTS_SHOWN = 100
_REPUBLISH = "Delete the damaged files and publish the source again"


def verify(
    store: Annotated[
        str,
        Argument(metavar="STORE|OUT", help="A folder, s3://bucket/prefix, or a publication's URL."),
    ],
    trust: Annotated[
        str | None, Option(metavar="PUBLIC-KEY", help="The publication must be signed by this key.")
    ] = None,
    json: Json = False,
) -> None:
    """Check every byte of a store or a publication, and name the files that are damaged."""
    is_publication = holds_publication(store)
    with progress_bar("verifying") as progress:
        result = wpir_publisher.verify(store, trust=trust, progress=progress)
    if json:
        show_json({"ok": not result.faults, **asdict(result)})
    elif not result.faults:
        what = "a publication" if is_publication else counted(result.snapshots, "snapshot")
        show(f"ok: {what}, {counted(result.files, 'file')}, {human_bytes(result.bytes)}")
    else:
        for fault in result.faults[:_FAULTS_SHOWN]:
            say(fault)
        if len(result.faults) > _FAULTS_SHOWN:
            say(f"and {len(result.faults) - _FAULTS_SHOWN:,} more; --json lists them all")
    if result.faults:
        remedy = _REPUBLISH if is_publication else REMEDY
        remedy = f". {remedy}" if result.snapshots else ""  # the manifest's fault has its own
        raise wpir_publisher.DamagedStoreError(
            f"{store} is damaged ({counted(len(result.faults), 'fault')}){remedy}"
        )

"""What `GET /v1/info` says."""

import json
from collections.abc import Mapping
from typing import NamedTuple

from .._catalog import MAX_FILES, is_catalog_id
from .._common import FormatError, load_object, whole_number

_VERSION = 1


class Info(NamedTuple):
    catalog: str
    files: int
    limits: Mapping[str, int | float]


def encode_info(info: Info) -> bytes:
    fields = {"version": _VERSION, **info._asdict(), "limits": dict(info.limits)}
    return json.dumps(fields).encode() + b"\n"


def decode_info(body: bytes) -> Info:
    fields = load_object(body, "its /v1/info")
    catalog, limits = fields.get("catalog"), fields.get("limits")
    if not is_catalog_id(catalog):
        raise FormatError("its /v1/info names no catalog")
    if fields.get("version", _VERSION) != _VERSION:
        raise FormatError(f"its /v1/info is not of version {_VERSION}; upgrade wpir")
    files = whole_number(fields, "files", "its /v1/info", 1, MAX_FILES)
    stated = limits.items() if isinstance(limits, dict) else ()
    return Info(catalog, files, {name: n for name, n in stated if type(n) in (int, float)})

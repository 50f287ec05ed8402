"""What `GET /v1/info` says."""

from typing import Annotated

from pydantic import OnErrorOmit

from .._catalog import CatalogId, FileCount
from .._common import OR_DEFAULT, Model, Version, load_object


class Info(Model):
    """The current catalog, and the server's limits."""

    version: Version = 1
    catalog: CatalogId
    files: FileCount
    limits: Annotated[dict[str, OnErrorOmit[int | float]], OR_DEFAULT] = {}  # noqa: RUF012


def decode_info(body: bytes) -> Info:
    return Info.check(load_object(body, "its /v1/info"), "its /v1/info")

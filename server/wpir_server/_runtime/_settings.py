"""Everything that `serve` can be told."""

import math
from dataclasses import dataclass, field

from wpir_protocol import UsageError
from wpir_protocol._common import StrPath

from .._app import ROTATE_BYTES, Limits


@dataclass(frozen=True)
class Settings:
    store: StrPath
    host: str = "127.0.0.1"
    port: int = 8000
    workers: int = 1
    observe: StrPath | None = None
    rotate_bytes: int = ROTATE_BYTES
    token: str | None = field(default=None, repr=False)
    tls_cert: StrPath | None = None
    tls_key: StrPath | None = None
    shutdown_timeout: float = 30.0
    limits: Limits = field(default_factory=Limits)

    def __post_init__(self) -> None:
        if not self.host:
            raise UsageError("the host is empty; give 127.0.0.1, or 0.0.0.0 for every address")
        if not 0 <= self.port <= 65535:
            raise UsageError(f"the port is {self.port}; give 1 to 65535, or 0 for any free one")
        if self.workers < 1:
            raise UsageError(f"--workers is {self.workers}; it must be 1 or more")
        if self.rotate_bytes < 1:
            raise UsageError(f"--rotate-bytes is {self.rotate_bytes}; it must be 1 or more")
        if not 0 <= self.shutdown_timeout < math.inf:
            raise UsageError(f"--shutdown-timeout is {self.shutdown_timeout}; give 0 or more")
        if self.tls_key is not None and self.tls_cert is None:
            raise UsageError("--tls-key needs --tls-cert")

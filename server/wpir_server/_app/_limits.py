"""What one request, and all of them together, may take."""

import math
from dataclasses import asdict, dataclass

from wpir_protocol import Problem, UsageError

# A body up to this size never counts against `max_buffered_bytes`, so large ones cannot crowd
# out ordinary queries. It holds a bitmap of a million files.
SMALL_BODY_BYTES = 128 << 10
MAX_HEAD_BYTES = 32 << 10


@dataclass(frozen=True)
class Limits:
    """The defaults allow a query for all of a million files, in each of its forms."""

    max_body_bytes: int = 8 << 20
    max_files: int = 1 << 20
    max_answer_bytes: int = 1 << 40
    request_timeout: float = 30.0
    max_connections: int = 2048
    max_buffered_bytes: int = 16 << 20
    stall_timeout: float = 60.0

    def __post_init__(self) -> None:
        for name, value in asdict(self).items():
            if not 0 < value < math.inf:
                raise UsageError(f"the limit {name} is {value}; it must be a number above 0")

    def passed(self, name: str, status: int, what: str) -> Problem:
        detail = f"{what}, and the limit {name} is {getattr(self, name)}"
        # "limit" tells a client that the same request can never succeed. Others may be retried.
        code = {413: "limit", 408: "timeout", 503: "busy"}[status]
        return Problem(status, code, detail, limit=name)

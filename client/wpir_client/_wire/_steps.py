"""What the retrieval core asks of a client. The core yields these; it does no I/O itself."""

from collections.abc import Callable, Generator, Mapping, Sequence
from typing import Any, NamedTuple, Protocol, TypeVar

T = TypeVar("T")
Headers = Sequence[tuple[str, str]]


class Receiver(Protocol):
    """Takes one response. Either method may raise to drop the connection."""

    def start(self, status: int, headers: Mapping[str, str]) -> None: ...
    def feed(self, chunk: bytes) -> None: ...
    def seconds_left(self) -> float: ...


class Send(NamedTuple):
    """GET, or POST if there is a body. Raises `Interrupted` into the core if the network fails."""

    path: str
    body: bytes | None
    receiver: Receiver
    headers: Headers = ()


class Pause(NamedTuple):
    seconds: float


class Work(NamedTuple):
    """Local work that may block, such as the ledger. Its result goes back into the core."""

    run: Callable[[], Any]


Step = Send | Pause | Work
Steps = Generator[Step, Any, T]


class Interrupted(Exception):
    """One attempt failed in a way that another might not."""

    def __init__(self, fault: str, advice: str = "") -> None:
        super().__init__(fault)
        self.advice = advice


def work(run: Callable[[], T]) -> Steps[T]:
    result: T = yield Work(run)
    return result

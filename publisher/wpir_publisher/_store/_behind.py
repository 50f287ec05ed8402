"""Writing a file on a second thread, while the first makes and hashes what comes next."""

from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import IO

# Large, since each block costs the two threads a turn at the interpreter's lock.
_BLOCK_BYTES = 4 << 20


@contextmanager
def writing_behind(file: IO[bytes]) -> Iterator[Callable[[bytes], int]]:
    """A failure to write is raised by a later call, or on leaving."""
    chunks: list[bytes] = []
    held = 0
    earlier: Future[int]

    def write(chunk: bytes) -> int:
        nonlocal held, earlier
        chunks.append(chunk)
        if (held := held + len(chunk)) >= _BLOCK_BYTES:
            block, held = b"".join(chunks), 0
            chunks.clear()
            earlier.result()
            earlier = thread.submit(file.write, block)
        return len(chunk)

    with ThreadPoolExecutor(1) as thread:
        earlier = thread.submit(int)
        yield write
        earlier.result()
    file.writelines(chunks)

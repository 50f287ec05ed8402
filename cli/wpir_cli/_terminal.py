"""Everything that reaches the terminal. Text is always shown as text, never as markup."""

import json
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import NoReturn

from wpir_protocol._common import human_bytes as human_bytes
from wpir_protocol._common import printable

Progress = Callable[[int, int | None], None]


def say(message: str) -> None:
    """One line for people, on standard error."""
    print(printable(message), file=sys.stderr, flush=True)


def warn(message: str) -> None:
    say(f"warning: {message}")


def fail(message: str, status: int) -> NoReturn:
    say(f"error: {message}")
    sys.exit(status)


def show(line: str = "") -> None:
    """One line of data, on standard output."""
    encoding = sys.stdout.encoding or "utf-8"
    print(printable(line).encode(encoding, "backslashreplace").decode(encoding))


def show_json(value: object) -> None:
    print(json.dumps(value, allow_nan=False))


def show_table(header: Sequence[str], rows: Iterable[Sequence[str]], left: int = 1) -> None:
    """Plain aligned columns that never wrap. The first `left` are text, the others figures."""
    from rich.cells import cell_len

    lines = [[printable(cell) for cell in row] for row in (header, *rows)]
    widths = [max(map(cell_len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        gaps = [" " * (width - cell_len(cell)) for cell, width in zip(line, widths, strict=True)]
        cells = [c + gaps[i] if i < left else gaps[i] + c for i, c in enumerate(line)]
        if any(line):
            show("  ".join(cells).rstrip())


@contextmanager
def progress_bar(label: str) -> Iterator[Progress]:
    """Yields a function of (done, total): a bar on a terminal, or else a line now and then."""
    terminal = sys.stderr.isatty()
    # Quick work shows nothing, and does not wait for Rich to load.
    due = time.monotonic() + (0.1 if terminal else 3)
    draw: Progress | None = None

    def report(done: int, total: int | None) -> None:
        nonlocal due, draw
        if draw is not None:
            draw(done, total)
        elif time.monotonic() > due and terminal:
            draw = stack.enter_context(_bar(label))
            draw(done, total)
        elif time.monotonic() > due and total:
            due = time.monotonic() + 10
            say(f"{label}: {done / total:.0%}")

    with ExitStack() as stack:
        yield report


@contextmanager
def _bar(label: str) -> Iterator[Progress]:
    from rich import progress
    from rich.console import Console

    with progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeRemainingColumn(),
        console=Console(stderr=True, markup=False, highlight=False, emoji=False),
        transient=True,
    ) as bar:
        task = bar.add_task(printable(label), total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)

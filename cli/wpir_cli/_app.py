"""The command tree, and the one place that turns errors into messages and exit statuses.

Subcommands import the server and the audit inside their functions, so that `wpir get` and
`wpir --help` do not pay for FastAPI, SciPy or Matplotlib.
"""

import atexit
import gc
import os
import signal
import sys
import warnings
from importlib import import_module
from typing import Annotated

import typer

from wpir_protocol import UsageError, WpirError

from ._terminal import fail, warn

# Each is the function of that name in the module of that name.
_COMMANDS = (
    "demo",
    "pack",
    "publish",
    "keygen",
    "serve",
    "verify",
    "ls",
    "get",
    "lookup",
    "ledger",
    "plan",
    "curve",
    "simulate",
)


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"wpir {version('wpir')}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Fetch a file from one server without telling it which. Start with `wpir demo`."""


def build_app(first_word: str | None = None) -> typer.Typer:
    """The whole tree, or only the branch that `first_word` names, which starts faster."""
    app = typer.Typer(
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(_root)
    for name in [first_word] if first_word in _COMMANDS else _COMMANDS:
        app.command(name)(getattr(import_module(f"._commands._{name}", __package__), name))
    if first_word not in _COMMANDS:
        app.add_typer(import_module("._commands._audit", __package__).app, name="audit")
    return app


def main() -> None:
    # httpx loads its own command line if it can, which takes a sixth of the time of `wpir get`.
    sys.modules.setdefault("httpx._main", None)  # type: ignore[arg-type]
    # The last collection would walk every imported object, to free what the exit frees anyway.
    atexit.register(gc.freeze)
    # A closed stream is None, and print would then mix messages into the data.
    for stream, mode in (("stdin", "r"), ("stdout", "w"), ("stderr", "w")):
        if getattr(sys, stream) is None:
            setattr(sys, stream, open(os.devnull, mode))  # noqa: SIM115
    # Unwinding removes temporary files and restores the cursor.
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    warnings.showwarning = lambda message, *_, **__: warn(str(message))
    try:
        try:
            build_app(sys.argv[1] if len(sys.argv) > 1 else None)(prog_name="wpir")
        finally:
            sys.stdout.flush()
    except UsageError as error:
        fail(str(error), 2)
    except WpirError as error:
        fail(str(error), 1)
    except BrokenPipeError:
        # Python flushes again at exit, and would complain about the same pipe.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)
    except OSError as error:
        where = f"{os.fsdecode(error.filename)}: " if error.filename else ""
        fail(f"{where}{error.strerror or error}", 1)

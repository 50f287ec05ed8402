"""Options that come in sets, declared once. A command takes a set as one argument."""

import inspect
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

from typer import Option

from . import _options as shared
from ._terminal import warn

if TYPE_CHECKING:
    from wpir_client import Client, Privacy


class PrivacyOptions(NamedTuple):
    leakage: shared.Leakage = None
    normalized_leakage: shared.NormalizedLeakage = None
    cover: shared.Cover = None
    metric: shared.Metric = "maxl"
    scheme: shared.Scheme = None
    partitions: shared.Partitions = None
    min_cover: shared.MinCover = None

    def privacy(self) -> "Privacy":
        from wpir_client import Privacy

        return Privacy(**self._asdict())

    def given(self) -> "Privacy | None":
        """None without any option, which leaves a publication's reader with its own bands."""
        return None if self == PrivacyOptions() else self.privacy()


class LedgerOptions(NamedTuple):
    budget: Annotated[
        float | None,
        Option(metavar="BITS", help="Refuse a query that takes this server's total past BITS."),
    ] = None
    accept_narrow: Annotated[
        bool,
        Option("--accept-narrow", help="Go on if a file hides among under half of what is asked."),
    ] = False
    accept_new_rule: Annotated[
        bool,
        Option(
            "--accept-new-rule",
            help="Go on if the host changed its rule from key to bucket, or cut its bands anew. "
            "What you have read before then leaks fresh bits.",
        ),
    ] = False
    fresh: Annotated[
        bool,
        Option(
            "--fresh",
            help="Draw new decoys and record nothing. Dangerous: two fresh queries for one file "
            "usually share only that file, which names it. For experiments and audits.",
        ),
    ] = False
    memory_ledger: Annotated[
        bool,
        Option(
            "--memory-ledger",
            help="Record no reads on disk; only the catalog is cached. The next run then draws "
            "new decoys, as --fresh does, and starts a new budget.",
        ),
    ] = False

    def arguments(self) -> dict[str, Any]:
        arguments = self._asdict()
        return {"ledger": "memory" if arguments.pop("memory_ledger") else "disk", **arguments}


class ServerOptions(NamedTuple):
    catalog: shared.Pin = None
    trust: shared.Trust = None
    ca: shared.CaFile = None
    token_file: shared.TokenFile = None
    timeout: Annotated[
        float, Option(metavar="SECONDS", help="For one attempt, which earns more as bytes arrive.")
    ] = 30.0
    retries: Annotated[
        int, Option(metavar="N", help="Further attempts, each with the same bytes.")
    ] = 4

    def arguments(self) -> dict[str, Any]:
        arguments = self._asdict()
        token = shared.read_token(arguments.pop("token_file"))
        return {"token": token, "on_retry": warn, **arguments}

    def client(self, url: str, privacy: "Privacy | None" = None, **more: Any) -> "Client":
        from wpir_client import Client

        return Client(url, privacy, **self.arguments(), **more)


class TableOptions(NamedTuple):
    name_column: Annotated[
        str | None, Option(metavar="COLUMN", help="The table's names, if not name, path or file.")
    ] = None
    count_column: Annotated[
        str | None,
        Option(metavar="COLUMN", help="Its counts, if not requests, count, views or popularity."),
    ] = None
    decimal: Annotated[
        str | None, Option(metavar="MARK", help="Its decimal mark, where 1,234 is ambiguous.")
    ] = None
    encoding: Annotated[
        str | None, Option(metavar="NAME", help="Its code page, such as cp1251, if not Unicode.")
    ] = None

    def popularity(self, path: Path | None) -> dict[str, float] | None:
        if path is None:
            return None
        from wpir_publisher._tables import FigureOptions, read_popularity

        return read_popularity(path, FigureOptions(*self))


OwnPopularity = Annotated[
    Path | None,
    Option(
        "--popularity",
        metavar="TABLE",
        help="Figures in place of the publisher's. They must be public and unrelated to your own "
        "reading, since your queries show them to the server.",
    ),
]

_GROUPS = (PrivacyOptions, LedgerOptions, ServerOptions, TableOptions)


def grouped(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer each set's fields as options of their own."""
    groups: dict[str, Any] = {}
    flat: list[inspect.Parameter] = []
    for parameter in inspect.signature(command).parameters.values():
        if parameter.annotation in _GROUPS:
            groups[parameter.name] = parameter.annotation
            flat += inspect.signature(parameter.annotation).parameters.values()
        else:
            flat.append(parameter)

    @wraps(command)
    def gather(**given: Any) -> None:
        sets = {name: kind(*map(given.pop, kind._fields)) for name, kind in groups.items()}
        command(**given, **sets)

    flat = [parameter.replace(kind=parameter.KEYWORD_ONLY) for parameter in flat]
    gather.__signature__ = inspect.Signature(flat)  # type: ignore[attr-defined]
    gather.__annotations__ = {parameter.name: parameter.annotation for parameter in flat}
    return gather

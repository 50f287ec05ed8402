from typing import Annotated

from typer import Argument, Option

from wpir_client._disk import Home
from wpir_client._ledger import Database, ServerReadings, forget_server, read_ledger
from wpir_protocol import UsageError
from wpir_protocol._common import counted

from .._options import Json
from .._terminal import say, show, show_json, show_table


def ledger(
    url: Annotated[str | None, Argument(metavar="URL", help="Only this server.")] = None,
    forget: Annotated[
        bool,
        Option(
            "--forget",
            help="Delete this server's history. Reading one of its files again then draws new "
            "decoys, which can give the file away.",
        ),
    ] = False,
    with_mirrors: Annotated[
        bool,
        Option("--with-mirrors", help="Forget too the addresses that share this one's history."),
    ] = False,
    accept_loss: Annotated[
        bool,
        Option(
            "--accept-loss",
            help="Go on with what is left of a lost, older or damaged ledger. Reading a file "
            "whose cover was lost can give it away.",
        ),
    ] = False,
    as_json: Json = False,
) -> None:
    """Show what you have read, how well each file still hides, and the bits spent."""
    home = Home.find()
    if forget and url is None:
        raise UsageError("--forget needs the server's URL")
    if accept_loss:
        _accept_loss(home)
    servers = read_ledger(home, url)
    if forget and url is not None:
        if not servers:
            raise UsageError(f"the ledger has nothing on {url}; `wpir ledger` lists its servers")
        if len(servers[0].addresses) > 1 and not with_mirrors:
            raise UsageError(
                f"{', '.join(servers[0].addresses)} served the same catalog, so they share one "
                "history; to forget all of them, add --with-mirrors"
            )
        forget_server(home, url)
        files, covers = servers[0].files, servers[0].covers
        what = counted(covers, "band") if covers and not files else counted(len(files), "file")
        say(
            f"forgot {what} read from "
            f"{', '.join(servers[0].addresses)}. The server has not: if you read one of them "
            "again, it can compare the two queries"
        )
    if as_json:
        show_json([{**s._asdict(), "files": [f._asdict() for f in s.files]} for s in servers])
    elif not forget:
        for server in servers:
            _show_server(server)
        about = "is a reading history" if servers else f"has nothing{f' on {url}' if url else ''}"
        say(f"{home.ledger} {about}")


def _accept_loss(home: Home) -> None:
    if not (database := Database.of(home)).was_used:
        return
    if aside := database.accept_loss():
        say(f"the damaged ledger is now {aside}; it is a reading history, so delete it when done")
    say(
        "going on with what is left. If you read a file again whose cover was lost, the server "
        "can compare the two queries, and its receipt will not count that"
    )


def _show_server(server: ServerReadings) -> None:
    show(
        f"{', '.join(server.addresses)}: {server.spent:.2f} bits spent on "
        f"{counted(server.covers, 'distinct cover')}"
    )
    if server.files:
        rows = ([f"  {f.name}", f"{f.hides_among:,}", f"{f.reads:,}"] for f in server.files)
        show_table(["  file", "hides among", "reads"], rows)
    show()

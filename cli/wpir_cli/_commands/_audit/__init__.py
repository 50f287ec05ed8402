"""`wpir audit` and its subcommands."""

import typer

from ._queries import live, log, pairs
from ._verdicts import Confidence, Report, check_report, finish, show_exceptions
from ._visits import visits

app = typer.Typer(
    no_args_is_help=True,
    help="Measure what a client leaks. Exit status 3: more than claimed. 4: cannot tell.",
)
for _command in (live, log, pairs, visits):
    app.command()(_command)

import sys
from pathlib import Path
from typing import Annotated

from typer import Option

from wpir_client._disk import write_whole
from wpir_protocol import UsageError

from .._terminal import say


def curve(
    files: Annotated[
        list[int], Option(metavar="M", help="A catalog's size. Repeat it for more curves.")
    ],
    output: Annotated[
        Path | None,
        Option(
            "-o",
            "--output",
            metavar="FILE",
            help="A .png, .svg or .csv file. The default is CSV on standard output.",
        ),
    ] = None,
    metric: Annotated[
        str | None, Option(metavar="maxl|mi", help="Only this metric. The default is both.")
    ] = None,
) -> None:
    """Draw the best possible rate against leakage."""
    from wpir_audit._report import curve_picture, curve_table

    if min(files) < 2:
        raise UsageError(f"a curve needs --files of 2 or more, not {min(files)}")
    sizes, metrics = list(dict.fromkeys(files)), ["maxl", "mi"] if metric is None else [metric]
    if output is None or str(output) == "-":
        sys.stdout.write(curve_table(sizes, metrics))
        return
    kind = output.suffix.lower()[1:]
    if kind not in ("png", "svg", "csv"):
        raise UsageError(f"cannot tell what to write in {output}; end it in .png, .svg or .csv")
    if kind == "csv":
        write_whole(output, [curve_table(sizes, metrics).encode()])
    else:
        write_whole(output, [curve_picture(sizes, metrics, kind)])
    say(f"wrote {output}")

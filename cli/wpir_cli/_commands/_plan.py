from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from wpir_client import Plan, Privacy, capacity_bound
from wpir_client._plan import PublishedPlan
from wpir_protocol import UsageError
from wpir_protocol._common import counted

from .._advice import advise, percent
from .._groups import OwnPopularity, PrivacyOptions, ServerOptions, TableOptions, grouped
from .._options import Json
from .._terminal import human_bytes, show, show_json, show_table


@grouped
def plan(
    url: Annotated[str | None, Argument(metavar="URL", help="Plan for this server.")] = None,
    *,
    files: Annotated[int | None, Option(metavar="M", help="Plan for M files of one size.")] = None,
    table: Annotated[
        Path | None,
        Option("--table", metavar="TABLE", help="Plan for these names, counts and sizes."),
    ] = None,
    target: PrivacyOptions,
    as_json: Json = False,
    popularity: OwnPopularity = None,
    size_column: Annotated[
        str | None, Option(metavar="COLUMN", help="The table's sizes, if not bytes or size.")
    ] = None,
    reading: TableOptions,
    server: ServerOptions,
) -> None:
    """Show what a target leaks and costs, under each scheme unless one is named."""
    privacy = target.privacy()
    if [url, files, table].count(None) != 2:
        raise UsageError("plan for one thing: a server's URL, --files M or --table TABLE")
    if popularity is not None and url is None:
        raise UsageError("--popularity goes with a server's URL; otherwise pass it as --table")
    if url is not None:
        own = reading.popularity(popularity)
        with server.client(url) as client:
            catalog = client.catalog
        if catalog.layout:
            _published(PublishedPlan(catalog, target.given(), own), as_json)
            return
        plans = _compare(lambda each: Plan.for_catalog(catalog, each, own), privacy)
    elif table is not None:
        from wpir_publisher._tables import FigureOptions, read_figures

        names, counts, sizes = read_figures(table, FigureOptions(*reading), size_column)
        plans = _compare(
            lambda each: Plan.optimal(
                len(names), each, names=names, sizes=sizes, popularity=counts
            ),
            privacy,
        )
    else:
        plans = _compare(lambda each: Plan.optimal(files or 0, each), privacy)
    if as_json:
        others = {"schemes": list(map(_figures, plans))} if len(plans) > 1 else {}
        show_json({**_figures(plans[0]), **others})
    else:
        _show(plans)
    advise(plans[0])


def _published(plan: PublishedPlan, as_json: bool) -> None:
    bands, runs = len(plan.layout.numbers), len(plan.runs.reads)
    if as_json:
        show_json({**_figures(plan), "reads": plan.reads, "bands": bands, "runs": runs})
        return
    taken = "each read takes one" if runs == bands else f"taken in {counted(runs, 'run')}"
    show(f"A publication of {counted(plan.reads, 'read')} in {counted(bands, 'band')}; {taken}.")
    show()
    covers = " to ".join(f"{cover:,}" for cover in sorted({plan.min_cover, plan.max_cover}))
    rows = [
        ["hides among", covers],
        ["host's best guess", percent(plan.guess)],
        ["download (bytes)", human_bytes(plan.bytes)],
    ]
    show_table(["MaxL (bits)", f"{plan.maxl:.3f}"], rows)
    show()
    show("These are single reads; a whole visit tells the host more (`wpir audit visits`).")
    show("The guess assumes equal demand unless you give --popularity; MaxL holds for any.")


def _compare(make: Callable[[Privacy], Plan], privacy: Privacy) -> list[Plan]:
    """The plan that `get` would use, then the other schemes that the known figures allow."""
    chosen = make(privacy)
    if privacy.scheme or privacy.partitions:
        return [chosen]
    known = chosen._collection
    possible = {
        "subset": True,
        "partition": True,
        "popularity": known.popularity is not None,
        "size": known.sizes is not None,
    }
    others = [scheme for scheme in possible if possible[scheme] and scheme != chosen.scheme]
    return [chosen, *(make(replace(privacy, scheme=scheme)) for scheme in others)]


def _figures(plan: Plan) -> dict[str, object]:
    names = "files scheme download rate mi maxl worst_mi min_cover max_cover guess upload bytes"
    figures = {name: getattr(plan, name) for name in names.split()}
    capacity, bound = _capacity(plan)
    return {
        **{name: value for name, value in figures.items() if value is not None},
        "weights": plan.weights,
        "metric": plan.privacy.metric,
        "target": plan.privacy.bits(plan.files),
        "capacity": capacity,
        "capacity_bound": bound,
    }


def _capacity(plan: Plan) -> tuple[float, float]:
    unconstrained = replace(plan.privacy, scheme=None, partitions=None, min_cover=None)
    bound = capacity_bound(plan.files, plan.privacy.bits(plan.files))
    return Plan.optimal(plan.files, unconstrained).rate, bound


def _show(plans: Sequence[Plan]) -> None:
    first = plans[0]
    metric = {"maxl": "maximal leakage", "mi": "mutual information"}[first.privacy.metric]
    bits = first.privacy.bits(first.files)
    show(f"{counted(first.files, 'file')}, at most {bits:.3f} bits of {metric}")
    show()
    rows: dict[str, Callable[[Plan], str]] = {
        "MaxL (bits)": lambda plan: f"{plan.maxl:.3f}",
        "MI (bits)": lambda plan: f"{plan.mi:.3f}",
        "weights": _weights,
        "smallest cover": lambda plan: f"{plan.min_cover:,}",
        "server's best guess": lambda plan: percent(plan.guess),
        "download (files)": lambda plan: f"{plan.download:,.2f}",
        "download (bytes)": lambda plan: human_bytes(plan.bytes or 0),
        "upload (bytes)": lambda plan: human_bytes(plan.upload),
        "rate": lambda plan: f"{plan.rate:.4g}",
    }
    if first.bytes is None:
        del rows["download (bytes)"]
    show_table(
        ["scheme", *(plan.scheme for plan in plans)],
        ([label, *map(figure, plans)] for label, figure in rows.items()),
    )
    capacity, bound = _capacity(first)
    show()
    show(f"Capacity, the best rate at this leakage: {capacity:.4g} (upper bound {bound:.4g}).")
    demand = "equal demand" if first._collection.popularity is None else "the popularity figures"
    show(f"These are first queries. The guess assumes {demand}; MaxL holds for any.")


def _weights(plan: Plan) -> str:
    weights = plan.weights
    if len(weights) == 1:
        return f"{plan.min_cover:,}"
    if len(weights) > 2:
        return f"{plan.min_cover:,} to {plan.max_cover:,}"
    return f"{plan.min_cover:,} ({percent(weights[plan.min_cover])}) or {plan.max_cover:,}"

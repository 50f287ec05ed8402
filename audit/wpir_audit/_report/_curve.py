"""Capacity against normalized leakage, as the paper draws it."""

import csv
import io
import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from wpir_client import Plan, Privacy, capacity_bound

from .._data import METRIC_NAMES

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_STEPS = 200
# The curve has a corner at each whole weight. Beyond this one they are too slight to see.
_LAST_CORNER = 64
# From here on, the marks of the basic scheme would crowd and the capacity hug the axis.
_MANY_FILES = 100


class Point(NamedTuple):
    """`bound` is Theorem 4's, and `basic_rate` that of whole parts within the same leakage."""

    files: int
    metric: str
    normalized_leakage: float
    leakage: float
    download: float
    capacity: float
    bound: float
    basic_rate: float


def points(files: int, metric: str) -> Iterator[Point]:
    most = math.log2(files)
    corners = [1 - math.log2(weight) / most for weight in range(2, min(files, _LAST_CORNER + 1))]
    shares = {round(share, 12): share for share in [*corners, *np.arange(_STEPS + 1) / _STEPS]}
    for share in sorted(map(float, shares.values())):
        plan, basic = (
            Plan.optimal(files, Privacy(normalized_leakage=share, metric=metric, scheme=scheme))
            for scheme in ("subset", "partition")
        )
        bound = capacity_bound(files, share * most)
        yield Point(files, metric, share, share * most, plan.download, plan.rate, bound, basic.rate)


def curve_table(sizes: Sequence[int], metrics: Sequence[str]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(Point._fields)
    writer.writerows(point for n in sizes for metric in metrics for point in points(n, metric))
    return text.getvalue()


def curve_picture(sizes: Sequence[int], metrics: Sequence[str], kind: str) -> bytes:
    """`kind` is "png" or "svg"."""
    from matplotlib.figure import Figure

    from ._charts import house_style

    with house_style():
        figure = Figure(figsize=(8, 4.8), layout="constrained")
        draw_curves(figure.add_subplot(), sizes, metrics)
        data = io.BytesIO()
        figure.savefig(data, format=kind, dpi=150, metadata={"Date": None} if kind == "svg" else {})
    return data.getvalue()


def draw_curves(axes: "Axes", sizes: Sequence[int], metrics: Sequence[str]) -> None:
    dashes = {"maxl": "-", "mi": "--"}
    for number, files in enumerate(sizes):
        color = f"C{number}"
        axes.plot([], [], "s", color=color, label=f"M = {files:,}")
        for metric in metrics:
            shares, rates = np.array(
                [(point.normalized_leakage, point.capacity) for point in points(files, metric)]
            ).T
            axes.plot(shares, rates, dashes[metric], color=color, linewidth=1.4)
        if files >= _MANY_FILES:
            bounds = [capacity_bound(files, share * math.log2(files)) for share in shares]
            axes.plot(shares, bounds, ":", color=color, linewidth=1.2)
        else:
            parts = np.array([count for count in range(1, files + 1) if files % count == 0])
            axes.plot(np.log(parts) / math.log(files), parts / files, "o", color=color, ms=5)
    for metric in metrics:
        axes.plot([], [], dashes[metric], color="black", label=METRIC_NAMES[metric])
    if min(sizes) < _MANY_FILES:
        axes.plot([], [], "o", color="black", ms=5, label="basic scheme")
    if max(sizes) >= _MANY_FILES:
        axes.plot([], [], ":", color="black", label="upper bound (Theorem 4)")
        axes.set_yscale("log")
    else:
        axes.set_ylim(0, 1.03)
    axes.set(
        xlabel="normalized leakage (bits / log₂ M)",
        ylabel="capacity (1 / files downloaded)",
        title="The best rate at each leakage, for a catalog of M files",
    )
    axes.margins(x=0.015)
    axes.legend(loc="lower right" if max(sizes) >= _MANY_FILES else "upper left")

"""The report's pictures, as SVG to place inside a page. They hold numbers, and no user's text."""

import io
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager

import numpy as np
from matplotlib import style
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import (
    EngFormatter,
    LogLocator,
    NullLocator,
    PercentFormatter,
    StrMethodFormatter,
)

from wpir_client import least_leakage

from .._data import METRIC_NAMES, Audit
from .._visits import Outcome, VisitAudit

_BLUE, _GRAY = "#1f5fa8", "#8a929c"
_COLORS = {"consistent": "#17703c", "exceeds": "#b3261e", "inconclusive": "#8a5a00", None: _BLUE}
_MOST_BARS = 10
_SCHEMES = {
    "subset": ("#b3261e", "o"),
    "partition": ("#c98500", "s"),
    "popularity": (_BLUE, "^"),
    "size": ("#7a4fa3", "v"),
    "new publication": ("#17703c", "D"),
}
_STYLE = {
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#e6e9ed",
    "legend.frameon": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "wpir",
    "font.size": 10,
}


@contextmanager
def house_style() -> Iterator[None]:
    """The same look whatever the user's matplotlibrc says."""
    with style.context(["default", _STYLE]):
        yield


def curve_chart(files: int, metric: str, audits: Mapping[int, Audit]) -> str:
    """The optimal curve, with each audit under its number."""
    axes = _axes(f"{METRIC_NAMES[metric]} (bits)", "download (files)")
    heaviest = max(audit.download.estimate for audit in audits.values())
    top = min(files, max(4 * heaviest, 16))
    downloads = np.union1d(np.geomspace(1, top, 200), np.arange(1, min(top, 32)))
    leakages = [least_leakage(files, download, metric) for download in downloads]
    axes.plot(leakages, downloads, color=_GRAY, label="optimal")
    axes.plot([], [], "o", color="black", markersize=5, label="measured")
    claims = []
    labels: dict[tuple[int, int], list[int]] = {}
    for number, audit in audits.items():
        figure, download, color = getattr(audit, metric), audit.download, _COLORS[audit.verdict]
        x, y = figure.estimate, download.estimate
        axes.plot([figure.lower, figure.upper or x], [y, y], "|-", color=color)
        axes.plot([x, x], [download.lower or y, download.upper or y], color=color)
        axes.plot(x, y, "o", color=color, markersize=5)
        if figure.claimed is not None:
            claims.append((figure.claimed, download.claimed or y))
        # Points that fall together share one label.
        spot = round(x * 3), round(math.log2(y) * 3)
        near = next((key for key in labels if math.dist(key, spot) < 1.5), spot)
        labels.setdefault(near, []).append(number)
    for numbers in labels.values() if len(audits) > 1 else ():
        first = audits[numbers[0]]
        place = getattr(first, metric).estimate, first.download.estimate
        axes.annotate(", ".join(map(str, numbers)), place, (7, 6), textcoords="offset points")
    if claims:
        xs, ys = zip(*claims, strict=True)
        axes.plot(xs, ys, "o", color="black", markersize=11, fillstyle="none", label="claimed")
    axes.set_yscale("log", base=2)
    axes.yaxis.set_major_formatter(StrMethodFormatter("{x:,.7g}"))
    axes.margins(0.08)
    return _svg(axes)


def weights_chart(audit: Audit) -> str:
    axes = _axes("files in a query", "share of queries")
    planned = "planned" if audit.download.claimed is not None else "optimal for the claim"
    series = [(planned, audit.planned_weights, _GRAY), ("observed", audit.weights, _BLUE)]
    shown = [(label, shares, color) for label, shares, color in series if shares]
    groups = _groups(sorted({weight for _, shares, _ in shown for weight in shares}))
    width = 0.8 / len(shown)
    for place, (label, shares, color) in enumerate(shown):
        heights = [sum(shares.get(weight, 0) for weight in group) for group in groups]
        middles = np.arange(len(groups)) + (place + 0.5) * width - 0.4
        bars = axes.bar(middles, heights, width, color=color, label=label)
        if len(groups) <= 3:
            axes.bar_label(bars, fmt="{:.1%}", fontsize=8)
    names = [f"{group[0]}" if len(group) == 1 else f"{group[0]}–{group[-1]}" for group in groups]
    axes.set_xticks(range(len(groups)), names, rotation=45 if len(groups) > 5 else 0)
    axes.set_xlim(-0.9, len(groups) - 0.1)
    axes.margins(y=0.1)
    axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    axes.grid(visible=False, axis="x")
    return _svg(axes)


def settling_chart(audit: Audit) -> str:
    axes = _axes("samples scored", f"{METRIC_NAMES[audit.metric]} (bits)")
    samples, estimates, lowers = zip(*audit.settling, strict=True)
    color = _COLORS[audit.verdict]
    axes.plot(samples, estimates, ".-", color=color, label="estimate")
    axes.plot(samples, lowers, ":", color=color, label="lower bound")
    axes.fill_between(samples, lowers, estimates, color=color, alpha=0.1, linewidth=0)
    if (claimed := getattr(audit, audit.metric).claimed) is not None:
        axes.axhline(claimed, color="black", linestyle="--", linewidth=1, label="claimed")
    axes.set_xscale("log")
    axes.xaxis.set_major_locator(LogLocator(subs=(1,) if samples[-1] >= 1000 else (1, 2, 5)))
    axes.xaxis.set_major_formatter(StrMethodFormatter("{x:,.7g}"))
    axes.xaxis.set_minor_locator(NullLocator())
    axes.margins(y=0.1)
    return _svg(axes)


def visits_chart(audit: VisitAudit, sight: str) -> str:
    """The share named from `sight`, "single" or "visit", against what a visit downloads."""
    axes = _axes(f"{'files' if audit.bytes is None else 'bytes'} for a visit", "reads named")

    def point(outcome: Outcome) -> tuple[float, float]:
        cost = outcome.download if outcome.bytes is None else outcome.bytes
        return max(cost, 1), getattr(outcome, sight)

    for scheme, (color, marker) in _SCHEMES.items():
        if line := [each for each in audit.comparison if each.scheme == scheme]:
            costs, shares = zip(*map(point, line), strict=True)
            axes.plot(costs, shares, marker=marker, color=color, ms=4, lw=1.2, label=scheme)
            lows, highs = zip(*(each.intervals[sight] for each in line), strict=True)
            axes.vlines(costs, lows, highs, color=color, linewidth=1)
    # One line's covers serve for all, and the last line is the one to choose from.
    for each in audit.comparison:
        if each.scheme == audit.comparison[-1].scheme:
            cover = f"{each.cover:,.0f}"
            axes.annotate(
                cover, point(each), (-3, -9), textcoords="offset points", ha="right", fontsize=8
            )
    axes.plot(*point(audit), "o", color="black", markersize=11, fillstyle="none", label="audited")
    axes.axhline(audit.no_query, color=_GRAY, linestyle="--", linewidth=1, label="no query")
    axes.set_xscale("log")
    low, high = axes.get_xlim()
    axes.set_xlim(low / 1.4, high * 1.1)
    axes.xaxis.set_major_locator(LogLocator(subs=(1,) if high > 200 * low else (1, 3)))
    unit = StrMethodFormatter("{x:,.7g}") if audit.bytes is None else EngFormatter("B")
    axes.xaxis.set_major_formatter(unit)
    axes.xaxis.set_minor_locator(NullLocator())
    axes.set_ylim(-0.08, 1.04)
    axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    axes.set_position((0.17, 0.15, 0.79, 0.62))
    return _svg(axes)


def _groups(weights: Sequence[int]) -> list[Sequence[int]]:
    step = math.ceil(len(weights) / _MOST_BARS)
    return [weights[start : start + step] for start in range(0, len(weights), step)]


def _axes(x_label: str, y_label: str) -> Axes:
    # Narrow enough to be read on a phone. Fixed margins draw faster than computed ones.
    axes = Figure(figsize=(4.4, 3.2)).add_axes((0.17, 0.2, 0.79, 0.68))
    axes.set(xlabel=x_label, ylabel=y_label)
    return axes


def _svg(axes: Axes) -> str:
    axes.legend(loc="lower center", bbox_to_anchor=(0.45, 1), ncols=3, columnspacing=1, fontsize=9)
    text = io.StringIO()
    unsigned = dict.fromkeys(("Creator", "Date", "Format", "Type"))
    assert isinstance(axes.figure, Figure)
    axes.figure.savefig(text, format="svg", metadata=unsigned)
    # Inside HTML, SVG needs no prolog and no namespaces, and its groups' ids would clash.
    svg = text.getvalue()
    return re.sub(r' xmlns(:\w+)?="[^"]*"|(?<=<g) id="[^"]*"', "", svg[svg.index("<svg") :])

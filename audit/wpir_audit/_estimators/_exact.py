"""Exact leakage of an explicit channel, and the least that any channel over subsets can leak."""

import itertools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.optimize import linprog
from scipy.special import entr

from wpir_client._plan import check_metric
from wpir_protocol import UsageError, WpirError
from wpir_protocol._common import checked_count, checked_number

from .._data import Flags, Floats

# There are 2**files − 1 subsets to weigh.
_MOST_FILES = 10
# In nats: how far apart Blahut's two bounds may be when the iteration stops. Where two weights
# nearly tie it crawls, so after many steps the wider gap will do.
_GAP, _WIDER_GAP, _MANY_STEPS = 1e-10, 1e-6, 4000


class Leakage(NamedTuple):
    mi: float
    maxl: float


def channel_leakage(channel: ArrayLike, demand: ArrayLike | None = None) -> Leakage:
    """In bits, for a matrix of P(query | wanted) with a row for each file.

    `demand` gives the files' popularity on any scale. It changes MI, and never MaxL.
    """
    rows = _numbers("the channel", channel)
    if rows.ndim != 2 or not rows.size or not np.allclose(rows.sum(axis=1), 1, rtol=0, atol=1e-6):
        raise UsageError("the channel must be a matrix with a row for each file that adds up to 1")
    prior = np.ones(len(rows)) if demand is None else _numbers("the demand", demand)
    if prior.shape != (len(rows),) or not prior.any():
        raise UsageError(f"the demand must be {len(rows):,} numbers that are not all 0")
    prior = prior / prior.sum()
    mi = (entr(prior @ rows).sum() - prior @ entr(rows).sum(axis=1)) / math.log(2)
    return Leakage(max(float(mi), 0.0), max(math.log2(rows.max(axis=0).sum()), 0.0))


def solve_converse(files: int, download: float, metric: str = "maxl") -> float:
    """The fewest bits at this download, by optimizing over every channel to subsets.

    It uses no closed form, and so checks `wpir_client.least_leakage`: MaxL by a linear program,
    and MI by the Blahut-Arimoto algorithm. It takes up to 10 files.
    """
    check_metric(metric)
    if (files := checked_count("files", files)) > _MOST_FILES:
        raise UsageError(f"the converse is solved for at most {_MOST_FILES} files, not {files:,}")
    download = min(checked_number("download", download, 1), files)
    holds = (np.arange(1, 1 << files) >> np.arange(files)[:, None] & 1).astype(np.bool_)
    return max((_least_mi if metric == "mi" else _least_maxl)(holds, download), 0.0)


def _numbers(name: str, values: ArrayLike) -> Floats:
    try:
        numbers = np.asarray(values, np.float64)
    except (TypeError, ValueError) as error:
        raise UsageError(f"{name} must be an array of numbers") from error
    if not np.isfinite(numbers).all() or (numbers < 0).any():
        raise UsageError(f"{name} must hold only finite numbers, each 0 or more")
    return numbers


def _least_maxl(holds: Flags, download: float) -> float:
    """Minimize Σ_q t_q, where t_q ≥ P(q|m). The variables are each P(q|m) with m in q, then t."""
    files, subsets = holds.shape
    file, subset = np.nonzero(holds)
    cells = np.arange(len(file))
    ones = np.ones(len(cells))
    tops = sparse.csr_array((ones, (cells, subset)))
    cost = np.concatenate([holds.sum(axis=0)[subset] / files, np.zeros(subsets)])
    solution = linprog(
        np.concatenate([np.zeros(len(cells)), np.ones(subsets)]),
        A_ub=sparse.vstack([sparse.hstack([sparse.eye_array(len(cells)), -tops]), cost[None]]),
        b_ub=np.append(np.zeros(len(cells)), download),
        A_eq=sparse.csr_array((ones, (file, cells)), shape=(files, len(cost))),
        b_eq=np.ones(files),
        method="highs-ipm",
    )
    if not solution.success:
        raise WpirError(f"the linear program was not solved: {solution.message}")
    return math.log2(solution.fun)


def _least_mi(holds: Flags, download: float) -> float:
    """The rate-distortion function, as the envelope of its tangents.

    Each slope gives a point on the curve. The curve is convex, so it lies below the chord between
    two points, and above the tangent that is parallel to that chord. The chord around `download`
    is narrowed until the two meet.
    """
    files = len(holds)
    left, right = (1.0, math.log(files)), (float(files), 0.0)
    while right[0] > left[0]:
        slope = (left[1] - right[1]) / (right[0] - left[0])
        size, nats = _blahut_arimoto(holds, slope)
        if nats > left[1] - slope * (size - left[0]) - 10 * _WIDER_GAP:
            return (left[1] - slope * (download - left[0])) / math.log(2)
        left, right = ((size, nats), right) if size <= download else (left, (size, nats))
    return left[1] / math.log(2)


def _blahut_arimoto(holds: Flags, slope: float) -> tuple[float, float]:
    """The download and the MI, in nats, of the channel that minimizes MI + slope × download."""
    sizes = holds.sum(axis=0)
    kernel = holds * np.exp(-slope * sizes)
    marginal = np.full(len(sizes), 1 / len(sizes))
    for step in itertools.count():
        totals = kernel @ marginal
        growth = (1 / totals) @ kernel / len(holds)
        if math.log(growth.max()) < (_GAP if step < _MANY_STEPS else _WIDER_GAP):
            break
        # Subnormal numbers would slow every step down a hundredfold.
        marginal = np.maximum(marginal * growth, 1e-100)
    channel = kernel * marginal / totals[:, None]
    return float((channel @ sizes).mean()), channel_leakage(channel).mi * math.log(2)

"""The one place that computes what bands leak and cost. The formulas are in docs/theory.md."""

import math
from collections import Counter
from typing import SupportsFloat

import numpy as np
from numpy.typing import NDArray

from wpir_protocol._messages import QUERY_HEADER_BYTES

from ._bands import Bands

Floats = NDArray[np.float64]


def maxl(bands: Bands) -> float:
    """log Σ_b n_b E[1/W_b], whatever the demand."""
    light, heavy, lighter = _mixtures(bands)
    return _bits(_files(bands) @ (lighter / light + (1 - lighter) / heavy))


def uniform_mi(bands: Bands) -> float:
    """log M − Σ_b (n_b/M) E[log W_b]."""
    bits = _files(bands) @ (math.log2(bands.files) - _mean_log_weight(bands)) / bands.files
    return max(float(bits), 0.0) if maxl(bands) else 0.0


def worst_mi(bands: Bands) -> float:
    """log Σ_b n_b 2^−E[log W_b]: the mutual information under the worst demand."""
    return min(_bits(_files(bands) @ np.exp2(-_mean_log_weight(bands))), maxl(bands))


def download(bands: Bands) -> float:
    return float(_files(bands) / bands.files @ _mean_weight(bands))


def weights(bands: Bands) -> dict[int, float]:
    shares: Counter[int] = Counter()
    for count, size, weight, lighter in bands.runs.tolist():
        shares[weight - 1] += lighter * count * size / bands.files
        shares[weight] += (1 - lighter) * count * size / bands.files
    return {weight: share for weight, share in sorted(shares.items()) if share}


def expected_bytes(bands: Bands, sizes: NDArray[np.int64]) -> float:
    """Under uniform demand, a band's queries hold E[W_b] files of its mean size."""
    ordered = sizes if bands.order is None else sizes[bands.order]
    run_bytes = np.add.reduceat(ordered.astype(np.float64), bands.run_starts[:-1])
    return float(run_bytes @ _mean_weight(bands) / bands.files)


def upload(bands: Bands) -> float:
    """About how many bytes a query's body takes, taking its gaps as geometric."""
    total = 0.0
    for weight, share in weights(bands).items():
        gap_bytes = 1 + sum((1 - weight / bands.files) ** 128**extra for extra in range(1, 5))
        total += share * min(weight * gap_bytes, (bands.files + 7) // 8)
    return QUERY_HEADER_BYTES + total


def best_guess(bands: Bands, popularity: Floats | None) -> float:
    """How often a server that names the likeliest member of each query is right."""
    if popularity is None:
        return min(math.exp2(maxl(bands)) / bands.files, 1.0)
    demand = popularity if bands.order is None else popularity[bands.order]
    hits = 0.0
    for start, (count, size, weight, lighter) in zip(
        bands.run_starts.tolist(), bands.runs.tolist(), strict=False
    ):
        by_rank = np.sort(demand[start : start + count * size].reshape(count, size)).sum(axis=0)
        leads = (1 - lighter) * _chance_to_lead(size, weight)
        if lighter:
            leads += lighter * _chance_to_lead(size, weight - 1)
        hits += by_rank[::-1] @ leads
    return min(float(hits / popularity.sum()), 1.0)


def _chance_to_lead(size: int, weight: int) -> Floats:
    """C(n−1−i, w−1) / C(n−1, w−1): that no decoy outranks a wanted file of rank i."""
    others = np.arange(size - 1, 0, -1, dtype=np.float64)
    return np.concatenate([[1.0], np.cumprod(np.maximum(others - (weight - 1), 0) / others)])


def _bits(total: SupportsFloat) -> float:
    factor = float(total)
    return math.log2(factor) if factor > 1 + 1e-15 else 0.0


def _files(bands: Bands) -> Floats:
    return np.diff(bands.run_starts).astype(np.float64)


def _mixtures(bands: Bands) -> tuple[Floats, Floats, Floats]:
    heavy = bands.runs["weight"].astype(np.float64)
    return np.maximum(heavy - 1, 1), heavy, bands.runs["lighter"]


def _mean_weight(bands: Bands) -> Floats:
    _, heavy, lighter = _mixtures(bands)
    return heavy - lighter


def _mean_log_weight(bands: Bands) -> Floats:
    light, heavy, lighter = _mixtures(bands)
    return lighter * np.log2(light) + (1 - lighter) * np.log2(heavy)

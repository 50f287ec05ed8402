"""The optimal trade-off between leakage and download, after Lin et al. (docs/theory.md)."""

import math
from typing import NamedTuple

from wpir_protocol import UsageError

# log2 and its inverse round, so a whole weight can come back a hair off. Taking it as whole
# moves the leakage by less than 2e-12 bits.
_ROUNDING = 1e-12


class Mixture(NamedTuple):
    """A query has `weight - 1` files with probability `lighter`, and otherwise `weight`."""

    weight: int
    lighter: float = 0.0

    def effective_weight(self, metric: str) -> float:
        """The e for which the leakage is log2(files / e): a harmonic or a geometric mean."""
        weight, lighter = self
        if not lighter:
            return weight
        if metric == "mi":
            return weight * math.exp(lighter * math.log1p(-1 / weight))
        return weight / (1 + lighter / (weight - 1))


def check_metric(metric: str) -> None:
    if metric not in ("maxl", "mi"):
        raise UsageError(f"there is no metric {metric!r}; choose maxl or mi")


def snap(value: float) -> float:
    nearest = round(value)
    return nearest if abs(value - nearest) <= _ROUNDING * value else value


def mixture_with_mean(download: float) -> Mixture:
    weight = math.ceil(download)
    return Mixture(weight, weight - download)


def mixture_with_effective_weight(effective: float, metric: str) -> Mixture:
    """The cheapest mixture that leaks log2(files / effective): Theorems 2 (MI) and 3 (MaxL)."""
    effective = snap(max(effective, 1))
    weight = math.ceil(effective)
    shortfall = (weight - effective) / effective
    if not shortfall:
        return Mixture(weight)
    if metric == "mi":
        return Mixture(weight, math.log1p(shortfall) / math.log1p(1 / (weight - 1)))
    return Mixture(weight, shortfall * (weight - 1))


def least_leakage(files: int, download: float, metric: str = "maxl") -> float:
    """The fewest bits that any scheme leaks if it downloads this many files on average."""
    check_metric(metric)
    if not (files >= 1 and download >= 1):
        raise UsageError(f"files and download must be 1 or more, not {files} and {download}")
    return math.log2(files / mixture_with_mean(min(download, files)).effective_weight(metric))


def capacity_bound(files: int, leakage: float) -> float:
    """Theorem 4: no scheme has a higher rate. It is met wherever the weight is whole."""
    if not (files >= 1 and leakage >= 0):
        raise UsageError(f"files must be 1 or more and leakage 0 or more, not {files}, {leakage}")
    return math.exp2(min(leakage - math.log2(files), 0))

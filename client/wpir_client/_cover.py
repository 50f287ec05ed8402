"""What to send for a file, given what was sent for it before.

After the first draw, every choice here is a function of sets that the server has already seen.
The wanted file's own band is never consulted again: after an update the members of one cover lie
in different bands, and the choice would tell them apart.
"""

import math
from typing import NamedTuple

import numpy as np

from wpir_protocol import Catalog

from . import _sampler
from ._bands import Band
from ._plan import Plan
from ._sampler import Indices


class Cover(NamedTuple):
    """What the ledger remembers for one file. Every query is the file and a prefix of `decoys`."""

    decoys: list[bytes]
    # How many of the first decoys were in every query sent.
    constant: int
    # Chooses between adjacent weights, at every target.
    coin: float
    # The weight first used at each target, which no later catalog changes.
    weights: dict[str, int]


class Choice(NamedTuple):
    cover: Cover
    query: list[int]
    asked: int

    @property
    def hides_among(self) -> int:
        return self.cover.constant + 1


def first_cover(wanted: int, catalog: Catalog, plan: Plan) -> Choice:
    """Distributed exactly as `plan.draw`."""
    band, coin = plan._bands.band_of(wanted), _sampler.uniform()
    weight = band.weight(coin)
    decoys = _sampler.shuffled(plan._bands.draw(band, weight - 1, np.array([wanted]))).tolist()
    cover = Cover(catalog.raw_names(decoys), weight - 1, coin, {_target(plan): weight})
    return Choice(cover, sorted([*decoys, wanted]), _asked(plan, band, weight))


def later_cover(wanted: int, cover: Cover, catalog: Catalog, plan: Plan) -> Choice:
    located = catalog.locate(cover.decoys)
    alive = [index for index in located if index is not None]
    constant = [index for index in located[: cover.constant] if index is not None]
    home = plan._bands.home_of(np.array([*constant, wanted]))
    weight = _weight(cover, plan, home)
    added = _widen(np.array([*alive, wanted]), min(weight, plan.files), plan, home)
    sent = [*alive, *added][: weight - 1]
    # Vanished names keep their turn behind the constant ones, in case they come back.
    head = list(zip(cover.decoys[: cover.constant], located, strict=False))
    decoys = [
        *(name for name, index in head if index is not None),
        *(name for name, index in head if index is None),
        *cover.decoys[cover.constant :],
        *catalog.raw_names(added),
    ]
    weights = {**cover.weights, _target(plan): weight}
    cover = Cover(decoys, min(len(constant), len(sent)), cover.coin, weights)
    return Choice(cover, sorted([*sent, wanted]), _asked(plan, home, weight))


def merged(kept: Cover, other: Cover) -> Cover:
    """Two servers turned out to be one, so it has seen both covers."""
    shared = set(kept.decoys[: kept.constant]) & set(other.decoys[: other.constant])
    decoys = sorted(kept.decoys, key=lambda name: name not in shared)
    return kept._replace(decoys=decoys, constant=len(shared))


def _weight(cover: Cover, plan: Plan, home: Band) -> int:
    target = _target(plan)
    if target in cover.weights:
        return cover.weights[target]
    # Another scheme at the same leakage is no reason to cut a cover down.
    level = target.partition(";")[0]
    earlier = [w for other, w in cover.weights.items() if other.partition(";")[0] == level]
    return max(*earlier, plan.min_cover) if earlier else home.weight(cover.coin)


def _widen(members: Indices, weight: int, plan: Plan, home: Band) -> list[int]:
    """New decoys in random order: from the cover's band, and from anywhere once that runs out."""
    if (missing := weight - len(members)) <= 0:
        return []
    near = plan._bands.draw(home, missing, members)
    taken = np.sort(np.concatenate([members, near]))
    far = _sampler.subset_avoiding(plan.files, missing - len(near), taken)
    return [*_sampler.shuffled(near).tolist(), *_sampler.shuffled(far).tolist()]


def _asked(plan: Plan, band: Band, weight: int) -> int:
    """The fewest files that the caller expects this file to hide among."""
    asked = max(plan.min_cover, min(weight, band.least_weight))
    if plan.privacy.cover is None or asked <= plan.privacy.cover:
        return asked
    return max(math.floor(plan.privacy.cover), min(plan.privacy.min_cover or 1, plan.files))


def _target(plan: Plan) -> str:
    """Ledgers store these strings, so their form must not change."""
    p = plan.privacy
    level = f"{p.leakage},{p.normalized_leakage},{p.cover},{p.metric}"
    return f"{level};{p.scheme},{p.partitions},{p.min_cover}"

"""What to send for a file, given what was sent for it before.

After the first draw, every choice here is a function of sets that the server has already seen.
The wanted file's own band is never consulted again: after an update the members of one cover lie
in different bands, and the choice would tell them apart.
"""

import math
from typing import NamedTuple

import numpy as np

from wpir_protocol import Catalog
from wpir_protocol._common import decode_name

from .._plan import Band, Indices, Plan, least_cover, shuffled, subset_avoiding, uniform


class Cover(NamedTuple):
    """What the ledger remembers for one file. Every query is the file and a prefix of `decoys`."""

    decoys: list[bytes]
    # How many of the first decoys were in every query sent.
    constant: int
    # Chooses between adjacent weights, at every target.
    coin: float
    # The weight first used at each target, which no later catalog changes.
    weights: dict[str, int]
    # The catalog's size at the first read, so that shrinking it lowers no standard.
    files: int
    # The file's own name, for as long as the first query is the only one. Until then the decoys
    # ascend and need no random order, so the files of one band can share one stored list.
    first_as: bytes | None = None


class Choice(NamedTuple):
    cover: Cover
    query: list[int]
    asked: int
    # Whether the cover was first drawn at another target or under another scheme.
    off_plan: bool = False

    @property
    def hides_among(self) -> int:
        return self.cover.constant + 1


def first_cover(wanted: int, catalog: Catalog, plan: Plan) -> Choice:
    """Distributed exactly as `plan.draw`."""
    band, coin = plan._bands.band_of(wanted), uniform()
    weight = band.weight(coin)
    decoys = np.sort(plan._bands.draw(band, weight - 1, np.array([wanted]))).tolist()
    own, *names = catalog.raw_names([wanted, *decoys])
    cover = Cover(names, weight - 1, coin, {_target(plan): weight}, len(catalog), own)
    return Choice(cover, sorted([*decoys, wanted]), _asked(plan, band, weight))


def later_cover(wanted: int, cover: Cover, catalog: Catalog, plan: Plan) -> Choice:
    located = _locate(cover.decoys, wanted, catalog)
    constant = [index for index in located[: cover.constant] if index is not None]
    home = plan._bands.home_of(np.array([*constant, wanted]))
    least = _least_after_shrinking(cover, plan)
    weight = max(_weight(cover, plan, home), least)
    if cover.first_as is not None and not len(constant) == len(located) == weight - 1:
        return later_cover(wanted, _ordered(cover), catalog, plan)
    alive = [index for index in located if index is not None]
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
    return Choice(
        cover._replace(decoys=decoys, constant=min(len(constant), len(sent)), weights=weights),
        # What the caller typed may now find another spelling, which must not stand out.
        catalog.with_other_spellings([*sent, wanted]),
        max(_asked(plan, home, weight), least),
        next(iter(weights)) != _target(plan),
    )


def merged(kept: Cover, other: Cover) -> Cover:
    """Two servers turned out to be one, so it has seen both covers."""
    shared = set(kept.decoys[: kept.constant]) & set(other.decoys[: other.constant])
    kept = _ordered(kept)
    decoys = sorted(kept.decoys, key=lambda name: name not in shared)
    return kept._replace(decoys=decoys, constant=len(shared), files=max(kept.files, other.files))


def _ordered(cover: Cover) -> Cover:
    if cover.first_as is None:
        return cover
    order = shuffled(np.arange(len(cover.decoys))).tolist()
    return cover._replace(decoys=[cover.decoys[place] for place in order], first_as=None)


def _locate(names: list[bytes], wanted: int, catalog: Catalog) -> list[int | None]:
    """A decoy is found in another Unicode form too, as the wanted file is. None comes twice."""
    located = [None if index == wanted else index for index in catalog.locate(names)]
    if None in located:
        taken = {wanted, None, *located}
        for place, name in enumerate(names):
            if located[place] is None and (index := catalog.find(decode_name(name))) not in taken:
                located[place] = index
                taken.add(index)
    return located


def _weight(cover: Cover, plan: Plan, home: Band) -> int:
    target = _target(plan)
    if target in cover.weights:
        return cover.weights[target]
    # Another scheme at the same leakage is no reason to cut a cover down.
    level = target.partition(";")[0]
    earlier = [w for other, w in cover.weights.items() if other.partition(";")[0] == level]
    return max(*earlier, plan.min_cover) if earlier else home.weight(cover.coin)


def _least_after_shrinking(cover: Cover, plan: Plan) -> int:
    """What the target asked of the catalog that the file was first read from."""
    if plan.files >= cover.files:
        return 1
    weight = math.floor(cover.files / 2 ** plan.privacy.bits(cover.files) + 1e-6)
    if _target(plan) in cover.weights or plan.scheme == "size":
        weight = min(weight, cover.weights.get(_target(plan), 1))
    return max(weight, least_cover(plan.privacy, cover.files))


def _widen(members: Indices, weight: int, plan: Plan, home: Band) -> list[int]:
    """New decoys in random order: from the cover's band, and from anywhere once that runs out."""
    if (missing := weight - len(members)) <= 0:
        return []
    near = plan._bands.draw(home, missing, members)
    taken = np.sort(np.concatenate([members, near]))
    far = subset_avoiding(plan.files, missing - len(near), taken)
    return [*shuffled(near).tolist(), *shuffled(far).tolist()]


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

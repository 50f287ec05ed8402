"""What to send for a file, given what was sent for it before. There are three rules.

1. A file's cover is drawn from the plan, once.
2. Every query is the file and a prefix of one list of decoys, so a file's queries nest, and
   the server can narrow it down to the `constant` decoys and no further.
3. After the first draw, each choice depends only on sets that the server has seen. The file's own
   band is never consulted again: after an update the members of a cover lie in different bands.
"""

import math
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from wpir_protocol import Catalog
from wpir_protocol._common import decode_name

from .._plan import Band, Plan, Privacy, least_cover, shuffled, subset_avoiding, uniform

# How much a target lets leak, whatever its scheme.
_level = attrgetter("leakage", "normalized_leakage", "cover", "metric")


class Cover(NamedTuple):
    """What the ledger remembers for one file."""

    decoys: list[bytes]
    # How many of the first decoys were in every query sent.
    constant: int
    # Chooses between adjacent weights, at every target.
    coin: float
    # The weight first used at each target, oldest first. No later catalog lowers it.
    weights: dict[Privacy, int]
    # The catalog's size at the first read, so that shrinking it lowers no standard.
    files: int
    # The file's own name, for as long as the first query is the only one. Until then the decoys
    # ascend and need no random order, so the files of one band can share one stored list.
    first_as: bytes | None = None

    @property
    def hides_among(self) -> int:
        return self.constant + 1


class Choice(NamedTuple):
    cover: Cover
    query: list[int]
    asked: int  # the fewest files that the caller expects this one to hide among


def first_cover(wanted: int, catalog: Catalog, plan: Plan) -> Cover:
    """Distributed exactly as `plan.draw`."""
    band, coin = plan._bands.band_of(wanted), uniform()
    weight = band.weight(coin)
    decoys = np.sort(plan._bands.draw(band, weight - 1, np.array([wanted]))).tolist()
    own, *names = catalog.raw_names([wanted, *decoys])
    return Cover(names, weight - 1, coin, {plan.privacy: weight}, len(catalog), own)


def next_query(wanted: int, cover: Cover, catalog: Catalog, plan: Plan) -> Choice:
    index_of = _locate(cover.decoys, wanted, catalog)
    constant = index_of.keys() & cover.decoys[: cover.constant]
    # What the caller typed may find another spelling one day, which must not stand out then. So
    # a query holds every spelling of its members.
    query = catalog.with_other_spellings([wanted, *(index_of[name] for name in constant)])
    band = plan._bands.home_of(np.array(query))
    least = _least_after_shrinking(cover, plan)
    weight = max(_weight(cover, plan, band), least)
    asked = max(_asked(plan, band, weight), least)
    cover = cover._replace(weights={**cover.weights, plan.privacy: weight})
    if len(constant) == len(cover.decoys) == weight - 1:
        return Choice(cover, query, asked)

    # The cover or the weight has changed. Vanished names keep their turn, in case they come back.
    cover = _with_constant(cover, constant)
    present = [index_of[name] for name in cover.decoys if name in index_of]
    added = _new_decoys([wanted, *present], weight, plan, band)
    sent = [*present, *added][: weight - 1]
    decoys = [*cover.decoys, *catalog.raw_names(added)]
    cover = cover._replace(decoys=decoys, constant=min(len(constant), len(sent)))
    return Choice(cover, catalog.with_other_spellings([wanted, *sent]), asked)


def merged(kept: Cover, other: Cover) -> Cover:
    """Two servers turned out to be one, so it has seen both covers."""
    shared = set(kept.decoys[: kept.constant]) & set(other.decoys[: other.constant])
    return _with_constant(kept, shared)._replace(files=max(kept.files, other.files))


def _with_constant(cover: Cover, constant: set[bytes]) -> Cover:
    """Move these decoys to the front. A list that still ascends is first put in random order."""
    decoys = cover.decoys
    if cover.first_as is not None:
        decoys = [decoys[place] for place in shuffled(np.arange(len(decoys))).tolist()]
    decoys = sorted(decoys, key=lambda name: name not in constant)
    return cover._replace(decoys=decoys, constant=len(constant), first_as=None)


def _locate(names: list[bytes], wanted: int, catalog: Catalog) -> dict[bytes, int]:
    """Each decoy that still exists, by its exact name or else in another Unicode form."""
    pairs = zip(names, catalog.locate(names), strict=True)
    index_of = {name: index for name, index in pairs if index is not None and index != wanted}
    taken = {wanted, *index_of.values()}
    for name in (name for name in names if name not in index_of):
        found = catalog.find(decode_name(name))
        if found is not None and (free := set(catalog.with_other_spellings([found])) - taken):
            index_of[name] = min(free)
            taken.add(min(free))
    return index_of


def _weight(cover: Cover, plan: Plan, band: Band) -> int:
    if plan.privacy in cover.weights:
        return cover.weights[plan.privacy]
    # Another scheme at the same leakage is no reason to cut a cover down.
    earlier = [w for target, w in cover.weights.items() if _level(target) == _level(plan.privacy)]
    return max(*earlier, plan.min_cover) if earlier else band.weight(cover.coin)


def _least_after_shrinking(cover: Cover, plan: Plan) -> int:
    """What the target asked of the catalog that the file was first read from."""
    if plan.files >= cover.files:
        return 1
    weight = math.floor(cover.files / 2 ** plan.privacy.bits(cover.files) + 1e-6)
    # A band may have had fewer files than the average, as the size scheme's often do.
    if plan.privacy in cover.weights or plan.scheme == "size":
        weight = min(weight, cover.weights.get(plan.privacy, 1))
    return max(weight, least_cover(plan.privacy, cover.files))


def _new_decoys(members: list[int], weight: int, plan: Plan, band: Band) -> list[int]:
    """Up to the weight, in random order: from the band, and from anywhere once that runs out."""
    if (missing := min(weight, plan.files) - len(members)) <= 0:
        return []
    near = plan._bands.draw(band, missing, np.array(members))
    far = subset_avoiding(plan.files, missing - len(near), np.sort(np.append(members, near)))
    return [*shuffled(near).tolist(), *shuffled(far).tolist()]


def _asked(plan: Plan, band: Band, weight: int) -> int:
    asked = max(plan.min_cover, min(weight, band.least_weight))
    if plan.privacy.cover is None or asked <= plan.privacy.cover:
        return asked
    return max(math.floor(plan.privacy.cover), min(plan.privacy.min_cover or 1, plan.files))

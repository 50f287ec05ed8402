"""What a static host's access log shows of a publication's readers.

A read always fetches its band's bundle. So K bands leak log2 K bits of MaxL under any demand,
and the mutual information is the entropy of the bundles that are fetched.
"""

import math
from array import array
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import entr

from wpir_protocol import Catalog, UsageError
from wpir_protocol._common import counted
from wpir_protocol._publication import OBJECTS, hash_of_path, spellings

from .._data import Audit, Figure, Floats, Ints
from ._judge import error_rate, weight_shares

_OBJECT_PATH_LENGTH = len(OBJECTS) + len("/00/.bin") + 64
# The reader is served under these names, whatever the site has.
_READER = ("index.html", "404.html")
_UNCHECKED = (
    "These figures are for single requests. A host that joins them by address follows whole "
    "visits, and learns more; `wpir audit visits` measures that.",
    "A log does not say which pages were wanted, so the readers' software is unchecked. "
    "`wpir audit live` checks wpir's client.",
)


class Published(NamedTuple):
    """`bundles` has their hashes by ascending band, and `objects` those of all that it holds."""

    catalog: Catalog
    bundles: Sequence[str]
    objects: Collection[str]


class _Traffic:
    """`fetched` numbers each request's object by its place in `hashes`."""

    def __init__(self, requests: Iterable[tuple[str, bool]]) -> None:
        numbers: dict[str, int] = {}
        fetched = array("q")
        self.folders: set[str] = set()
        self.other_paths: Counter[str] = Counter()
        for path, served in requests:
            if (hash_ := hash_of_path(path[-_OBJECT_PATH_LENGTH:])) is None:
                self.other_paths[path] += 1
            elif served:
                fetched.append(numbers.setdefault(hash_, len(numbers)))
                self.folders.add(path[:-_OBJECT_PATH_LENGTH])
        self.hashes, self.fetched = list(numbers), np.asarray(fetched, np.int64)


def audit_requests(
    requests: Iterable[tuple[str, bool]], published: Published | None, confidence: float
) -> Audit:
    """From each GET's path, and whether it was served."""
    error_rate(confidence)
    traffic = _Traffic(requests)
    if not traffic.hashes:
        raise UsageError(
            f"the access log has no successful GET of a publication's objects, below {OBJECTS}/. "
            "A store's queries are only in the log of `wpir serve --observe`, and an ordinary "
            "site's log is for `wpir audit visits`"
        )
    if published is None:
        return _of_objects(traffic, confidence)
    return _of_bundles(traffic, published, confidence)


def _of_objects(traffic: _Traffic, confidence: float) -> Audit:
    objects, samples = len(traffic.hashes), len(traffic.fetched)
    maxl, mi = math.log2(objects), _entropy(traffic.fetched, objects)
    return Audit(
        verdict=None,
        summary=(
            f"{counted(samples, 'request')} for {counted(objects, 'different object')} put MaxL "
            f"at about {maxl:.3f} bits and MI at about {mi:.3f} bits. A log alone gives no verdict."
        ),
        findings=(
            "Every object is taken for a band's bundle. So the index, the titles, the shared "
            "bundle and older versions count as bands, and a band that nobody read does not.",
        ),
        unchecked=(
            "The log does not say which objects are bundles, how many pages each hides, or "
            "whether a request named a page outright. --publication FOLDER-OR-URL tells all three.",
            *_UNCHECKED,
        ),
        mi=Figure(None, mi, None, None),
        maxl=Figure(None, maxl, None, None),
        download=Figure(None, 1.0, None, None),
        metric="maxl",
        files=objects,
        samples=samples,
        confidence=confidence,
        method="objects",
        demand="any",
        guess=None,
        weights={1: 1.0},
        settling=(),
    )


def _of_bundles(traffic: _Traffic, published: Published, confidence: float) -> Audit:
    catalog, layout = published.catalog, published.catalog.layout
    assert layout is not None
    place_of = {hash_: place for place, hash_ in enumerate(published.bundles)}
    places = np.array([place_of.get(hash_, -1) for hash_ in traffic.hashes])[traffic.fetched]
    if not len(bands := places[places >= 0]):
        raise UsageError(
            "the log has no request for a bundle of that publication; name the version that "
            "was online at the time"
        )
    homes, count = layout.numbers.searchsorted(layout.bands), len(layout.numbers)
    weights, covers = np.bincount(homes)[bands], np.bincount(homes, layout.counted)[bands]
    maxl, mi = math.log2(count), _entropy(bands, count)
    is_foreign = np.array([hash_ not in published.objects for hash_ in traffic.hashes])
    return Audit(
        verdict=None,
        summary=(
            f"A read of one of {counted(count, 'band')} leaks {maxl:.3f} bits of MaxL. Over "
            f"{counted(len(bands), 'request')} for bundles, MI is {mi:.3f} bits under these "
            "readers' demand. A log alone gives no verdict."
        ),
        findings=(
            *_named_outright(traffic, catalog),
            f"{len(np.unique(bands)):,} of the bands were fetched. " + _hiding(catalog, covers),
            *_foreign(int(is_foreign[traffic.fetched].sum())),
            "A reader who takes a run of bands counts as several, and leaks less. A read from a "
            "kept bundle is not in the log.",
        ),
        unchecked=_UNCHECKED,
        mi=Figure(None, mi, None, maxl),
        maxl=Figure(None, maxl, maxl, maxl),
        download=Figure(None, float(weights.mean()), None, None),
        metric="maxl",
        files=len(catalog),
        samples=len(bands),
        confidence=confidence,
        method="bundles",
        demand="any",
        guess=min(count / max(int(layout.counted.sum()), 1), 1.0),
        weights=weight_shares(weights),
        settling=(),
    )


def _entropy(drawn: Ints, kinds: int) -> float:
    """With Miller and Madow's correction, since a sample misses the rare ones."""
    counts = np.unique(drawn, return_counts=True)[1]
    nats = entr(counts / len(drawn)).sum() + (len(counts) - 1) / (2 * len(drawn))
    return min(float(nats) / math.log(2), math.log2(kinds))


def _hiding(catalog: Catalog, covers: Floats) -> str:
    if catalog.keys is not None:
        return "Each is one bucket of the table's keys."
    return (
        f"A request hid its read among {covers.mean():,.0f} on average, and among "
        f"{max(covers.min(), 1):,.0f} at the least."
    )


def _named_outright(traffic: _Traffic, catalog: Catalog) -> Iterator[str]:
    """Old links and bookmarks still ask for a page by its name."""
    assert catalog.layout is not None
    named = 0
    for path, count in traffic.other_paths.items():
        below = (path.removeprefix(folder) for folder in traffic.folders if path.startswith(folder))
        names = (name for rest in below for name in spellings(rest) if name not in _READER)
        found = (index for index in map(catalog.find, names) if index is not None)
        named += count * bool(catalog.layout.counted[list(found)].any())
    if named:
        yield (
            f"{counted(named, 'request')} named a page outright, as an old link or a bookmark "
            "does. The host knows those reads, and they are not in the figures."
        )


def _foreign(requests: int) -> Iterator[str]:
    if requests:
        yield (
            f"Left out: {counted(requests, 'request')} for objects of another version or "
            "another publication."
        )

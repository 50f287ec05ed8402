"""Schemes differ only in how they cut bands."""

import math
from collections.abc import Callable, Sequence
from hashlib import sha256
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wpir_protocol import UsageError

from . import _figures
from ._bands import Bands
from ._capacity import Mixture, mixture_with_effective_weight, mixture_with_mean, snap
from ._privacy import Privacy
from ._sampler import Indices
from ._size_cuts import cheapest_cuts

_SIZE_MIN_COVER = 4


class Collection(NamedTuple):
    """What is known of the files. Names come on request, since the subset scheme needs none."""

    files: int
    names: Callable[[], Sequence[bytes]] | None
    sizes: NDArray[np.int64] | None
    popularity: _figures.Floats | None


def cut(scheme: str, collection: Collection, privacy: Privacy) -> Bands:
    cutter = {"subset": _subset, "partition": _parts, "popularity": _popular, "size": _by_size}
    return cutter[scheme](collection, privacy, least_cover(privacy, collection.files))


def least_cover(privacy: Privacy, files: int) -> int:
    return min(privacy.min_cover or (_SIZE_MIN_COVER if privacy.scheme == "size" else 1), files)


def _subset(collection: Collection, privacy: Privacy, least: int) -> Bands:
    """The paper's scheme, inside each of the parts if there are several (Theorem 1)."""
    files, parts, bits = collection.files, privacy.partitions or 1, privacy.bits(collection.files)
    size, larger = divmod(files, parts)
    if size < least:
        raise UsageError(
            f"{files:,} files do not make {parts:,} partitions of {least:,} or more; "
            f"use at most {files // least:,} partitions"
        )
    if bits < math.log2(parts) - 1e-12:
        raise UsageError(
            f"{parts:,} partitions alone leak {math.log2(parts):.4g} bits, more than the target "
            f"of {bits:.4g}; use at most {_whole_bands(files, privacy, 1):,}, or raise the target"
        )
    allowance = max(math.exp2(bits), parts)
    if privacy.cover is None:
        mixture = mixture_with_effective_weight(files / allowance, privacy.metric)
    else:
        mixture = mixture_with_mean(min(privacy.cover, files))
    if mixture.weight <= least:
        mixture = Mixture(least)
    in_larger = mixture
    if mixture.weight > size:
        # The smaller parts go whole, and the larger ones make up for it.
        mixture = Mixture(size)
        effective = larger * (size + 1) / (allowance - (parts - larger)) if larger else size
        in_larger = mixture_with_effective_weight(min(effective, size + 1), privacy.metric)
    order = _public_order(collection) if parts > 1 else None
    return Bands.of([(larger, size + 1, in_larger), (parts - larger, size, mixture)], order)


def _parts(collection: Collection, privacy: Privacy, least: int) -> Bands:
    return _equal_bands(collection.files, privacy, least, _public_order(collection))


def _popular(collection: Collection, privacy: Privacy, least: int) -> Bands:
    if collection.popularity is None:
        raise UsageError(
            "the popularity scheme needs popularity figures, and there are none; the publisher "
            "can pack them, or you can bring a public table (--popularity)"
        )
    order = _descending(collection.popularity, collection)
    return _equal_bands(collection.files, privacy, least, order)


def _by_size(collection: Collection, privacy: Privacy, least: int) -> Bands:
    sizes = collection.sizes
    if sizes is None:
        raise UsageError("the size scheme needs the files' sizes; plan for a server or a table")
    order = _descending(sizes, collection)
    cuts = cheapest_cuts(sizes[order], _whole_bands(collection.files, privacy, least), least)
    # Larger files in smaller bands is never dearer, and it makes the runs long.
    band_sizes, counts = np.unique(np.diff(cuts), return_counts=True)
    runs = zip(counts.tolist(), band_sizes.tolist(), strict=True)
    whole = Bands.of([(count, size, Mixture(size)) for count, size in runs], order)
    # Whole bands cannot spend a fraction of 2^target, which tells when there are few of them.
    subset = _subset(collection, privacy, least)
    saving = _figures.expected_bytes(whole, sizes) * (1 - 1e-9)
    return subset if _figures.expected_bytes(subset, sizes) < saving else whole


def _whole_bands(files: int, privacy: Privacy, least: int) -> int:
    """K bands that are downloaded whole leak log2 K bits."""
    return min(math.floor(snap(math.exp2(privacy.bits(files)))), files // least)


def _equal_bands(files: int, privacy: Privacy, least: int, order: Indices | None) -> Bands:
    bands = _whole_bands(files, privacy, least)
    size, larger = divmod(files, bands)
    runs = [(larger, size + 1, Mixture(size + 1)), (bands - larger, size, Mixture(size))]
    return Bands.of(runs, order)


def _public_order(collection: Collection) -> Indices | None:
    """The same for every client, and blind to which names are alike."""
    if collection.names is None:
        return None
    digests = bytearray()
    for name in collection.names():
        digests += sha256(b"wpir-part-1\0" + name).digest()
    heads = np.frombuffer(digests, ">u8")[::4].astype(np.uint64)
    # The stable sort is several times slower, and matters only if two heads tie.
    order = heads.argsort()
    return order if np.diff(heads[order]).all() else heads.argsort(kind="stable")


def _descending(figures: NDArray[np.int64] | _figures.Floats, collection: Collection) -> Indices:
    """Ties keep the public order, so that like names do not gather in one band."""
    order = _public_order(collection)
    if order is None:
        order = np.arange(collection.files)
    return order[(-figures[order]).argsort(kind="stable")]

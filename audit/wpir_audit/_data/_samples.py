"""Retrievals as flat arrays: what was wanted, and each query as it was written."""

import operator
import re
from array import array
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wpir_protocol import UsageError
from wpir_protocol._common import checked_count

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Hashes = NDArray[np.uint64]

# A query's number and an index must fit one 63-bit sort key together.
_MAX_FILES = 1 << 40
_CHUNK_MEMBERS = 1 << 19


def scramble(values: NDArray[Any]) -> Hashes:
    """The finalizer of SplitMix64: a one-to-one map that spreads like values apart."""
    mixed: Hashes = values.astype(np.uint64) + np.uint64(0x9E3779B97F4A7C15)
    mixed = (mixed ^ (mixed >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    mixed = (mixed ^ (mixed >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return mixed ^ (mixed >> np.uint64(31))


@dataclass(frozen=True, eq=False)
class Queries:
    """Query i is `members[starts[i] : starts[i + 1]]`, and none is empty."""

    members: Ints
    starts: Ints

    def __len__(self) -> int:
        return len(self.starts) - 1

    @cached_property
    def lengths(self) -> Ints:
        return np.diff(self.starts)

    def owners(self) -> Ints:
        """The query that each member belongs to."""
        return np.repeat(np.arange(len(self)), self.lengths)

    def places(self) -> Ints:
        """Each member's place in its query."""
        return np.arange(len(self.members)) - np.repeat(self.starts[:-1], self.lengths)

    def take(self, chosen: Ints) -> "Queries":
        lengths = self.lengths[chosen]
        starts = np.concatenate([[0], np.cumsum(lengths)])
        shift = np.repeat(self.starts[chosen] - starts[:-1], lengths)
        return Queries(self.members[np.arange(starts[-1]) + shift], starts)

    def chunks(self, chosen: Ints | None = None) -> Iterator[Ints]:
        """These queries, or all, in runs small enough to keep temporary arrays cheap."""
        chosen = np.arange(len(self)) if chosen is None else chosen
        runs = np.cumsum(self.lengths[chosen]) // _CHUNK_MEMBERS
        yield from np.split(chosen, np.flatnonzero(np.diff(runs)) + 1)

    @cached_property
    def fingerprints(self) -> Hashes:
        """Equal for queries that are written alike, order included."""
        parts = []
        for part in map(self.take, self.chunks()):
            mixed = scramble(scramble(part.members) + part.places().astype(np.uint64))
            parts.append(np.add.reduceat(mixed, part.starts[:-1]))
        return np.concatenate(parts)

    @cached_property
    def weights(self) -> Ints:
        """How many different files each query holds."""
        parts = []
        for part in map(self.take, self.chunks()):
            keys = np.sort(part.owners() * _MAX_FILES + part.members)
            parts.append(np.add.reduceat(np.diff(keys, prepend=-1) > 0, part.starts[:-1]))
        return np.concatenate(parts)

    @cached_property
    def unsorted(self) -> int:
        """How many are out of order, in whichever direction most of them run."""
        rising = falling = 0
        for part in map(self.take, self.chunks()):
            steps, is_first = np.diff(part.members, prepend=0), part.places() == 0
            rising += int(np.logical_and.reduceat((steps > 0) | is_first, part.starts[:-1]).sum())
            falling += int(np.logical_and.reduceat((steps < 0) | is_first, part.starts[:-1]).sum())
        return len(self) - max(rising, falling)


class QueryList:
    """Collects queries at 8 bytes a member, where lists of Python integers would take 40."""

    def __init__(self) -> None:
        self._members = array("q")
        self._starts = array("q", [0])

    def append(self, query: Iterable[int]) -> None:
        self._members.extend(iter(query))
        self._starts.append(len(self._members))

    def finish(self) -> Queries:
        return Queries(np.asarray(self._members, np.int64), np.asarray(self._starts, np.int64))


@dataclass(frozen=True, eq=False)
class Samples:
    """Indices lie below `span`, which is less than `files` if only some names are known."""

    files: int
    span: int
    wanted: Ints
    queries: Queries

    def __len__(self) -> int:
        return len(self.wanted)

    def take(self, chosen: Ints) -> "Samples":
        return Samples(self.files, self.span, self.wanted[chosen], self.queries.take(chosen))


def checked_files(files: object) -> int:
    if (count := checked_count("files", files)) > _MAX_FILES:
        raise UsageError(f"an audit takes at most {_MAX_FILES:,} files, not {count:,}")
    return count


def draw_wanted(files: int, count: int, seed: int | None, popularity: Floats | None = None) -> Ints:
    root = np.random.default_rng(None if seed is None else checked_count("seed", seed, 0))
    # Not the seed's own stream, which the sampler under audit may well use for its decoys.
    generator = root.spawn(1)[0]
    if popularity is None:
        return generator.integers(files, size=count)
    return generator.choice(files, count, p=popularity / popularity.sum())


def collect(pairs: Iterable[tuple[Any, Iterable[Any]]], files: int) -> Samples:
    """The first pair decides whether files are given by index or by name."""
    wanted, queries = array("q"), QueryList()
    names: dict[str, int] = {}
    by_name = False
    for number, pair in enumerate(pairs, 1):
        try:
            file, query = pair
            by_name = isinstance(file, str) if number == 1 else by_name
            if by_name:
                file = names.setdefault(file, len(names))
                query = [names.setdefault(name, len(names)) for name in query]
            wanted.append(operator.index(file))
            queries.append(query)
        except (TypeError, ValueError, OverflowError) as error:
            raise UsageError(
                f"pair {number:,} is not a wanted file and a list of files, "
                "all given by index or all by name"
            ) from error
    if not wanted:
        raise UsageError("there are no retrievals to audit")
    samples = Samples(files, files, np.asarray(wanted, np.int64), queries.finish())
    return _in_name_order(samples, names) if by_name else _checked(samples)


def _in_name_order(samples: Samples, names: dict[str, int]) -> Samples:
    """Number the names in order, so that the guesser can tell which files are neighbors."""
    if not all(isinstance(name, str) for name in names):
        raise UsageError("the pairs mix names and indices; give every file in the same way")
    if len(names) > samples.files:
        raise UsageError(
            f"the pairs hold {len(names):,} different names, but the catalog is said to have "
            f"{samples.files:,} files; give the catalog's size"
        )
    digits = re.compile(r"\d+")

    def numbered(key: Callable[[str], str]) -> Samples:
        ranks = np.argsort([names[name] for name in sorted(names, key=key)])
        queries = Queries(ranks[samples.queries.members], samples.queries.starts)
        return Samples(samples.files, len(names), ranks[samples.wanted], queries)

    natural = _checked(numbered(lambda name: digits.sub(lambda run: run[0].zfill(20), name)))
    if not natural.queries.unsorted:
        return natural
    # A client may as well sort its names letter by letter.
    plain = numbered(str)
    return natural if plain.queries.unsorted else plain


def _checked(samples: Samples) -> Samples:
    queries = samples.queries
    outside = np.flatnonzero((queries.members < 0) | (queries.members >= samples.files))
    if len(outside):
        number = queries.starts.searchsorted(outside[0], side="right")
        raise UsageError(
            f"the query of pair {number:,} holds {queries.members[outside[0]]}, but the indices "
            f"of {samples.files:,} files run from 0 to {samples.files - 1}"
        )
    for chosen in queries.chunks():
        part = queries.take(chosen)
        owners = part.owners()
        found = np.bincount(owners[part.members == samples.wanted[chosen][owners]], None, len(part))
        if not found.all():
            raise UsageError(
                f"the query of pair {chosen[found.argmin()] + 1:,} lacks its wanted file, "
                "so it cannot have retrieved it"
            )
    return samples

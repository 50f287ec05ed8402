"""A plan: how first queries are drawn, and what they leak and cost."""

import math
import operator
from bisect import insort
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from wpir_protocol import Catalog, UsageError
from wpir_protocol._catalog import match_popularity
from wpir_protocol._common import checked_count, encode_name

from . import _figures, _sampler
from ._bands import Bands
from ._privacy import Privacy
from ._runs import choose_runs
from ._schemes import Collection, cut

_MAX_FILES = 1 << 53


class Plan:
    """Make one with `Plan.optimal` or `Plan.for_catalog`.

    Its figures describe a file's first query. Later ones repeat the ledger's cover.
    """

    def __init__(self, collection: Collection, privacy: Privacy) -> None:
        self.files = collection.files
        self.scheme = privacy.scheme or "subset"
        self.privacy = replace(privacy, scheme=self.scheme)
        self._collection = collection

    @classmethod
    def optimal(
        cls,
        files: int,
        privacy: Privacy | None = None,
        *,
        names: Sequence[str] | None = None,
        sizes: ArrayLike | None = None,
        popularity: ArrayLike | None = None,
    ) -> "Plan":
        """The least download at this leakage. Without `names`, parts follow the indices."""
        files = checked_count("files", files)
        if files > _MAX_FILES:
            raise UsageError(f"files must be at most {_MAX_FILES:,}")
        if names is not None and len(names) != files:
            raise UsageError(f"there are {len(names):,} names for {files:,} files")
        collection = Collection(
            files,
            None if names is None else lambda: list(map(encode_name, names)),
            None if sizes is None else _column("sizes", sizes, files).astype(np.int64),
            None if popularity is None else _demand(_column("popularity", popularity, files)),
        )
        return cls(collection, privacy or Privacy())._cut()

    @classmethod
    def for_catalog(
        cls,
        catalog: Catalog,
        privacy: Privacy | None = None,
        popularity: Mapping[str, float] | None = None,
    ) -> "Plan":
        """The plan that a client uses. `popularity` replaces the publisher's figures."""
        if catalog.layout:
            return PublishedPlan(catalog, privacy, popularity)
        return uncut_plan(catalog, privacy or Privacy(), popularity)._cut()

    def draw(self, wanted: int) -> list[int]:
        """A fresh query, ascending. Two fresh queries for one file give it away."""
        band = self._bands.band_of(wanted := self._index(wanted))
        decoys = self._bands.draw(band, band.weight(_sampler.uniform()) - 1, np.array([wanted]))
        query: list[int] = (decoys if self._bands.order is None else np.sort(decoys)).tolist()
        insort(query, wanted)
        return query

    def weights_for(self, wanted: int) -> dict[int, float]:
        """The probability of each weight, when this file is wanted."""
        weight, lighter = self._bands.band_of(self._index(wanted)).mixture
        return {weight - 1: lighter, weight: 1 - lighter} if lighter else {weight: 1.0}

    @property
    def reads(self) -> int:
        """How many of the files are cover: all, but for what a published site's pages load."""
        return self.files

    @property
    def weights(self) -> dict[int, float]:
        """The probability of each weight, under uniform demand."""
        return _figures.weights(self._bands)

    @cached_property
    def min_cover(self) -> int:
        return min(self.weights)

    @cached_property
    def max_cover(self) -> int:
        return max(self.weights)

    @cached_property
    def maxl(self) -> float:
        """Maximal leakage in bits. It holds for every demand."""
        return _figures.maxl(self._bands)

    @property
    def mi(self) -> float:
        """Mutual information in bits, under uniform demand."""
        return _figures.uniform_mi(self._bands)

    @property
    def worst_mi(self) -> float:
        """Mutual information in bits under the worst demand, which an MI target is held to."""
        return _figures.worst_mi(self._bands)

    @property
    def download(self) -> float:
        """Expected files in an answer, under uniform demand."""
        return _figures.download(self._bands)

    @property
    def rate(self) -> float:
        return 1 / self.download

    @property
    def upload(self) -> float:
        """Approximate bytes in a query's body."""
        return _figures.upload(self._bands)

    @cached_property
    def bytes(self) -> float | None:
        """Expected bytes in an answer under uniform demand, where the sizes are known."""
        sizes = self._collection.sizes
        return None if sizes is None else _figures.expected_bytes(self._bands, sizes)

    @cached_property
    def guess(self) -> float:
        """The server's best chance of naming the wanted file, by the popularity if known."""
        return _figures.best_guess(self._bands, self._collection.popularity)

    def __repr__(self) -> str:
        return (
            f"<Plan {self.scheme}: {self.download:.6g} of {self.files:,} files, "
            f"MaxL {self.maxl:.4g} bits, MI {self.mi:.4g} bits>"
        )

    def _cut(self, bands: Bands | None = None) -> "Plan":
        self._bands = bands or cut(self.scheme, self._collection, self.privacy)
        return self

    def _index(self, wanted: int) -> int:
        if not 0 <= (index := operator.index(wanted)) < self.files:
            raise UsageError(f"there is no file {index}; the plan has 0 to {self.files - 1}")
        return index


class PublishedPlan(Plan):
    """The publisher's bands, or runs of them. Its covers count reads, and its weights files."""

    def __init__(
        self, catalog: Catalog, privacy: Privacy | None, popularity: Mapping[str, float] | None
    ) -> None:
        assert catalog.layout is not None
        self.layout = layout = catalog.layout
        self.runs = choose_runs(layout, privacy)
        figures = layout.counted.astype(np.float32)
        if popularity is not None:
            figures *= match_popularity(catalog.names, popularity)
        demand = None if popularity is None and figures.all() else _demand(figures)
        target = privacy or Privacy(leakage=math.log2(len(self.runs.reads)))
        super().__init__(Collection(len(catalog), None, catalog.sizes, demand), target)
        self.scheme = "publication"
        self._cut(self.runs.as_bands())

    @property
    def reads(self) -> int:
        return max(int(self.runs.reads.sum()), 1)

    @cached_property
    def min_cover(self) -> int:
        return max(int(self.runs.reads.min()), 1)

    @cached_property
    def max_cover(self) -> int:
        return max(int(self.runs.reads.max()), 1)

    @property
    def upload(self) -> float:
        return 0.0

    @cached_property
    def bytes(self) -> float:
        """As they are downloaded, compressed, with every read equally likely."""
        run_bytes = np.bincount(self.runs.of_band, self.layout.stored_bytes)
        return float(run_bytes @ self.runs.reads / self.reads)


def uncut_plan(catalog: Catalog, privacy: Privacy, popularity: Mapping[str, float] | None) -> Plan:
    """A plan that still lacks its bands, which the cache may have."""
    if catalog.keys is not None and privacy.scheme is None and privacy.partitions is None:
        privacy = replace(privacy, scheme="partition")
    figures = catalog.popularity
    if popularity is not None:
        figures = match_popularity(catalog.names, popularity)
    demand = None if figures is None else _demand(figures)
    return Plan(Collection(len(catalog), catalog.raw_names, catalog.sizes, demand), privacy)


def _demand(figures: NDArray[Any]) -> _figures.Floats:
    """Figures that are all zero say only that no file stands out."""
    return figures.astype(np.float64) if figures.any() else np.ones(len(figures))


def _column(name: str, values: ArrayLike, files: int) -> _figures.Floats:
    column = np.asarray(values, np.float64)
    if column.shape != (files,) or not np.isfinite(column).all() or column.min() < 0:
        raise UsageError(f"{name} must be {files:,} numbers, each 0 or more")
    return column

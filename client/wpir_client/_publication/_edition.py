"""A publication as one root describes it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from wpir_protocol import Catalog
from wpir_protocol._publication import BandBundle, Root

from .._plan import PublishedPlan


class Run(NamedTuple):
    """The unit that is fetched, kept and charged. It does not say which of its files is wanted."""

    # Each band's files, by the band's ascending position among all.
    bands: dict[int, list[int]]

    @classmethod
    def of(cls, plan: PublishedPlan, number: int) -> "Run":
        members = np.flatnonzero(plan.runs.of_file == number)
        positions = plan.layout.numbers.searchsorted(plan.layout.bands[members])
        bands: dict[int, list[int]] = {position: [] for position in sorted(positions.tolist())}
        for position, member in zip(positions.tolist(), members.tolist(), strict=True):
            bands[position].append(member)
        return cls(bands)

    @property
    def members(self) -> list[int]:
        return [member for band in self.bands.values() for member in band]


@dataclass(frozen=True, eq=False)
class Edition:
    root: Root
    catalog: Catalog
    # A table has none: its bundles are found through shards.
    bundles: Sequence[BandBundle]

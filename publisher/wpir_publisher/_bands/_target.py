"""The publisher's target, and the bands that it allows."""

from bisect import bisect_left
from dataclasses import dataclass
from typing import Self


@dataclass(frozen=True)
class Target:
    cover: int
    # The fewest counted files that a band may have.
    floor: int
    # With a target in bits: the most bands there may be, and how many of them are for reads.
    most: int | None = None
    for_reads: int | None = None

    @classmethod
    def of_cover(cls, cover: int, min_cover: int = 1) -> Self:
        cover = max(cover, min_cover)
        return cls(cover, max(-(-cover // 2), min_cover))

    @classmethod
    def of_leakage(cls, bits: float, min_cover: int, reads: int, others: int, large: int) -> Self:
        """Every band tells the host something, so those of all kinds count toward the bits."""
        most = most_bands(bits)

        def beside_reads(cover: int) -> int:
            apart = others >= cls.of_cover(cover, min_cover).floor
            return max(others // cover, apart) + max(large // cover, large > 0)

        def fits(cover: int) -> bool:
            return max(reads // cover, reads > 0) + beside_reads(cover) <= most

        covers = range(min_cover, 2 * (reads + others + large) + 2)
        cover = min_cover + bisect_left(covers, True, key=fits)
        for_reads = max(min(most - beside_reads(cover), reads // min_cover), 1)
        if reads and not others and not large:
            cover = reads // for_reads
        plain = cls.of_cover(cover, min_cover)
        return cls(plain.cover, plain.floor, most, min(for_reads, max(reads // plain.floor, 1)))


def most_bands(bits: float) -> int:
    # log2(3) must give 3.
    return int(2 ** min(bits, 52) * (1 + 1e-12))

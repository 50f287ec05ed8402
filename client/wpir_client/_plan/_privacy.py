"""What the user asks for."""

import math
from dataclasses import dataclass

from wpir_protocol import UsageError
from wpir_protocol._common import checked_count, checked_number

from ._capacity import check_metric, least_leakage

SCHEMES = ("subset", "partition", "popularity", "size")
DEFAULT_COVER = 32


@dataclass(frozen=True, kw_only=True)
class Privacy:
    """How much one query may leak. Give at most one target; the default is `cover=32`.

    leakage: at most this many bits.
    normalized_leakage: at most this share of log2(files) bits.
    cover: what the paper's scheme leaks when it downloads this many files on average.
    metric: "maxl" (maximal leakage) or "mi" (mutual information).
    scheme: "subset", "partition", "popularity" or "size". None means "subset" for files and
        "partition" for a table of keys.
    partitions: cut this many public parts, and run the subset scheme inside one (Theorem 1).
    min_cover: no query holds fewer files, unless the catalog does. 4 by default for "size".
    """

    leakage: float | None = None
    normalized_leakage: float | None = None
    cover: float | None = None
    metric: str = "maxl"
    scheme: str | None = None
    partitions: int | None = None
    min_cover: int | None = None

    def __post_init__(self) -> None:
        ranges = {
            "leakage": (0, math.inf),
            "normalized_leakage": (0, 1),
            "cover": (1, math.inf),
        }
        given = [name for name in ranges if getattr(self, name) is not None]
        if len(given) > 1:
            words = " and ".join(name.replace("_", " ") for name in given)
            raise UsageError(f"give one target, not {words} at once")
        for name in given:
            value = checked_number(name.replace("_", " "), getattr(self, name), *ranges[name])
            object.__setattr__(self, name, value)
        if not given:
            object.__setattr__(self, "cover", float(DEFAULT_COVER))
        for name in ("partitions", "min_cover"):
            if (count := getattr(self, name)) is not None:
                object.__setattr__(self, name, checked_count(name.replace("_", " "), count))
        check_metric(self.metric)
        if self.scheme is not None and self.scheme not in SCHEMES:
            raise UsageError(f"there is no scheme {self.scheme!r}; choose {', '.join(SCHEMES)}")
        if self.partitions is not None and self.scheme not in (None, "subset"):
            raise UsageError(
                f"partitions run the subset scheme inside each part, not the {self.scheme} "
                "scheme; drop one of the two"
            )

    def bits(self, files: int) -> float:
        """The target in bits, for a catalog of this many files."""
        if self.leakage is not None:
            return min(self.leakage, math.log2(files))
        if self.normalized_leakage is not None:
            return self.normalized_leakage * math.log2(files)
        return least_leakage(files, self.cover or DEFAULT_COVER, self.metric)

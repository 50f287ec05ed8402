"""A site's settings. Those that an update does not give stay as they were."""

from typing import Annotated, Self

from pydantic import Field

from wpir_protocol import UsageError
from wpir_protocol._common import checked_count, checked_number
from wpir_protocol._publication import Count, Model

from .._bands import Target

_MOST = (1 << 53) - 1
_Positive = Annotated[int, Field(ge=1, le=_MOST)]


class Settings(Model):
    # One of the two is set.
    cover: _Positive | None = 128
    leakage: Annotated[float, Field(ge=0, le=64)] | None = None
    min_cover: _Positive = 1
    large: Count = 8 << 20

    @classmethod
    def given(
        cls, cover: object, leakage: object, min_cover: object, large: object
    ) -> dict[str, object]:
        if cover is not None and leakage is not None:
            raise UsageError("give --cover or --leakage, not both")
        changes: dict[str, object] = {}
        if cover is not None:
            changes = {"cover": min(checked_count("the cover", cover), _MOST), "leakage": None}
        if leakage is not None:
            changes = {"cover": None, "leakage": min(checked_number("leakage", leakage, 0), 64.0)}
        if min_cover is not None:
            changes["min_cover"] = min(checked_count("the least cover", min_cover), _MOST)
        if large is not None:
            changes["large"] = min(checked_count("the size of a large file", large), _MOST)
        return changes

    def changed(self, changes: dict[str, object]) -> Self:
        return self.model_copy(update=changes)

    def target(self, reads: int, others: int, large: int) -> Target:
        if self.leakage is None:
            return Target.of_cover(self.cover or 1, self.min_cover)
        return Target.of_leakage(self.leakage, self.min_cover, reads, others, large)

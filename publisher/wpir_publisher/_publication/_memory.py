"""What only the next publish needs. Anyone can read it, so it holds nothing private."""

from base64 import b64decode, b64encode
from collections.abc import Collection
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from wpir_protocol._publication import Count, Hash, Model, Ref, fault_of_name

WEEK_SECONDS = 7 * 24 * 3600


class Retired(Model):
    """The objects that one publish replaced, which readers with an older root still ask for."""

    # In Unix time.
    until: Count
    most_bytes: Count
    # Their hashes, joined, in Base64.
    joined: Annotated[str, Field(pattern="^([A-Za-z0-9+/]{4})*([A-Za-z0-9+/]{2}[A-Za-z0-9+/=]=)?$")]

    @classmethod
    def of(cls, hashes: Collection[str], most_bytes: int, until: int) -> Self:
        joined = b64encode(bytes.fromhex("".join(sorted(hashes)))).decode()
        return cls(until=until, most_bytes=most_bytes, joined=joined)

    def hashes(self) -> list[str]:
        return b64decode(self.joined).hex(" ", 32).split()


class Memory(Model):
    retired: list[Retired] = Field(default_factory=list)
    # The hash of each file that we wrote under a name of its own, such as index.html.
    plain: dict[str, Hash] = Field(default_factory=dict)
    # A site's or a table's own affair.
    notes: dict[str, Any] = Field(default_factory=dict)
    # Notes that are too long to write again with every update.
    objects: list[Ref] = Field(default_factory=list)

    @model_validator(mode="after")
    def _has_safe_paths(self) -> Self:
        if any(map(fault_of_name, self.plain)):
            raise ValueError("it names a file outside the publication")
        return self

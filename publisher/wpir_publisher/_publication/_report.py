"""What a publish tells its caller."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Affected:
    """How many files have some trait, and one of them."""

    files: int
    example: str


@dataclass(frozen=True)
class Gain:
    """The host's guess and the uncompressed bytes of a read, as they are and after a new cut."""

    guess: float
    new_guess: float
    read_size: float
    new_read_size: float


@dataclass(frozen=True)
class Published:
    """docs/sdk.md describes the fields."""

    catalog: str
    name: str
    sequence: int
    key: str | None
    changed: bool
    files: int
    reads: int
    bands: int
    cover: int
    min_cover: int
    max_cover: int
    bits: float
    bytes: int
    written: int
    read_bytes: float
    first_bytes: int
    guess: float
    blind_guess: float
    popularity: str
    others: int = 0
    others_min_cover: int = 0
    pages: int = 0
    recut: Gain | None = None
    large: tuple[str, ...] = ()
    left_out: tuple[str, ...] = ()
    will_not_work: dict[str, Affected] = field(default_factory=dict)
    rows: int | None = None

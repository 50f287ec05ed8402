"""Arguments that every package takes."""

import math
from numbers import Integral, Real
from os import PathLike

from ._errors import UsageError

StrPath = str | PathLike[str]


def checked_number(name: str, value: object, least: float, most: float = math.inf) -> float:
    if isinstance(value, Real) and not isinstance(value, bool) and least <= float(value) <= most:
        return float(value)
    allowed = f"{least:g} or more" if most == math.inf else f"from {least:g} to {most:g}"
    raise UsageError(f"the {name} must be a number, {allowed}, not {value!r}")


def checked_count(name: str, value: object, least: int = 1) -> int:
    if isinstance(value, Integral) and not isinstance(value, bool) and int(value) >= least:
        return int(value)
    raise UsageError(f"{name} must be a whole number, {least} or more, not {value!r}")

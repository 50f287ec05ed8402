"""The base of every JSON message: a strict pydantic model whose errors are meant for people."""

import json
from collections.abc import Callable
from typing import Annotated, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError, WrapValidator
from pydantic_core import PydanticUseDefault

from ._errors import FormatError

# Not Literal[1], which `true` and `1.0` would pass.
Version = Annotated[int, Field(ge=1, le=1, description="the number 1; for a later, upgrade wpir")]

_CAUSES = {
    "missing": "; it is missing",
    "too_short": "; it is empty",
    "greater_than_equal": "; a number is out of range",
    "less_than": "; a number is out of range",
    "less_than_equal": "; a number is out of range",
}


class Model(BaseModel):
    """A field's description says what it must be, in errors and in the OpenAPI description."""

    # A command builds only the validators that it uses.
    model_config = ConfigDict(strict=True, frozen=True, defer_build=True)

    @classmethod
    def check(cls, fields: object, what: str) -> Self:
        try:
            return cls.model_validate(fields)
        except ValidationError as error:
            fault = error.errors(include_input=False)[0]
        if not fault["loc"]:
            raise FormatError(f"{what} is not a JSON object")
        if (name := str(fault["loc"][0])) not in cls.model_fields:
            raise FormatError(f"{what} may hold only {json.dumps(list(cls.model_fields))[1:-1]}")
        needed, cause = cls.model_fields[name].description, _CAUSES.get(fault["type"], "")
        raise FormatError(f'{what} needs "{name}", {needed}{cause}')

    def encode(self) -> bytes:
        return json.dumps(self.model_dump(exclude_none=True)).encode() + b"\n"


def load_object(data: bytes | str, what: str) -> dict[str, object]:
    """Parse a JSON object from an untrusted source. pydantic's parser would refuse a BOM."""
    try:
        value = json.loads(data)
    except (ValueError, RecursionError) as error:
        raise FormatError(f"{what} is not valid JSON") from error
    if not isinstance(value, dict):
        raise FormatError(f"{what} is not a JSON object")
    return value


def _or_default(value: object, validate: Callable[[object], object]) -> object:
    try:
        return validate(value)
    except ValidationError:
        raise PydanticUseDefault from None


# Marks a field that a reader can do without: a wrong value counts as none.
OR_DEFAULT = WrapValidator(_or_default)

"""What the JSON of a publication has in common."""

from typing import Annotated, Self

from pydantic import Field, ValidationError

from .._common import FormatError
from .._common import Model as Message

# JavaScript reads no larger number exactly.
Count = Annotated[int, Field(ge=0, lt=1 << 53)]
Positive = Annotated[int, Field(ge=1, lt=1 << 53)]
Hash = Annotated[str, Field(pattern="^[0-9a-f]{64}$")]


class Model(Message):
    """Compact, and parsed by pydantic itself: an index can list a million files."""

    def encode(self) -> bytes:
        return self.model_dump_json().encode()

    @classmethod
    def decode(cls, data: bytes | bytearray, what: str) -> Self:
        try:
            return cls.model_validate_json(data)
        except ValidationError as error:
            first = error.errors(include_input=False)[0]
            where = ".".join(map(str, first["loc"]))
            cause = first["msg"].removeprefix("Value error, ")
            raise FormatError(f"{what} is malformed: {where}{': ' * bool(where)}{cause}") from None

"""A refusal over HTTP, as RFC 9457 describes it."""

from http import HTTPStatus
from typing import Annotated

from ._errors import FormatError, WpirError
from ._model import OR_DEFAULT, Model, load_object

PROBLEM_TYPE = "application/problem+json"


class ProblemBody(Model, json_schema_extra={"required": ["title", "status", "code", "detail"]}):
    """`code` is for programs and `detail` is for people. `limit` names one that was passed."""

    version: Annotated[int, OR_DEFAULT] = 1
    type: Annotated[str, OR_DEFAULT] = "about:blank"
    title: Annotated[str, OR_DEFAULT] = ""
    status: Annotated[int, OR_DEFAULT] = 0
    code: Annotated[str, OR_DEFAULT] = ""
    detail: Annotated[str, OR_DEFAULT] = ""
    limit: Annotated[str | None, OR_DEFAULT] = None


class Problem(WpirError):
    """An RFC 9457 problem. `code` is for programs and `detail` is for people."""

    def __init__(self, status: int, code: str, detail: str, *, limit: str | None = None) -> None:
        super().__init__(detail)
        self.status = status
        self.code = code
        self.detail = detail
        self.limit = limit

    def encode(self) -> bytes:
        return ProblemBody(title=HTTPStatus(self.status).phrase, **vars(self)).encode()

    @classmethod
    def decode(cls, status: int, body: bytes) -> "Problem":
        """Read whatever came with an error status; a proxy may have written it."""
        try:
            said = ProblemBody.check(load_object(body, "the problem"), "the problem")
        except FormatError:
            said = ProblemBody()
        return cls(
            status, said.code[:500], said.detail[:500], limit=said.limit and said.limit[:500]
        )

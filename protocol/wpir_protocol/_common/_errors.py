"""Errors, split by whose fault they are.

WpirError
├── UsageError          the caller's mistake
├── FormatError         bytes that are not what the protocol describes
└── Problem             a refusal that the server sends over HTTP

The client and the server add their own branches under `WpirError`.
"""

import json
from http import HTTPStatus

PROBLEM_TYPE = "application/problem+json"


class WpirError(Exception):
    """Every error that wpir raises on purpose. Its message is meant for people."""


class UsageError(WpirError, ValueError):
    """An argument or an input file is wrong."""


class FormatError(WpirError, ValueError):
    """A catalog, bucket or log record is malformed, or of a version that we do not know."""


class Problem(WpirError):
    """An RFC 9457 problem. `code` is for programs and `detail` is for people."""

    def __init__(self, status: int, code: str, detail: str, *, limit: str | None = None) -> None:
        super().__init__(detail)
        self.status = status
        self.code = code
        self.detail = detail
        self.limit = limit

    def encode(self) -> bytes:
        fields = {
            "version": 1,
            "type": "about:blank",
            "title": HTTPStatus(self.status).phrase,
            "status": self.status,
            "code": self.code,
            "detail": self.detail,
        }
        if self.limit is not None:
            fields["limit"] = self.limit
        return json.dumps(fields).encode() + b"\n"

    @classmethod
    def decode(cls, status: int, body: bytes) -> "Problem":
        """Read whatever came with an error status; a proxy may have written it."""
        try:
            fields = load_object(body, "the problem")
        except FormatError:
            fields = {}
        text = {key: value[:500] for key, value in fields.items() if isinstance(value, str)}
        return cls(status, text.get("code", ""), text.get("detail", ""), limit=text.get("limit"))


def load_object(data: bytes | str, what: str) -> dict[str, object]:
    """Parse a JSON object from an untrusted source."""
    try:
        value = json.loads(data)
    except (ValueError, RecursionError) as error:
        raise FormatError(f"{what} is not valid JSON") from error
    if not isinstance(value, dict):
        raise FormatError(f"{what} is not a JSON object")
    return value


def whole_number(fields: dict[str, object], key: str, what: str, least: int, most: int) -> int:
    value = fields.get(key)
    if type(value) is not int or not least <= value <= most:
        raise FormatError(f'{what} needs "{key}", a whole number from {least} to {most}')
    return value

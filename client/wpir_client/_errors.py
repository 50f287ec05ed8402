"""The client's errors. None of their messages says which member of a query was wanted.

WpirError
├── UsageError                  the caller's mistake
│   └── UnknownFileError
├── PrivacyError                the client refused, and sent nothing
│   ├── BudgetError
│   ├── NarrowCoverError
│   └── KeyRuleError
├── ServerError                 the server refused or misbehaved
│   ├── VerificationError
│   ├── LimitError
│   └── SnapshotGoneError
├── NetworkError                no answer came, retries included
└── LocalError                  this machine's ledger or disk failed
"""

import sys
import warnings
from collections.abc import Callable
from functools import cached_property

from wpir_protocol import UsageError, WpirError


class UnknownFileError(UsageError, LookupError):
    """The catalog has no such name or index. No query was sent."""

    def __init__(self, message: str, suggest: Callable[[], list[str]] = list) -> None:
        super().__init__(message)
        self._suggest = suggest

    # Searched late, as the time it takes depends on the name and a connection may be open.
    @cached_property
    def suggestions(self) -> list[str]:
        return self._suggest()

    def __str__(self) -> str:
        near = " or ".join(map(repr, self.suggestions))
        return super().__str__() + (f"; did you mean {near}?" if near else "")

    def __reduce__(self) -> tuple[type["UnknownFileError"], tuple[str]]:
        return type(self), (str(self),)


class PrivacyError(WpirError):
    """Sending this query would leak more than the caller has agreed to."""


class BudgetError(PrivacyError):
    """The query would take the bits spent on this server past the budget."""


class NarrowCoverError(PrivacyError):
    """A file would hide among fewer than half of the files asked for."""


class KeyRuleError(PrivacyError):
    """The host now sends keys to other buckets, or files to other bands, than it did before."""


class ServerError(WpirError):
    """The server refused a request, or is not a wpir server."""


class VerificationError(ServerError):
    """A catalog or an answer is not what the server committed to."""


class LimitError(ServerError):
    """The query needs more than one of the server's limits allows."""


class SnapshotGoneError(ServerError):
    """The server dropped the snapshot, and the same query cannot be sent to the new one."""


class MissingObjectError(ServerError):
    """The host lacks an object of a publication, which a newer root may have replaced."""


class NetworkError(WpirError):
    """The connection failed or timed out on every attempt."""


class LocalError(WpirError):
    """The ledger or a local file could not be used."""


class PrivacyWarning(UserWarning):
    """A file hides among fewer files than the caller asked for."""


def changed_kind(address: str, before: str) -> KeyRuleError:
    return KeyRuleError(
        f"{address} was {before} when you read from it, and is one no longer, so reading a file "
        f"again would name it. Nothing was sent. To go on, run `wpir ledger {address} --forget`"
    )


def warn_caller(message: str) -> None:
    """From the caller's line, and every time: Python would show one text only once."""
    frame = sys._getframe()
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("wpir_client."):
        frame = frame.f_back
    module = frame.f_globals.get("__name__", "")
    warnings.warn_explicit(
        message, PrivacyWarning, frame.f_code.co_filename, frame.f_lineno, module
    )

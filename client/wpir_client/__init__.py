"""Fetch a file from one server without telling it which. docs/sdk.md is the reference."""

from wpir_protocol import UsageError, WpirError

from ._async_client import AsyncClient
from ._client import Client
from ._errors import (
    BudgetError,
    KeyRuleError,
    LimitError,
    LocalError,
    NarrowCoverError,
    NetworkError,
    PrivacyError,
    PrivacyWarning,
    ServerError,
    SnapshotGoneError,
    UnknownFileError,
    VerificationError,
)
from ._plan import Plan, Privacy, capacity_bound, least_leakage
from ._wanted import Receipt, Retrieval

__all__ = [
    "AsyncClient",
    "BudgetError",
    "Client",
    "KeyRuleError",
    "LimitError",
    "LocalError",
    "NarrowCoverError",
    "NetworkError",
    "Plan",
    "Privacy",
    "PrivacyError",
    "PrivacyWarning",
    "Receipt",
    "Retrieval",
    "ServerError",
    "SnapshotGoneError",
    "UnknownFileError",
    "UsageError",
    "VerificationError",
    "WpirError",
    "capacity_bound",
    "least_leakage",
]

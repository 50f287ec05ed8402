"""Errors, split by whose fault they are.

WpirError
├── UsageError          the caller's mistake
├── FormatError         bytes that are not what the protocol describes
└── Problem             a refusal that the server sends over HTTP

The client and the server add their own branches under `WpirError`.
"""


class WpirError(Exception):
    """Every error that wpir raises on purpose. Its message is meant for people."""


class UsageError(WpirError, ValueError):
    """An argument or an input file is wrong."""


class FormatError(WpirError, ValueError):
    """A catalog, bucket or log record is malformed, or of a version that we do not know."""

"""Errors, text and arguments, which every package shares."""

from ._arguments import StrPath, checked_count, checked_number
from ._errors import (
    PROBLEM_TYPE,
    FormatError,
    Problem,
    UsageError,
    WpirError,
    load_object,
    whole_number,
)
from ._text import counted, decode_name, encode_name, printable

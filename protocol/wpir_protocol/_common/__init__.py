"""Errors, text and arguments, which every package shares."""

from ._arguments import StrPath, checked_count, checked_number
from ._errors import FormatError, UsageError, WpirError
from ._model import OR_DEFAULT, Model, Version, load_object
from ._problem import PROBLEM_TYPE, Problem, ProblemBody
from ._text import counted, decode_name, encode_name, human_bytes, printable
from ._spellings import spellings

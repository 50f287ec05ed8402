"""Reading a host's logs, and comparing the queries in them."""

from ._observed import LogTail, decode_lines, log_files
from ._overlaps import find_overlaps

"""A web server's access log, in the common or the combined format."""

import re
import warnings
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from functools import lru_cache
from typing import NamedTuple

from wpir_protocol._common import counted

from ._text_files import Text, split_lines

# The common format, which the combined one extends. The request may be any quoted text.
_LOG_LINE = re.compile(r'\[(\d\d?/\w+/\d{4}[: ][^\]]*)\] "(.*?)" (\d{3}) (\d{1,15}|-)(?:\s|$)')
_GET = re.compile(r"GET (?:https?://[^/ ]+)?([^?#]+?)(?:[?#].*?)?(?: HTTP/\S+)?")
# Python's http.server writes a space before the hour, and no zone.
_STAMP = re.compile(r"(\d+)/(\w+)/(\d+)[: ](\d+):(\d+):(\d+)(?:\.\d+)? ?(?:([-+]\d\d):?(\d\d))?")
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")


class Request(NamedTuple):
    """One GET. `before` is the line up to its time stamp."""

    line: int
    before: str
    stamp: str
    path: str
    status: int
    size: int

    @property
    def served(self) -> bool:
        return self.status in (200, 206, 304)

    @property
    def address(self) -> str:
        """A site's name may stand before it, and a chain of proxies after it, behind commas."""
        fields = self.before.replace(", ", ",").split() or [""]
        return fields[-3 if len(fields) >= 3 else 0].partition(",")[0]

    @property
    def time(self) -> float | None:
        """Seconds since 1970, or None if the stamp is no date."""
        return _seconds(self.stamp)


def is_access_log(text: Text) -> bool:
    return any(map(_LOG_LINE.search, split_lines(text.peek())[:20]))


def read_requests(text: Text) -> Iterator[Request]:
    """No message quotes a line, since it holds an address."""
    text.keep_bad_bytes = True
    unread, first_unread = 0, 0
    for number, line in enumerate(text, 1):
        if (entry := _LOG_LINE.search(line)) is None:
            if line.strip():
                unread, first_unread = unread + 1, first_unread or number
        elif request := _GET.fullmatch(entry[2]):
            # Servers log a byte that is not ASCII as \xHH.
            path, size = request[1].replace("\\x", "%"), 0 if entry[4] == "-" else int(entry[4])
            yield Request(number, line[: entry.start()], entry[1], path, int(entry[3]), size)
    if unread:
        warnings.warn(
            f"skipped {counted(unread, 'line')} of {text.name}, from line {first_unread}, in "
            "neither the common nor the combined log format",
            stacklevel=1,
        )


@lru_cache(maxsize=64)
def _seconds(stamp: str) -> float | None:
    if (parts := _STAMP.fullmatch(stamp)) is None:
        return None
    day, month, year, hour, minute, second, hours, minutes = parts.groups("+0")
    try:
        date = datetime(int(year), _MONTHS.index(month[:3].lower()) + 1, int(day), tzinfo=UTC)
        clock = timedelta(hours=int(hour), minutes=int(minute), seconds=int(second))
    except (ValueError, OverflowError):
        return None
    zone = 3600 * int(hours) + 60 * int(minutes) * (-1 if hours[0] == "-" else 1)
    return date.timestamp() + clock.total_seconds() - zone

"""From a name as a browser gives it to the names that it may stand for."""

import re
from urllib.parse import unquote

_ORIGIN = re.compile("^https?://[^/?#]*", re.IGNORECASE)


def spellings(typed: str) -> list[str]:
    """The likeliest first: `/hiv/?x` may be `hiv/index.html`."""
    path = re.split("[?#]", _ORIGIN.sub("", typed), maxsplit=1)[0].removeprefix("./").lstrip("/")
    names = []
    for name in (typed, path, unquote(path)):
        if not name or name.endswith("/"):
            names.append(name + "index.html")
        else:
            names += [name, name + "/index.html", name + ".html"]
    return list(dict.fromkeys(names))

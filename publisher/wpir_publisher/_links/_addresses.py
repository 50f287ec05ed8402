"""From an address in a page to the file of the site that it names."""

import unicodedata
from collections.abc import Iterator, Sequence
from functools import lru_cache
from urllib.parse import quote, unquote

from ada_url import join_url, normalize_url

from wpir_protocol import UsageError

# Stands for the site's own origin where the publisher names none.
_NOWHERE = "https://site.invalid/"


def checked_site_url(url: str) -> str:
    """The address of the site's top folder, as a browser would write it."""
    try:
        normal = normalize_url(url)
    except ValueError:
        normal = ""
    scheme, _, rest = normal.partition("://")
    if scheme not in ("http", "https") or "?" in rest or "#" in rest or "@" in rest.split("/")[0]:
        raise UsageError(
            "--site-url takes the address of the site's top folder, like "
            "https://example.org/docs/, with no password, ? or #"
        )
    return normal.removesuffix("index.html").rstrip("/") + "/"


class Addresses:
    """A file is known by its position among `names`."""

    def __init__(self, names: Sequence[str], site_urls: Sequence[str] = ()) -> None:
        self._numbers = {unicodedata.normalize("NFC", name): n for n, name in enumerate(names)}
        if not all(map(str.isascii, names)):
            self._numbers.update((name, number) for number, name in enumerate(names))
        urls = [checked_site_url(url) for url in site_urls] or [_NOWHERE]
        self._top = urls[0]
        self._tops = [(host, unquote(path)) for host, path in map(_host_and_path, urls)]
        # The pages of one folder mostly hold the same addresses.
        self.resolve = lru_cache(1 << 16)(self._resolve)

    def url_of(self, name: str) -> str:
        return self._top + quote(name)

    def _resolve(self, base: str, address: str) -> int | str | None:
        """A file's number, an outside URL, a missing file's path, or None for no request."""
        try:
            url = join_url(base, address).partition("#")[0]
        except ValueError:
            return None
        if not url.startswith(("http://", "https://")):
            return None
        host, path = _host_and_path(url)
        path, mark, query = map(unquote, path.partition("?"))
        tops = [top for own, top in self._tops if own == host]
        if not tops:
            return url
        below = [path.removeprefix(top) for top in tops if (path + "/").startswith(top)]
        # A site that was built for the top of a host may be published below it.
        for start in (*below, path):
            for name in _spellings("" if start + "/" in tops else start, mark + query):
                for form in (name, unicodedata.normalize("NFC", name)):
                    if (number := self._numbers.get(form)) is not None:
                        return number
        return "/" + path if below else url


def _host_and_path(url: str) -> tuple[str, str]:
    host, _, path = url.partition("://")[2].partition("/")
    return host.rpartition("@")[2], path


def _spellings(path: str, query: str) -> Iterator[str]:
    # Hosts take several slashes as one.
    while "//" in path:
        path = path.replace("//", "/")
    path = path.removeprefix("/")
    if query:
        yield path + query  # as a mirroring program saves it
    if not path or path.endswith("/"):
        yield path + "index.html"
    else:
        yield from (path, path + "/index.html", path + ".html")

"""From an address in a page to the file of the site that it names."""

import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from functools import lru_cache
from urllib.parse import quote, unquote

from ada_url import join_url, normalize_url

from wpir_protocol import UsageError

# Stands for the site's own origin where the publisher names none.
_NOWHERE = "https://site.invalid/"
_IDLE_IN_HOST = re.compile(r"^www\.|\.(?=$|:)")
_PLAIN = re.compile(r"((?:\.\./)*)([\w./-]+)", re.ASCII)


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
        self._resolve = lru_cache(1 << 16)(self._as_a_browser)

    def resolve(self, name: str, base: str | None, written: Iterable[str]) -> set[int | str]:
        """For each address that makes a request: a file, an outside URL, or a missing path."""
        folder, above = name[: name.rfind("/") + 1], name.split("/")[:-1]
        found: set[int | str] = set()
        for address in written:
            # Most addresses are plain names, and parsing URLs would take most of the time.
            if base is None and (plain := _PLAIN.fullmatch(address)):
                depth = len(above) - len(plain[1]) // 3
                path = "/".join([*above[:depth], plain[2]])
                if depth >= 0 and (number := self._numbers.get(path)) is not None:
                    found.add(number)
                    continue
            # Apart from these, an address depends on the folder and not on the page.
            if address.lstrip()[:1] not in "#?" and not address.startswith("data:"):
                target = self._resolve(folder, base, address)
                found.update(() if target is None else (target,))
        return found

    def file_at(self, address: str) -> int | None:
        """For an address from the top of the site."""
        found = self._as_a_browser("", None, address)
        return found if isinstance(found, int) else None

    def _as_a_browser(self, folder: str, base: str | None, address: str) -> int | str | None:
        url = self._top + quote(folder)
        if base is not None:
            with suppress(ValueError):
                url = join_url(url, base)
        try:
            url = join_url(url, address).partition("#")[0]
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
    # As the reader has it: with another scheme or with www., a request reaches the same log.
    return _IDLE_IN_HOST.sub("", host.rpartition("@")[2]), path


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

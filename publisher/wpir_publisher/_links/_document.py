"""One page, style sheet or drawing: its character set, and the files that it names."""

import re
from contextlib import suppress
from typing import NamedTuple

import webencodings  # type: ignore[import-untyped]

from ._addresses import Addresses
from ._css import css_loads
from ._markup import Markup, read_markup

_PAGES = (".html", ".htm", ".xhtml")
_PARSED = (*_PAGES, ".css", ".svg")
_LONGEST_TITLE = 200
_DECLARED = re.compile(
    rb"""<!--.*?-->|(?:<meta\s[^>]*?charset\s*=|^<\?xml\s[^>]*?encoding\s*=|^@charset )"""
    rb"""\s*["']?\s*([\w:.-]+)""",
    re.IGNORECASE | re.DOTALL,
)
# In HTML these would swallow the rest of an XML file.
_SELF_CLOSED = re.compile(r"<(script|title|style|textarea|iframe)(\s[^<>]*)?/>")
_XML_STYLE = re.compile(r"""<\?xml-stylesheet\s[^>]*?href\s*=\s*["']([^"']*)""")


class Document(NamedTuple):
    """Files are given by their numbers. `loads` is only what the document itself names."""

    loads: tuple[int, ...]
    links: set[int]
    title: str
    scripts: bool
    forms: bool
    # Loads that the reader cannot make: URLs of other sites, and paths at which there is no file.
    outside: list[str]
    missing: list[str]


def is_page(name: str) -> bool:
    return name.lower().endswith(_PAGES)


def is_parsed(name: str) -> bool:
    return name.lower().endswith(_PARSED)


def read_document(name: str, data: bytes, addresses: Addresses) -> Document:
    found = _found(name.lower(), data)
    loads = addresses.resolve(name, found.base, found.loads)
    links = addresses.resolve(name, found.base, found.links)
    files = [load for load in loads if isinstance(load, int)]
    outside: list[str] = []
    missing: list[str] = []
    if len(files) < len(loads):
        for load in sorted(load for load in loads if isinstance(load, str)):
            (missing if load.startswith("/") else outside).append(load)
    return Document(
        tuple(sorted(files)),
        {link for link in links if isinstance(link, int)},
        " ".join((found.title or "").split())[:_LONGEST_TITLE],
        found.scripts,
        found.forms,
        outside,
        missing,
    )


def _found(name: str, data: bytes) -> Markup:
    if name.endswith(".css"):
        return Markup(loads=set(css_loads(_decoded(data))))
    if name.endswith((".html", ".htm")):
        # ISO-2022-JP is all ASCII bytes, with escapes.
        plain = data.isascii() and b"\x1b" not in data
        return read_markup(data if plain else _decoded(data))
    text = _SELF_CLOSED.sub(r"<\1\2></\1>", _decoded(data))
    found = read_markup(text)
    found.loads.update(_XML_STYLE.findall(text, 0, 4096))
    return found


def _decoded(data: bytes) -> str:
    """By its mark, else by what it declares, else as UTF-8 if it can be, else as Windows-1252."""
    labels = (label.decode() for label in _DECLARED.findall(data, 0, 4096))
    encoding = next(filter(None, map(webencodings.lookup, labels)), None)
    # A declaration that could be read as ASCII is not in UTF-16.
    if encoding is None or encoding.name.startswith("utf-16"):
        with suppress(UnicodeDecodeError):
            return data.decode("utf-8-sig")
        encoding = webencodings.lookup("utf-8" if encoding else "windows-1252")
    return str(webencodings.decode(data, encoding)[0])

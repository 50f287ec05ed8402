"""The addresses in HTML and SVG, as they are written."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from selectolax.lexbor import LexborHTMLParser, LexborNode

from ._css import css_loads

_SVG_LINK = ("href", "xlink:href")
_LOADING = {
    **dict.fromkeys(("img", "source", "audio", "track", "embed", "input"), ("src",)),
    **dict.fromkeys(("iframe", "frame"), ("src",)),
    **dict.fromkeys(("image", "use", "feimage", "pattern", "filter", "textpath"), _SVG_LINK),
    **dict.fromkeys(("lineargradient", "radialgradient", "mpath"), _SVG_LINK),
    "video": ("src", "poster"),
    "object": ("data",),
}
_CSS_VALUED = frozenset(
    ("style", "fill", "stroke", "filter", "mask", "clip-path", "cursor")
) | frozenset(("marker-start", "marker-mid", "marker-end"))
_LOADING_RELATIONS = {"stylesheet", "icon"}
# Every selector is tried on every element, so these are few and wide.
_MAY_MATTER = "[href],[src],[style],[srcset],[background],[poster],[data],[srcdoc],"
_MAY_MATTER += "title,style,script,form,meta[http-equiv],svg"
_MATTER_BARE = frozenset(("title", "style", "script", "form", "svg"))
# In a smaller page, to look at every element is quicker than to compile the selectors.
_LEAST_SELECTED = 1 << 11
_SCRIPT_TYPE = re.compile(r"\s*(|module|.*(java|ecma|j)script.*)\s*", re.IGNORECASE)
_CANDIDATE = re.compile(r"[\s,]*+(\S*[^\s,])(?:,+|(?:[^,(]|\([^)]*\)?)*)", re.ASCII)
_REFRESH = re.compile(r"""[\s\d.]*[;,\s]\s*(?:url\s*=\s*)?["']?([^"']*)""", re.IGNORECASE)
_DEEPEST_FRAME = 8


@dataclass
class Markup:
    loads: set[str] = field(default_factory=set)
    links: set[str] = field(default_factory=set)
    base: str | None = None
    title: str | None = None
    scripts: bool = False
    forms: bool = False


def read_markup(text: str | bytes) -> Markup:
    """Bytes are UTF-8."""
    found = Markup()
    _read(text, found, 0)
    return found


def _read(text: str | bytes, found: Markup, depth: int) -> None:
    page = LexborHTMLParser(text)
    small = len(text) < _LEAST_SELECTED and page.root
    for node in small.traverse() if small else page.css(_MAY_MATTER):
        tag, attributes = node.tag, node.attributes
        if not attributes and tag not in _MATTER_BARE:
            continue
        if tag == "a" or tag == "area":
            found.links.add((attributes.get("href") or "").partition("#")[0])
            if "style" not in attributes:
                continue
        elif tag == "svg":
            for part in node.traverse():
                found.loads.update(_loads(part, part.attributes))
        elif tag == "title" and found.title is None and not depth and not _in_svg(node):
            found.title = node.text()
        elif tag == "base" and found.base is None and not depth and "href" in attributes:
            found.base = attributes["href"] or ""
        elif tag == "script":
            found.scripts |= bool(_SCRIPT_TYPE.fullmatch(attributes.get("type") or ""))
        elif tag == "form":
            found.forms = True
        elif tag == "meta" and (attributes.get("http-equiv") or "").lower() == "refresh":
            if refresh := _REFRESH.match(attributes.get("content") or ""):
                found.links.add(refresh[1])
        elif tag == "iframe" and depth < _DEEPEST_FRAME and (inner := attributes.get("srcdoc")):
            _read(inner, found, depth + 1)
        if attributes or tag == "style":
            found.loads.update(_loads(node, attributes))


def _loads(node: LexborNode, attributes: dict[str, str | None]) -> Iterator[str]:
    tag = (node.tag or "").lower()
    loading = _LOADING.get(tag, ())
    if tag == "style":
        yield from css_loads(node.text())
    elif tag == "link" and _LOADING_RELATIONS & {*(attributes.get("rel") or "").lower().split()}:
        loading = ("href",)
    for name, value in attributes.items():
        if not value:
            continue
        if name in loading or name == "background":
            yield value
        elif name in _CSS_VALUED:
            yield from css_loads(value)
        elif name == "srcset":
            yield from _CANDIDATE.findall(value)


def _in_svg(node: LexborNode) -> bool:
    parent = node.parent
    while parent is not None and parent.tag not in ("svg", "head"):
        parent = parent.parent
    return parent is not None and parent.tag == "svg"

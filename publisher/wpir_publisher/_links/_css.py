"""The addresses that a style sheet loads."""

import re
from functools import lru_cache

import tinycss2  # type: ignore[import-untyped]

# A backslash may spell any of the others.
_MAY_LOAD = re.compile(r"url\(|@import|image-set\(|src\(|\\", re.IGNORECASE)
_TAKE_STRINGS = ("url", "src", "image-set", "-webkit-image-set")


def css_loads(css: str) -> tuple[str, ...]:
    """Of a sheet, or of a `style` attribute. A rule counts whether or not it applies."""
    if not _MAY_LOAD.search(css):
        return ()
    return _remembered(css) if len(css) < 1 << 16 else _parsed(css)


def _parsed(css: str) -> tuple[str, ...]:
    found = []
    pending = [(tinycss2.parse_component_value_list(css, skip_comments=True), False)]
    while pending:
        tokens, takes_strings = pending.pop()
        rule = ""
        for token in tokens:
            if token.type == "at-keyword":
                rule = token.lower_value
            elif token.type == "{} block" or token == ";":
                rule = ""
            if rule == "namespace":
                continue  # its URL is only a name
            if token.type == "url" or (
                token.type == "string" and (takes_strings or rule == "import")
            ):
                found.append(token.value)
            elif token.type == "function":
                pending.append((token.arguments, token.lower_name in _TAKE_STRINGS))
            elif token.type.endswith("block"):
                pending.append((token.content, False))
    return tuple(found)


# Generated pages repeat their inline styles, and the parser is slow.
_remembered = lru_cache(256)(_parsed)

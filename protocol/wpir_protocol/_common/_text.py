"""Names are bytes on the wire, and untrusted text everywhere else."""

import unicodedata

# Controls, format characters (bidirectional overrides), line breaks and undecodable bytes.
_UNSAFE_CATEGORIES = frozenset({"Cc", "Cf", "Cs", "Zl", "Zp"})
# Persian, the Indic scripts and emoji need the two joiners, and they move no text.
_JOINERS = "\u200c\u200d"


def encode_name(name: str) -> bytes:
    """UTF-8, keeping any bytes of a file name that were not UTF-8 on disk."""
    return name.encode("utf-8", "surrogateescape")


def decode_name(name: bytes) -> str:
    return name.decode("utf-8", "surrogateescape")


def printable(text: str) -> str:
    """Spell out the characters that could steer a terminal or disguise a name."""
    if text.isprintable():
        return text
    return "".join(
        ascii(char)[1:-1]
        if unicodedata.category(char) in _UNSAFE_CATEGORIES and char not in _JOINERS
        else char
        for char in text
    )


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def human_bytes(count: float) -> str:
    for unit in ("B", "kB", "MB", "GB", "TB"):
        if count < 999.5 or unit == "TB":
            break
        count /= 1000
    return f"{count:.1f} {unit}" if count < 9.95 and unit != "B" else f"{count:,.0f} {unit}"

"""Why a key may be absent from a table although its owner would say that it is there.

A doubt follows from the key's form and from all the rows of the answer, never from whether the key
was found, and it never quotes the key.
"""

import re
import warnings
from collections import defaultdict
from collections.abc import Sequence

from wpir_protocol import KeyRule

_HEX = re.compile("[0-9A-Fa-f]+")
_HEX_BYTES = b"0123456789ABCDEFabcdef"
_KINDS = {32: "MD5 or NTLM", 40: "SHA-1", 64: "SHA-256", 128: "SHA-512"}
# Shorter hex keys may well be words or numbers.
_SHORTEST_DIGEST = 16
_SHORTEST_ASKED = 5


class Doubts:
    def __init__(self, rule: KeyRule) -> None:
        self._rule = rule
        self._keys = self._bytes = 0
        self._all_hex, self._capitals, self._small_letters = True, False, False

    def see(self, canonical_keys: Sequence[bytes]) -> None:
        """A bucket's keys. An older store does not say that they are digests."""
        joined = b"".join(canonical_keys)
        self._keys += len(canonical_keys)
        self._bytes += len(joined)
        self._all_hex &= not joined.translate(None, _HEX_BYTES)
        self._capitals |= joined != joined.lower()
        self._small_letters |= joined != joined.upper()

    def warn(self, keys: Sequence[str]) -> None:
        places = defaultdict(list)
        for place, key in enumerate(keys, 1):
            if doubt := self._doubt(key):
                places[doubt].append(place)
        for doubt, (first, *others) in places.items():
            which = f"key {first:,}" if len(keys) > 1 else "the key"
            more = f" The same goes for {len(others):,} more" if others else ""
            warnings.warn(f"{which} {doubt}{'.' * bool(more)}{more}", stacklevel=1)

    def _doubt(self, key: str) -> str | None:
        digits, is_hex = self._rule.digits, bool(_HEX.fullmatch(key))
        if digits and not (is_hex and len(key) == digits):
            kind = f", as {_KINDS[digits]} gives" if digits in _KINDS else ""
            return (
                f"cannot be in this table, whose keys are all digests of {digits} hex digits"
                f"{kind}; hash it first, and look up the digest"
            )
        digests_seen = self._all_hex and self._bytes >= _SHORTEST_DIGEST * self._keys
        if not is_hex and self._keys and digests_seen:
            return "is not a hex digest, as this table's keys seem to be; hash it first"
        long_enough = len(key) >= (_SHORTEST_ASKED if self._keys else _SHORTEST_DIGEST)
        if is_hex and long_enough and self._all_hex and not self._rule.ignore_case:
            if key != key.upper() and not self._small_letters:
                return "may be in the wrong case: this table compares exactly, so try capitals"
            if key != key.lower() and not self._capitals:
                return "may be in the wrong case: this table compares exactly, so try lower case"
        return None

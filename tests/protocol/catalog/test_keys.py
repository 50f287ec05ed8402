import sys
import unicodedata

import pytest

from wpir_protocol._catalog import canonical_key

UNICODE_14 = unicodedata.unidata_version == "14.0.0"


@pytest.mark.parametrize(
    "key",
    [
        "\U00010d50",  # a Garay capital, from Unicode 16
        "\ua7cb",  # a capital from 16 for a much older letter
        "\U000105d2\u0307",  # composes from 16 on
        "q\U0001e08f\u0334",  # marks that 15 puts in the other order
    ],
)
def test_no_python_applies_what_came_after_unicode_14(key):
    assert canonical_key(f"Stra\u00dfe {key} E\u0301", True) == f"strasse {key} \u00e9".encode()


@pytest.mark.parametrize("ignore_case", [False, True])
def test_every_older_character_keeps_the_rule_of_the_first_release(ignore_case):
    older = unicodedata if UNICODE_14 else unicodedata.ucd_3_2_0
    characters = map(chr, range(sys.maxunicode + 1))
    keys = [f"A\u0345{c}\u0334" for c in characters if older.category(c) not in ("Cn", "Cs", "Co")]
    expected = unicodedata.normalize("NFC", text := " ".join(keys))
    if ignore_case:
        expected = unicodedata.normalize("NFC", expected.casefold())
    assert canonical_key(text, ignore_case).decode().split(" ") == expected.split(" ")

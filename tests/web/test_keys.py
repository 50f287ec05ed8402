"""JavaScript sends each key to the bucket that Python sends it to."""

import random
import sys
import unicodedata

import pytest

from wpir_protocol import KeyRule
from wpir_protocol._catalog import canonical_key

pytestmark = pytest.mark.xdist_group("node")

KEYS = 'const keys = await import("./node_modules/wpir/dist/format/keys.js");'
CHARACTERS = list(map(chr, range(sys.maxunicode + 1)))


def differences(project, keys, ignore_case):
    body = KEYS + "return given[0].map((key) => keys.canonicalKey(key, given[1]));"
    theirs = project.evaluate(body, [keys, ignore_case])
    return [
        (ascii(key), ascii(canonical))
        for key, canonical in zip(keys, theirs, strict=True)
        if canonical.encode("utf-8", "surrogatepass") != canonical_key(key, ignore_case)
    ]


def in_lines(parts):
    return [" ".join(parts[start : start + 16]) for start in range(0, len(parts), 16)]


@pytest.mark.parametrize("ignore_case", [False, True])
def test_every_code_point_has_one_canonical_form(project, ignore_case):
    assert differences(project, in_lines(CHARACTERS), ignore_case) == []


def test_marks_are_ordered_alike_also_those_that_only_node_knows(project):
    planes = [character for character in CHARACTERS if character < "\U00020000"]
    keys = in_lines([f"a\u0345{character}\u0307\u0334" for character in planes])
    assert differences(project, keys, False) == []


def test_mixed_keys_have_one_canonical_form(project):
    draw = random.Random(2020)
    lively = [
        character
        for character in CHARACTERS[:0x20000]
        if character.swapcase() != character or unicodedata.combining(character)
    ]
    tricky = "ßẞΣσςİıIiǅŉǰΐᾈᾳ\u0345\u0301\u0307\u1100\u1161\u11a8가Ꭰꭰᏸ"  # noqa: RUF001
    keys = ["".join(draw.choices(pool, k=5)) for pool in [lively, tricky] * 5000]
    assert differences(project, keys, True) == []


@pytest.mark.parametrize("buckets", [1, 1000, (1 << 24) - 1])
def test_a_key_has_one_bucket(project, buckets):
    keys = ["", "Straße", "STRASSE", "ΟΔΟΣ", "\ufeffa", "a\ud800", "😀", *map(str, range(200))]
    body = KEYS + (
        "return Promise.all(given[0].map((key) =>"
        " keys.bucketOf(keys.canonicalKey(key, true), given[1])));"
    )
    rule = KeyRule(buckets, ("key",), "key", ignore_case=True)
    assert project.evaluate(body, [keys, buckets]) == [rule.bucket(key) for key in keys]

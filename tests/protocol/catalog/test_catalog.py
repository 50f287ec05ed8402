import json
import os
import struct
import tracemalloc
import unicodedata
import zlib
from hashlib import sha256

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.catalogs import catalog_bytes, catalog_of
from wpir_protocol import FormatError, decode_catalog, encode_catalog
from wpir_protocol._catalog._answer import AnswerCheck
from wpir_protocol._catalog._image import catalog_from_image, catalog_to_image

names = st.text(st.characters(codec="utf-8", exclude_characters="\0"), min_size=1, max_size=12)
folders = st.dictionaries(names, st.binary(max_size=9), min_size=1, max_size=12)
SMALL = catalog_bytes({"a": b"1", "b": b"", "c": b"333"}, popularity={"a": 2})


def handmade(header=None, sizes=(1, 2), names=b"a\0b\0", popularity=None):
    """Built from docs/protocol.md, not with the encoder."""
    sections = [
        json.dumps({"files": 2, "names_bytes": 4, **(header or {})}).encode(),
        zlib.compress(struct.pack(f"<{len(sizes)}Q", *sizes)),
        zlib.compress(struct.pack("<2f", *popularity)) if popularity else b"",
        bytes(range(64)),
        zlib.compress(names),
    ]
    return b"WPIRCAT\1" + b"".join(struct.pack("<Q", len(part)) + part for part in sections)


def test_the_documented_layout():
    catalog = decode_catalog(data := handmade(popularity=(0.5, 3)))
    assert list(catalog) == [(0, "a", 1, bytes(range(32))), (1, "b", 2, bytes(range(32, 64)))]
    assert catalog.popularity.tolist() == [0.5, 3]
    assert catalog.id == sha256(data).hexdigest()


@given(folders)
def test_round_trip_on_the_wire_and_through_the_cache(files):
    decoded = catalog_of(files)
    cached = catalog_from_image(memoryview(b"".join(catalog_to_image(decoded))))
    for catalog in (decoded, cached):
        found = {entry.name: (entry.size, entry.sha256) for entry in catalog}
        assert found == {name: (len(data), sha256(data).digest()) for name, data in files.items()}
        assert all(catalog[catalog.find(name)].name == name for name in files)


def test_at_most_40_bytes_a_file_beside_the_names():
    rng = np.random.default_rng(1)
    names = [b"%06d" % n for n in range(5000)]
    sizes, popularity = rng.lognormal(10, 3, 5000).astype(int), rng.zipf(1.5, 5000)
    data = encode_catalog(names, sizes, os.urandom(32 * 5000), popularity)
    assert len(data) - len(zlib.compress(b"\0".join(names))) <= 40 * 5000


def test_a_name_is_found_in_any_unicode_form_and_the_exact_one_wins():
    composed, decomposed = (unicodedata.normalize(form, "Ångström") for form in ("NFC", "NFD"))
    mixed = decomposed[:2] + composed[1:]
    for stored in (composed, decomposed, mixed):
        catalog = catalog_of({stored: b"", "z": b""})
        assert {catalog[catalog.find(typed)].name for typed in (composed, decomposed)} == {stored}
    both = catalog_of({composed: b"", decomposed: b""})
    assert [both[both.find(typed)].name for typed in (composed, decomposed)] == [
        composed,
        decomposed,
    ]
    assert both.find("\ud800") is None


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"<html>", "not a wpir catalog"),
        (b"WPIRCAT\2" + SMALL[8:], "upgrade"),
        (SMALL + b"\0", "trailing"),
        (handmade(names=b"b\0a\0"), "out of order"),
        (handmade(names=b"a\0a\0"), "repeated"),
        (handmade(names=b"abc\0"), "number of files"),
        (handmade({"files": 3}), "number of files"),
        (handmade(sizes=(1, 2**63)), "impossibly large"),
        (handmade(sizes=(1, 2, 3)), "stated size"),
        (handmade(popularity=(1, float("nan"))), "not numbers"),
        (handmade({"keys": {"version": 2}}), "upgrade"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_malformed_catalogs(data, cause):
    with pytest.raises(FormatError, match=cause):
        decode_catalog(data)


def test_every_truncation_is_refused():
    for length in range(len(SMALL)):
        with pytest.raises(FormatError):
            decode_catalog(SMALL[:length])


@given(st.integers(0, len(SMALL) - 1), st.integers(1, 255))
def test_a_changed_byte_is_refused_or_changes_the_id(place, flip):
    damaged = bytearray(SMALL)
    damaged[place] ^= flip
    try:
        catalog = decode_catalog(bytes(damaged))
    except FormatError:
        return
    assert len(list(catalog)) == 3
    assert catalog.id != decode_catalog(SMALL).id


def test_a_compression_bomb_is_never_expanded():
    bomb = handmade(names=bytes(50 << 20))
    tracemalloc.start()
    try:
        with pytest.raises(FormatError, match="stated size"):
            decode_catalog(bomb)
        assert tracemalloc.get_traced_memory()[1] < 1 << 20
    finally:
        tracemalloc.stop()
    with pytest.raises(FormatError, match="cap"):
        decode_catalog(handmade(), max_bytes=50)


@given(folders, st.data())
def test_an_answer_passes_in_any_chunks_and_fails_with_any_change(files, data):
    catalog = catalog_of(files)
    query = sorted(data.draw(st.sets(st.integers(0, len(files) - 1), min_size=1)))
    answer = b"".join(files[catalog[index].name] for index in query)
    step = data.draw(st.integers(1, 20))

    def passes(body):
        check = AnswerCheck(catalog, query)
        for start in range(0, len(body), step):
            check.feed(body[start : start + step])
        return check.passed()

    assert passes(answer)
    assert not passes(answer + b"\0")
    for place in range(len(answer)):
        assert not passes(answer[:place])
        assert not passes(answer[:place] + bytes([answer[place] ^ 1]) + answer[place + 1 :])

import json
import random
import tracemalloc

import pytest
from hypothesis import given
from hypothesis import strategies as st

from wpir_protocol import Problem, UsageError, decode_binary_query, decode_json_query, encode_query

ID = "ab" * 32
HEAD = bytes.fromhex(ID)


@st.composite
def queries(draw):
    files = draw(st.one_of(st.integers(1, 70), st.integers(1, 2**32 - 1)))
    return files, sorted(draw(st.sets(st.integers(0, files - 1), min_size=1)))


def decode(body, files=10, most=1000):
    return decode_binary_query(body, lambda _: files, most)


def decode_json(fields, files=3, most=1000):
    return decode_json_query(json.dumps(fields).encode(), lambda _: files, most)


def test_known_bytes():
    assert encode_query(ID, 1000, [0, 1, 130, 999]) == b"\1\0" + HEAD + b"\0\0\x80\1\xe4\6"
    assert encode_query(ID, 10, [0, 3, 9]) == b"\1\1" + HEAD + b"\x09\x02"


@given(queries())
def test_round_trip_in_the_shorter_form(query):
    files, indices = query
    body = encode_query(ID, files, indices)
    catalog, decoded = decode(body, files)
    assert (catalog, list(decoded)) == (ID, indices)
    gaps = [after - before - 1 for before, after in zip([-1, *indices], indices, strict=False)]
    as_gaps = sum(max(-(-gap.bit_length() // 7), 1) for gap in gaps)
    assert len(body) == 34 + min(as_gaps, -(-files // 8))


def test_32_of_a_million_cost_under_150_bytes():
    evenly_spread = list(range(16_384, 10**6, 31_000))
    drawn = sorted(random.Random(1).sample(range(10**6), 32))
    assert len(evenly_spread) == 32
    assert len(encode_query(ID, 10**6, evenly_spread)) < 150
    assert len(encode_query(ID, 10**6, drawn)) < 150


@pytest.mark.parametrize("indices", [[], [2, 1], [1, 1], [-1], [10]])
def test_encoding_refuses_what_is_not_a_set_in_range(indices):
    with pytest.raises(UsageError):
        encode_query(ID, 10, indices)


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        (b"", "header"),
        (b"\2\0" + HEAD + b"\0", "version"),
        (b"\1\2" + HEAD + b"\0", "form"),
        (b"\1\0" + HEAD, "empty"),
        (b"\1\0" + HEAD + b"\x0a", "out of range"),
        (b"\1\0" + HEAD + b"\x80", "cut short"),
        (b"\1\0" + HEAD + b"\x81\0", "shortest"),
        (b"\1\0" + HEAD + b"\xff" * 9 + b"\1", "more than 5"),
        (b"\1\1" + HEAD + b"\1", "takes 2 bytes"),
        (b"\1\1" + HEAD + b"\0\0", "empty"),
        (b"\1\1" + HEAD + b"\0\4", "out of range"),
    ],
)
def test_malformed_binary_queries(body, cause):
    with pytest.raises(Problem, match=cause) as caught:
        decode(body)
    assert caught.value.status == 400


@pytest.mark.parametrize("files", [10, 1000])
def test_too_many_files_names_the_limit(files):
    with pytest.raises(Problem) as caught:
        decode(encode_query(ID, files, [1, 2, 3, 4]), files, most=3)
    assert (caught.value.status, caught.value.limit) == (413, "max_files")


def test_both_json_forms_mean_the_same():
    assert decode_json({"catalog": ID, "indicator": [0, 1, 1]}) == (ID, [1, 2])
    assert decode_json({"catalog": ID, "indices": [1, 2]}) == (ID, [1, 2])


@pytest.mark.parametrize(
    "fields",
    [
        {},
        {"indices": []},
        {"indices": [2, 1]},
        {"indices": [1, 1]},
        {"indices": [3]},
        {"indices": [-1]},
        {"indices": [True]},
        {"indices": [1.0]},
        {"indices": ["1"]},
        {"indices": 1},
        {"indicator": [0, 0, 0]},
        {"indicator": [0, 1]},
        {"indicator": [0, 2, 0]},
        {"indicator": [False, True, True]},
        {"indices": [1], "indicator": [0, 1, 0]},
        {"indices": [1], "wanted": 1},
        {"indices": [1], "version": 2},
        {"indices": [1], "catalog": 7},
    ],
    ids=str,
)
def test_malformed_json_queries(fields):
    with pytest.raises(Problem) as caught:
        decode_json({"catalog": ID, **fields})
    assert caught.value.status == 400


@given(st.sampled_from([b"\1\0" + HEAD, b"\1\1" + HEAD, b""]), st.binary(max_size=12))
def test_any_bytes_give_a_valid_set_or_a_problem(head, rest):
    for decoder in (decode_binary_query, decode_json_query):
        try:
            indices = list(decoder(head + rest, lambda _: 40, 8).indices)
        except Problem:
            continue
        assert indices == sorted(set(indices))
        assert 0 < len(indices) <= 8
        assert set(indices) <= set(range(40))


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({}, '"indices".*missing'),
        ({"indices": []}, '"indices".*empty'),
        ({"indices": [-1]}, '"indices".*out of range'),
        ({"indices": [1.0]}, '"indices".*whole numbers'),
        ({"indices": [2, 1]}, "sort them"),
        ({"indicator": [0, 2, 0]}, '"indicator".*0 or 1'),
        ({"indices": [1], "<b>": 1}, 'may hold only "version", "catalog", "indices"\\.'),
        ({"indices": [1], "version": True}, '"version"'),
        ({"indices": [1], "catalog": ID + "\n"}, '"catalog".*64 lower-case hex'),
    ],
    ids=str,
)
def test_a_json_refusal_names_its_cause(fields, cause):
    with pytest.raises(Problem, match=cause):
        decode_json({"catalog": ID, **fields})


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_json_as_windows_tools_save_it(encoding):
    body = json.dumps({"catalog": ID, "indices": [1]}).encode(encoding)
    assert decode_json_query(body, lambda _: 3, 9) == (ID, [1])


@pytest.mark.parametrize("item", [b"[]", b'""', b"{}", b"true", b"-1"])
def test_a_hostile_json_query_takes_little_memory(item):
    body = b'{"catalog": "%b", "indices": [%b1]}' % (ID.encode(), (item + b",") * 100_000)
    tracemalloc.start()
    try:
        with pytest.raises(Problem):
            decode_json_query(body, lambda _: 3, 9)
        assert tracemalloc.get_traced_memory()[1] < 10 * len(body)
    finally:
        tracemalloc.stop()

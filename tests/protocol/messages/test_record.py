import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from wpir_protocol import FormatError, Problem, Record, decode_record, encode_record
from wpir_protocol._messages import decode_info

ID = "cd" * 32
GOOD = {"catalog": ID, "files": 9, "query": [1, 8]}
values = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(), st.lists, max_leaves=5
)


@given(st.sets(st.integers(0, 99), min_size=1), st.none() | st.integers(0, 2**40))
def test_round_trip_on_one_line(members, time):
    record = Record(ID, 100, sorted(members), time)
    line = encode_record(record)
    assert line.index(b"\n") == len(line) - 1
    assert json.loads(line)["version"] == 1
    assert decode_record(line) == record


def test_fields_of_later_versions_are_passed_over():
    assert decode_record(json.dumps({**GOOD, "colour": "red"})) == Record(ID, 9, [1, 8])


@pytest.mark.parametrize(
    "change",
    [{"version": 2}, {"catalog": "x"}, {"files": 8}, {"query": []}, {"query": [8, 1]}],
    ids=str,
)
def test_malformed_records(change):
    with pytest.raises(FormatError):
        decode_record(json.dumps({**GOOD, **change}))


@given(st.sampled_from(["version", "catalog", "files", "query", "time"]), values)
def test_any_value_gives_a_valid_record_or_a_format_error(field, value):
    try:
        record = decode_record(json.dumps({**GOOD, field: value}))
    except FormatError:
        return
    assert decode_record(encode_record(record)) == record


def test_a_problem_survives_the_wire_and_a_proxy_page_does_not_crash():
    sent = Problem(413, "limit", "too many", limit="max_files")
    assert vars(Problem.decode(413, sent.encode())) == vars(sent)
    assert Problem.decode(502, b"<html>" + b"[" * 100_000).detail == ""


def test_what_a_reader_can_do_without_may_be_wrong():
    assert decode_record(json.dumps({**GOOD, "time": "noon"})).time is None
    assert Problem.decode(502, b'{"status": "502", "code": 7, "detail": "down"}').detail == "down"
    for limits, expected in [
        ({"a": 1, "b": True, "c": "2"}, {"a": 1}),
        (7, {}),
    ]:
        assert decode_info(json.dumps({**GOOD, "limits": limits}).encode()).limits == expected


def test_the_bytes_of_a_record():
    expected = '{"version":1,"catalog":"ID","files":9,"query":[1,2],"time":7}\n'
    assert encode_record(Record(ID, 9, range(1, 3), 7)).decode() == expected.replace("ID", ID)

"""DuckDB parses the plain lines. It must give what the careful reader would, faults included."""

import io
import json
import warnings

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.tables import digest, read_table
from wpir_protocol import UsageError
from wpir_publisher._rows import _loading
from wpir_publisher._tables import _text_files

WORDS = ["a", "B", "é", "ß", "7", "007", "NULL", "\\N", "#", "'", "\\", "a b", "😀", "-", digest(1)]
ODD = [
    " ",
    '"',
    '""',
    ",",
    ";",
    "\t",
    "|",
    "\n",
    "\r",
    "\0",
    "\x1b",
    "\x1e",
    "\x1f",
    "\xa0",
    "\ufeff",
]
NUMBERS = "0 -0 7 1.5 1.50 1.0 0.0 -0.0 0.0001 0.00001 1e5 1234567.12345678 0.30000000000000004"
VALUES = [
    *NUMBERS.split(),
    *("9" * 18, "9" * 25, "true", "null", '"null"', '""', '"é"', "[1, 2]", '{"a": 1}', "NaN"),
    *(r'"\n"', r'"\r"', r'"\t\/\\\""', r'"\u00e9"', r'"\u0000"', r'"\u001f"', r'"\ud83d\ude00"'),
]

words = st.lists(st.sampled_from(WORDS * 8 + ODD), min_size=1, max_size=3).map("".join)
cells = words | words.map(lambda word: '"' + word.replace('"', '""') + '"')
values = st.sampled_from(VALUES)
keys = st.sampled_from(['"a"', '"B"', '"é"', "7", '"x y"'] * 6 + ['" a"', '""', "1.50", "null"])


def table(header, row):
    ends = st.sampled_from(["\n"] * 6 + ["\r\n"] * 3 + ["\r", "\n\n"])
    lines = st.lists(st.tuples(row, ends).map("".join), min_size=5, max_size=25)
    return lines.map(lambda lines: header + "".join(lines))


def row(separator, *parts):
    return st.tuples(*parts).map(separator.join)


def json_row(key, others, first):
    fields = [f'"key": {key}', *(f'"{name}":{value}' for name, value in sorted(others.items()))]
    return "{" + ", ".join(fields if first else fields[::-1]) + "}"


hexes = st.sampled_from([digest(1), digest(2).upper(), "ABCDE"] * 9 + ["ABCD", " ABCDE"])
counts = st.sampled_from(["1", "007", "1,030", "1.030"] * 9 + ["1,", "1 030", "", "\u0663"])
others = st.dictionaries(st.sampled_from(["a", "A", "b c"]), values)
TABLES = {
    "csv": table("v,key,w\n", row(",", cells | st.just(""), cells, cells | st.just('""'))),
    "one column": table("key\n", cells),
    "tsv": table("key\tv\n", row("\t", cells, cells | st.just(""))),
    "unquoted": table("key\tv\n", row("\t", words, cells)),
    "list": table("", words),
    None: table("first\n" * 200, words | st.just(f"{digest(3)} ") | st.just("::1 a.example")),
    "hashes": table("", row(":", hexes, counts)),
    "json": table("", st.builds(json_row, keys, others, st.sampled_from([True] * 5 + [False]))),
}


def outcome(content, table_format):
    with warnings.catch_warnings(record=True, action="always") as said:
        try:
            read = read_table(io.BytesIO(content.encode()), format=table_format)
        except UsageError as error:
            read = str(error)
    return read, [str(warning.message) for warning in said]


@pytest.mark.parametrize("form", TABLES)
def test_plain_lines_give_what_the_careful_reader_gives(form):
    take_plain, taken = _loading.Loader._take_plain, []

    def counting(loader, block, start, line):
        taken.append((end := take_plain(loader, block, start, line)) > start)
        return end

    @settings(max_examples=12, derandomize=True, deadline=None, database=None)
    @given(TABLES[form], st.sampled_from([300, 1 << 20]))
    def compare(content, block):
        table_format = "csv" if form == "one column" else form
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(_text_files, "_BLOCK_BYTES", block)
            patch.setattr(_loading.Loader, "_take_plain", counting)
            quick = outcome(content, table_format)
            patch.setattr(_loading.Loader, "_take_plain", lambda _, block, start, line: start)
            assert quick == outcome(content, table_format)

    compare()
    assert any(taken)


def test_every_kind_of_json_value_comes_back_as_it_was_written():
    content = "".join(f'{{"key": {number}, "v": {value}}}\n' for number, value in enumerate(VALUES))
    found = {int(row["key"]): row["v"] for row in read_table(io.BytesIO(content.encode())).rows}
    assert [found[number] for number in range(len(VALUES))] == [
        json.loads(value) if value[0] == '"' else value for value in VALUES
    ]

import datetime
import gzip
import io
import json
import warnings

import duckdb
import pytest

from tests.publisher.tables.test_wrappers import tar
from tests.support.tables import digest, read_table
from wpir_protocol import UsageError
from wpir_publisher._tables import _text_files

DIGESTS = [digest(number) for number in range(100)]
CAPITALS = [key.upper() for key in DIGESTS]
DOMAINS = ["ads.example", "b.example", "x_y.tracker.example"]


def each(form, keys):
    return "".join(form.replace("KEY", key) + "\n" for key in keys)


@pytest.mark.parametrize(
    "content",
    [
        each("KEY:7", CAPITALS),
        each("KEY:1,030", CAPITALS[:31]) + each("KEY:7", CAPITALS[31:]),
        each("KEY:1,030,000", CAPITALS),
        each("KEY : 1\u202f030 ", CAPITALS),
        each('"KEY:1,030"', CAPITALS),
        each("KEY 12", CAPITALS),
        each("KEY\t12", CAPITALS),
        each("KEY:7", CAPITALS[:60]) + each("KEY", CAPITALS[60:]),
        "# a remark, a long one\n" * 300 + each("KEY:7", CAPITALS),
        each("KEY", CAPITALS),
        each(" KEY ", CAPITALS),
        each("KEY  -", CAPITALS),
        each("KEY *a, b.txt", CAPITALS),
        each("\\KEY  a\\nb", CAPITALS),
        each("SHA1 (a.txt) = KEY", CAPITALS),
        each("SHA2-256(stdin)= KEY", CAPITALS),
        each("     12 KEY", CAPITALS),
        "n,key\n" + each("1,KEY", CAPITALS),
        each('{"key": "KEY"}', CAPITALS),
        json.dumps(CAPITALS),
    ],
    ids=range(20),
)
def test_digests_are_found_in_either_case_however_they_are_listed(read, content):
    table = read(content)
    assert table.keys == sorted(CAPITALS)
    assert (table.rule.ignore_case, table.rule.digits) == (True, 40)


@pytest.mark.parametrize(
    "key", [f"0x{CAPITALS[0]}", "123E4567-E89B-12D3-A456-426614174000", ":".join(["AB"] * 20)]
)
def test_hex_in_other_dress_ignores_case_too(read, key):
    table = read(f"key,v\n{key},1\n")
    assert (len(table.find(key.lower())), table.rule.digits) == (1, None)


def test_one_column_with_a_header_and_quotes_is_csv_under_any_name(read):
    assert read('key\n"a,b"\nc\n').keys == ["a,b", "c"]


def test_case_is_settled_by_every_key(read):
    words = [f"Word{number}" for number in range(300)]
    assert read(each("KEY", ["abc", "ABC", "face"])).rule.ignore_case is False
    assert read(each("KEY", CAPITALS * 11 + words)).rule.ignore_case is False
    assert read(each("KEY", CAPITALS), ignore_case=False).rule.ignore_case is False
    rule = read(each("KEY", [*CAPITALS, CAPITALS[0][:32]])).rule
    assert (rule.ignore_case, rule.digits) == (True, None)
    with pytest.warns(UserWarning, match="line 1: the key is not a hex digest.*either case"):
        rule = read(each("KEY", ["SHA1", *CAPITALS])).rule
    assert (rule.ignore_case, rule.digits) == (True, None)
    with pytest.warns(UserWarning, match="line 101: .*exactly"):
        assert read(each("KEY", [*CAPITALS, "Pass", "pass"])).rule.ignore_case is False


@pytest.mark.parametrize(
    "content",
    [
        "# my list\n" + each("0.0.0.0 KEY", DOMAINS),
        "# Title: key, and more\n" * 90 + each("127.0.0.1\tKEY\t# why, not", DOMAINS),
        each("  ::1  KEY#x", DOMAINS),
        f"fe80::1%lo0 {' '.join(DOMAINS)}\r\n",
        each("0 KEY", DOMAINS),
        each("KEY", DOMAINS[:2]) + each("0.0.0.0 KEY", DOMAINS[2:]),
        each("KEY # since 2020", DOMAINS),
        "[Adblock Plus 2.0]\n! Title: ads\n" + each("||KEY^$third-party", DOMAINS),
        each("address=/KEY/0.0.0.0", DOMAINS),
        f"local=/{'/'.join(DOMAINS)}/\n",
        "server:\n" + each('local-zone: "KEY." always_nxdomain', DOMAINS),
        each('local-data: "KEY A 0.0.0.0"', DOMAINS),
        "$TTL 300\n@ IN SOA a. b. 1 2 3 4 5\n  NS a.\n; x\n" + each("KEY CNAME .", DOMAINS),
    ],
    ids=range(13),
)
def test_a_blocklist_gives_its_domains(read, content):
    table = read(content)
    assert table.keys == DOMAINS
    assert table.find("ADS.example")


@pytest.mark.parametrize("form", ["KEY 12", "KEY:12", "1. KEY", "- KEY"])
def test_a_list_with_a_number_or_a_bullet_on_each_line_is_pointed_out(read, form):
    with pytest.warns(UserWarning, match="a number or a bullet"):
        read(each(form, ["one", "two", "three"]))


def test_a_range_or_a_wildcard_is_pointed_out(read):
    with pytest.warns(UserWarning, match="line 2: '192.0.2.0/24' stands for many"):
        assert read("; drop\n192.0.2.0/24 ; SBL1\n").keys == ["192.0.2.0/24"]


@pytest.mark.parametrize(
    "words",
    [
        ["#secret", "# my list", "hunter2", "!bang", "a.b", "1 2", "[x]", "a # b", '"q', 'z"'],
        ["a.example.", "b.example."],
        [f"sha256:{DIGESTS[0]}"],
        ["#1", "john.smith", "mary.jones"],
        ["[1]x", "12 monkeys", "2001 odyssey", "{a}"],
    ],
)
def test_every_line_of_a_list_of_passwords_is_a_key(read, words):
    assert read(each("KEY", words)).keys == sorted(words)


def test_a_few_lines_that_hold_more_than_a_key_are_pointed_out_and_many_are_refused(read):
    words = each("KEY", map(str, range(300)))
    with pytest.warns(UserWarning, match="line 301: the line holds more"):
        read(words + "0.0.0.0 ads.example\n")
    with pytest.raises(UsageError, match=r"line 301: .*--format list"):
        read(words + each("KEY:1", DIGESTS))
    with pytest.raises(UsageError, match="line 301: the line holds more"):
        read(each("KEY", DIGESTS * 3) + f"{DIGESTS[0]}:1\n")
    assert len(read(words + each("KEY:1", DIGESTS), format="list").rows) == 400


@pytest.mark.parametrize(
    "keys",
    [
        ['"quoted', 'zz"'],
        ['"quoted', "between", 'zz"', '"both"'],
        ['"never closed', "a"],
        ['"a', '"b', '"c'],
        ['5" disk', '"both"'],
    ],
)
@pytest.mark.parametrize("form", ["KEY\t1", "1\tKEY", "KEY"])
def test_a_tsv_without_quoting_keeps_every_quote(read, keys, form):
    with warnings.catch_warnings(action="ignore"):
        assert read(each(form, ["key", *keys]), name="t.tsv").keys == sorted(keys)


def test_stray_quotes_far_down_a_tsv_join_no_rows(read, monkeypatch):
    monkeypatch.setattr(_text_files, "_BLOCK_BYTES", 64)
    keys = [*map(str, range(50)), '"quoted', "between", 'zz"', '"open', "last"]
    with pytest.warns(UserWarning, match="line 52: a quote joins 3 lines"):
        assert read(each("KEY\t1", ["key", *keys])).keys == sorted(keys)


def test_a_tsv_with_quoting_keeps_its_cells(read):
    assert read('key\tv\na\t"x\ty\n""z"""\n').rows == [{"key": "a", "v": 'x\ty\n"z"'}]
    with pytest.warns(UserWarning, match="line 2: the quotes around the key"):
        assert read('key\tv\n"a"\t1\n').keys == ["a"]
    assert read('key\tv\n"a"\t1\n', format="unquoted").keys == ['"a"']


OBJECTS = [{"key": f"k{n}", "n": n + 0.5, "s": 'é "]},'} for n in range(20)]


@pytest.mark.parametrize("block", [1 << 20, 50])
@pytest.mark.parametrize(
    "content",
    [
        json.dumps(OBJECTS),
        json.dumps(OBJECTS, indent=2, ensure_ascii=False).replace("\n", "\r\n"),
        json.dumps(OBJECTS[:7]) + json.dumps(OBJECTS[7:]),
        "".join(json.dumps(row, indent=1) for row in OBJECTS),
        "".join(json.dumps(row) + ",\n" for row in OBJECTS),
    ],
    ids=range(5),
)
def test_json_in_any_layout_gives_its_rows(read, content, block, monkeypatch):
    monkeypatch.setattr(_text_files, "_BLOCK_BYTES", block)
    rows = sorted(read(content).rows, key=lambda row: float(row["n"]))
    assert rows == [{**row, "n": str(row["n"])} for row in OBJECTS]


def parquet(tmp_path, query, options=""):
    with duckdb.connect() as database:
        database.execute(f"COPY ({query}) TO '{tmp_path / 'made'}' (FORMAT parquet {options})")
    return (tmp_path / "made").read_bytes()


def test_parquet_gives_its_values_as_text(read, tmp_path):
    data = parquet(
        tmp_path,
        "SELECT 7 AS n, 'Stra\u00dfe' || chr(10) || 'x' AS Key, NULL::TEXT AS none, '' AS empty, "
        "1.50::DECIMAL(3, 2) AS d, true AS b, DATE '2020-01-02' AS day, [1, 2] AS list, "
        "{a: 'x'} AS record, unhex('00ff') AS raw, 'abc'::BLOB AS old, 1 AS file_row_number, "
        "TIMESTAMPTZ '2020-01-02 03:00:00+01' AS at",
    )
    row = {"n": "7", "Key": "Straße\nx", "empty": "", "d": "1.50", "b": "true", "list": "[1,2]"}
    row |= {"day": "2020-01-02", "record": '{"a":"x"}', "raw": "00ff", "old": "abc"}
    row |= {"file_row_number": "1", "at": "2020-01-02 02:00:00+00"}
    with pytest.warns(UserWarning, match="row 1: the key holds a line break"):
        assert read(data, name="a[1]*.txt").rows == [row]
    with warnings.catch_warnings(action="ignore"):
        assert read_table(io.BytesIO(gzip.compress(tar({"t": data})))).rows == [row]


def test_parquet_in_many_row_groups_with_digests_as_bytes(read, tmp_path):
    query = "SELECT unhex(sha1(n::TEXT)) AS key FROM range(5000) AS numbers(n)"
    table = read(parquet(tmp_path, query, ", ROW_GROUP_SIZE 2048"))
    assert table.keys == sorted(map(digest, range(5000)))
    assert table.rule.digits == 40


@pytest.mark.parametrize(
    ("query", "message"),
    [
        ("SELECT unnest(['a', NULL]) AS key", "row 2: the key is empty"),
        ("SELECT unnest(['a', 'b', ' ']) AS key", "row 3: the key is empty"),
        ("SELECT 1 AS id", "no column called 'key'; it has 'id'"),
        ("SELECT ['a'] AS key", "holds lists or records"),
        ("SELECT 'a' AS key WHERE false", "has no rows"),
    ],
)
def test_a_fault_in_parquet_is_named(read, tmp_path, query, message):
    with pytest.raises(UsageError, match=message):
        read(data := parquet(tmp_path, query))
    with pytest.raises(UsageError, match="damaged or unusual Parquet"):
        read(data[:-3])


def test_a_programs_rows_become_text():
    day = datetime.date(2020, 1, 2)
    rows = [{"key": 7, "raw": b"\0\xff", "none": None}, {"b": True, "key": "x", "l": [1], "d": day}]
    assert sorted(read_table(iter(rows)).rows, key=len) == [
        {"key": "7", "raw": "00ff"},
        {"key": "x", "b": "true", "l": "[1]", "d": "2020-01-02"},
    ]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([{"key": "a"}, {"key": None}], "row 2: the key is empty"),
        ([{"key": float("nan")}], "row 1: the key is NaN"),
        ([{"id": 1}], "row 1: there is no field 'key'"),
        ([{"key": 1, None: 2}], "row 1: a field's name is not a string"),
        ([("a", 1)], "row 1: a row must map columns to values"),
        ([], "has no rows"),
        ({"key": "a"}, "an iterable of mappings"),
    ],
)
def test_a_fault_in_a_programs_rows_is_named(rows, message):
    with pytest.raises(UsageError, match=message):
        read_table(rows)


WIDE = ",".join(f"column{number}" for number in range(200_000))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (f"key,{WIDE}\n", "limit of 10,000 columns"),
        (f"{WIDE},key\n{WIDE},a\n", "limit of 10,000 columns"),
        (f"{WIDE},key\n".replace(",", "\t"), "limit of 10,000 columns"),
        (json.dumps(dict.fromkeys(["key", *WIDE.split(",")], 1)), "limit of 10,000 different"),
        ('[{"key": "a"},\n{"key": "b"}', "line 2: .*the array is cut short"),
        ('[{"key": "a"},\n\n{"key":\n?}]', "line 4: this is not JSON"),
        ('[{"key": "a"},\n{"id": "b"}]', "line 2: there is no field 'key'"),
        ('{"data": [{"key": "a"}]}', "no field 'key'; it has 'data'"),
        ('{"key": ["a", "b"]}', "the key is an array"),
        ('key,v\n"quoted,1\nzz",2\n', "line 2: a quote joins 2 lines"),
        (each("KEY:password", DIGESTS), "in a layout that wpir does not know"),
        (each("bob:KEY", DIGESTS), "in a layout that wpir does not know"),
        (each("KEY,3", DIGESTS), "the header has no column called 'key'"),
        (each('"KEY",', DOMAINS), "the header has no column called 'key'"),
        ("a,b,c,d,e", "the header has no column called 'key'"),
        (each("||KEY^", DOMAINS) + "@@||good.example^\n", "line 4: this is not a blocklist's"),
        (each("||KEY^", DOMAINS) + "a.example##.ad\n", "line 4: this is not a blocklist's"),
        (b"one\ntwo\n" + "three\n".encode("utf-16-le"), "line 3: the line has a zero byte"),
        ("one\n".encode("utf-16") + b"three\n", "line 2 is not valid utf-16-le"),
        ("key  count\nab   1\ncd   2\n", "in a layout that wpir does not know"),
        ("<!DOCTYPE html>\n<title>404</title>\n", "is a web page"),
    ],
    ids=lambda value: value if len(value) < 40 and isinstance(value, str) else "",
)
def test_what_would_be_misread_is_refused(read, content, message):
    with pytest.raises(UsageError, match=message):
        read(content)

import csv
import gzip
import io
import itertools
import json
import os
import pty
import re
import subprocess
import unicodedata
from hashlib import sha256

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from tests.support.command import WPIR, wpir
from tests.support.hostile import HostileServer
from tests.support.servers import running_server
from tests.support.tables import digest
from wpir_client import AsyncClient, Client, KeyRuleError, Privacy, VerificationError
from wpir_protocol import KeyRule
from wpir_protocol._catalog._keys import encode_row
from wpir_publisher._rows import _sorting
from wpir_publisher._store._snapshots import current_catalog

PHONES = 'phone,owner,note\n+4712345678,NA,1e5\n007,"Bond, J","say ""hi""\r\nbye"\n007,M,\n'
BOND = [
    {"phone": "007", "owner": "Bond, J", "note": 'say "hi"\r\nbye'},
    {"phone": "007", "owner": "M", "note": ""},
]
RULE = KeyRule(32, ("key", "value"), "key")


@pytest.fixture
def pack(tmp_path):
    def pack(content, key, *flags, name="table.csv"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return wpir("pack", tmp_path / name, tmp_path / "store", "--key", key, *flags)

    return pack


@pytest.fixture(scope="module")
def shared_server(tmp_path_factory):
    """Gives a function that packs a table into a running server's store, and a client for it."""
    folder = tmp_path_factory.mktemp("tables")

    def packed(content, key, *flags, name="table.csv"):
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
        ran = wpir("pack", folder / name, folder / "store", "--key", key, "--buckets=8", *flags)
        assert ran.status == 0, ran.said
        return ran.shown.strip()

    def client_for(*args, **options):
        # Pinned, so that it need not wait for the server to notice the new snapshot.
        return Client(server.url, Privacy(cover=2), catalog=packed(*args, **options), fresh=True)

    packed(PHONES, "phone")
    with running_server(folder / "store") as server:
        yield client_for


def buckets(rows, rule=RULE):
    """Files for a hostile server, by the rule in docs/protocol.md."""
    files = [b""] * rule.buckets
    for key, value in rows.items():
        number = int.from_bytes(sha256(b"wpir-key-1\0" + key.encode()).digest()[:4])
        files[number * rule.buckets >> 32] += encode_row(key.encode(), [key, value], 0)
    return {f"bucket-{number:08}": content for number, content in enumerate(files)}


def keys_of_bucket(bucket):
    return (key for key in map("k{}".format, itertools.count()) if RULE.bucket(key) == bucket)


async def test_values_stay_text_through_both_clients_and_the_command(pack, tmp_path, home):
    assert "packed 3 rows in 256 buckets" in pack(PHONES, "phone").said
    with running_server(tmp_path / "store") as server:
        with Client(server.url) as client:
            assert client.lookup("007") == BOND
            assert client.lookup("7") == []
            assert client.plan.scheme == "partition"
        async with AsyncClient(server.url) as client:
            assert await client.lookup("007") == BOND
        by_argument = wpir("lookup", server.url, "+4712345678", "absent", "007")
        piped = wpir(
            "lookup", server.url, stdin="+4712345678\r\nabsent\r\n\r\n007".encode("utf-16")
        )
        assert wpir("lookup", server.url).status == 2
    assert piped.shown == by_argument.shown
    assert list(map(json.loads, piped.shown.splitlines())) == [
        {"key": "+4712345678", "rows": [{"phone": "+4712345678", "owner": "NA", "note": "1e5"}]},
        {"key": "absent", "rows": []},
        {"key": "007", "rows": BOND},
    ]
    assert "each hid among 32 of 256 buckets" in piped.said
    kept = b"".join(path.read_bytes() for path in home.rglob("*") if path.is_file())
    assert b"bucket-" in kept
    assert b"4712345678" not in kept


cells = st.text(st.characters(codec="utf-8") | st.sampled_from(',;\t"\r\n '), max_size=8)
# A byte order mark at a line's start is what `cat` leaves of a second file, and is no text.
cells = cells.filter(lambda cell: not re.search("(?<![^\r\n])\ufeff", cell))
keys = st.sampled_from(["a", "A", "é", "e\u0301", " a"]) | cells.filter(str.strip)


def test_files_joined_with_their_byte_order_marks_keep_every_key(shared_server):
    with shared_server(
        b"".join(f"{k}\n".encode("utf-8-sig") for k in "ab"), "key", "--format=list"
    ) as client:
        assert client.lookup_many(["a", "b"]) == [[{"key": "a"}], [{"key": "b"}]]


@settings(max_examples=60, suppress_health_check=list(HealthCheck))
@given(
    st.lists(st.tuples(cells, keys, cells), min_size=1, max_size=12),
    st.sampled_from([",", ";", "\t", "jsonl"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
)
def test_any_table_comes_back_row_for_row(shared_server, table, form, encoding):
    rows = [dict(zip(("before", "key", "after"), row, strict=True)) for row in table]
    text = io.StringIO(newline="")
    if form == "jsonl":
        text.writelines(json.dumps(row, ensure_ascii=False) + "\n" for row in rows)
    else:
        csv.writer(text, delimiter=form).writerows([rows[0].keys(), *table])
    expected = {}
    for row in rows:
        expected.setdefault(unicodedata.normalize("NFC", row["key"]), []).append(row)
    with shared_server(text.getvalue().encode(encoding), "key", "--exact-case") as client:
        assert client.lookup_many([*expected, "not in any table"]) == [*expected.values(), []]


@pytest.mark.parametrize(
    ("name", "content", "key", "rows"),
    [
        ("t.txt", 'one\r\n\r\nk, "q" \r\nthree', 'k, "q" ', [{"id": 'k, "q" '}]),
        (
            "t.txt.gz",
            gzip.compress(b"ABCDEF01:007\r\n"),
            "ABCDEF01",
            [{"id": "ABCDEF01", "count": "007"}],
        ),
        ("t.tsv", 'id\tv\nk\t"5" disk\n', "k", [{"id": "k", "v": '"5" disk'}]),
        ("t.txt", "Export\n ID ;v\nk;1,5\n", "k", [{"ID": "k", "v": "1,5"}]),
        ("t.csv", "id\nk\n", "id", []),
        ("t.csv", "Id\n\nid;v\nk;1\n", "k", [{"id": "k", "v": "1"}]),
        ("t.csv", b"id;Gr\xf6\xdfe\nk;1\n", "k", [{"id": "k", "Größe": "1"}]),
        ("t", "# a\nhash:count\nABCDE:1\n12345:2\n", "ABCDE", [{"id": "ABCDE", "count": "1"}]),
        (
            "t.jsonl",
            '{"id": "k", "t": true, "f": false, "z": null, "one": 1}',
            "k",
            [{"id": "k", "t": "true", "f": "false", "z": "null", "one": "1"}],
        ),
        (
            "t.jsonl",
            '{"id":1.50,"n":1e5}\n{"o": {"a": [1.0, "}"]}, "id": "1.50", "b": true, "z": null}\n',
            "1.50",
            [
                {"id": "1.50", "n": "1e5"},
                {"id": "1.50", "o": '{"a": [1.0, "}"]}', "b": "true", "z": "null"},
            ],
        ),
    ],
    ids=[
        "list",
        "hashes",
        "unquoted tsv",
        "titled",
        "one column",
        "title",
        "cp1252",
        "remarks",
        "jsonl",
        "nested jsonl",
    ],
)
def test_each_format(shared_server, name, content, key, rows):
    with shared_server(content, "id", name=name) as client:
        assert client.lookup(key) == rows


def test_case_is_ignored_only_when_packed_so(shared_server):
    with shared_server("k\nStraße\n", "k", "--ignore-case") as client:
        assert client.lookup("STRASSE") == [{"k": "Straße"}]
    with shared_server("k\nStraße\n", "k", "--exact-case") as client:
        assert client.lookup("straße") == []


def test_a_key_with_a_stray_space_is_pointed_out_once(pack):
    said = pack("k,v\na,1\nb ,2\n c,3\n", "k").said
    assert said.count("warning") == 1
    assert "line 3: the key begins or ends with a space" in said


@pytest.mark.parametrize(
    ("content", "doubt"),
    [("first\nk\nlast\n", "taken to be line 2"), ('k\tv\na\t"\nb\tx\nc\t"\n', "joins 3 lines")],
)
def test_rows_that_may_be_lost_are_pointed_out(pack, content, doubt):
    assert doubt in pack(content, "k").said


def test_the_rule_stays_when_the_table_grows(pack, tmp_path):
    pack("k\na\n", "k", "--buckets", 7, "--ignore-case")
    assert "warning" not in pack("k\n" + "".join(f"{n}\n" for n in range(5000)), "k").said
    assert current_catalog(tmp_path / "store").keys == KeyRule(7, ("k",), "k", True)
    assert "the rule from key to bucket changed" in pack("k\na\n", "k", "--buckets", 9).said


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("t.csv", "number,owner\n1,a\n", "line 1: the header has no column called 'phone'"),
        ("t.txt", "number,owner\n1,a\n", "line 1: the header has no column called 'phone'"),
        ("t.csv", "phone,owner\n1,a\n2\n", "line 3: the row has 1 cell and"),
        ("t.csv", 'phone,owner\n1,"a\nb"\n,c\n', "line 4: the key is empty"),
        ("t.csv", "phone,a,a\n1,2,3\n", "line 1: two columns are called 'a'"),
        ("t.csv", "phone,owner\n", "has no rows"),
        ("t.csv", "123456\n12345\nphone\nqwerty\n", "line 1: the header has no column"),
        ("t.csv", "kind,value\nfax,5\nphone,6\nmail,7\n", "line 1: the header has no column"),
        ("t.csv", "Phone\nnumber;owner\n1;a\n", "line 2: the row has 2 cells"),
        ("t.csv", "phone,v\n1,a\n" + f"2,{'x' * 400}\n" * 4, "line 5: .* key pass the limit"),
        ("t.jsonl", '{"phone": "1"}\n{"number": "2"}\n', "line 2: there is no field 'phone'"),
        ("t.jsonl", '{"phone": "1"}\n{"phone": \n', "line 2: this is not JSON"),
        ("t.jsonl", '{"phone": null}\n', "line 1: the key is null"),
        ("t.jsonl", '{"phone": "\\ud800"}\n', "line 1: .* surrogate"),
        ("t.jsonl", "[1]\n", "line 1: each line must hold one JSON object"),
        ("t.txt", "ABCDEF:1\nABCDEG:2\n", "line 2: this is not hex digits"),
    ],
    ids=lambda value: "",
)
def test_a_bad_table_names_its_line_and_leaves_the_store(
    pack, tmp_path, monkeypatch, name, content, message
):
    monkeypatch.setattr(_sorting, "MAX_BUCKET_BYTES", 1000)
    store = tmp_path / "store"
    assert pack(content, "phone", name=name).status == 2
    assert not store.exists()
    pack(PHONES, "phone")
    before = {path: path.read_bytes() for path in store.rglob("*") if path.is_file()}
    ran = pack(content, "phone", name=name)
    assert ran.status == 2
    assert re.search(message, ran.said), ran.said
    assert {path: path.read_bytes() for path in store.rglob("*") if path.is_file()} == before


@pytest.mark.parametrize("scheme", [None, "subset"])
@pytest.mark.parametrize("way", ["Client", "AsyncClient", "command"])
async def test_present_and_absent_keys_of_a_bucket_cause_identical_traffic(
    way, scheme, tmp_path, monkeypatch
):
    present, absent = itertools.islice(keys_of_bucket(5), 2)
    privacy, traffic, found = Privacy(cover=4, scheme=scheme), [], []
    with HostileServer(files := buckets({present: "yes"}), keys=RULE) as server:
        # The first lookup only fills the cache. By default the others are on two new devices.
        for device, key in enumerate([present, present, absent]):
            if scheme is None:
                monkeypatch.setenv("WPIR_HOME", str(tmp_path / str(device)))
            server.start_over(files, keys=RULE)
            if way == "Client":
                with Client(server.url, privacy) as client:
                    found.append(client.lookup(key))
            elif way == "AsyncClient":
                async with AsyncClient(server.url, privacy) as client:
                    found.append(await client.lookup(key))
            else:
                flags = ["--cover=4", *([f"--scheme={scheme}"] if scheme else [])]
                found.append(wpir("lookup", server.url, key, *flags).json["rows"])
            traffic.append(server.traffic)
    assert found[1:] == [[{"key": present, "value": "yes"}], []]
    assert traffic[1] == traffic[2]
    assert len(server.queries[0]) == 4


@pytest.mark.parametrize("bad", [b"no mark", b"\xffk", b"\xffk\xfe\xfe\xfe", b"\xffk\xfe\xfe\xc3"])
def test_a_malformed_bucket_fails_every_key_alike(bad):
    rows = {next(keys_of_bucket(bucket)): "v" for bucket in range(32)}
    messages = set()
    with (
        HostileServer({**buckets(rows), "bucket-00000009": bad}, keys=RULE) as server,
        Client(server.url, Privacy(cover=32)) as client,
    ):
        for key in [*rows, "absent"]:
            with pytest.raises(VerificationError, match="malformed bucket") as caught:
                client.lookup(key)
            messages.add(str(caught.value))
    assert len(messages) == len({request.raw for request in server.traffic[2:]}) == 1
    assert len(server.queries) == 33


def test_as_many_rows_are_decoded_for_every_key_of_a_cover(monkeypatch):
    many, few, absent = itertools.islice(keys_of_bucket(5), 3)
    files, decoded, decode_row = buckets({many: "v", few: "v"}), [], KeyRule.decode_row
    files["bucket-00000005"] += buckets({many: "v"})["bucket-00000005"] * 500
    monkeypatch.setattr(KeyRule, "decode_row", lambda *a: decoded.append(1) or decode_row(*a))
    with HostileServer(files, keys=RULE) as server, Client(server.url) as client:
        for key, rows in ((many, 501), (few, 1), (absent, 0), (next(keys_of_bucket(6)), 0)):
            decoded.clear()
            assert (len(client.lookup(key)), len(decoded)) == (rows, 502)


def test_a_key_from_the_prompt_never_reaches_the_screen():
    ours, theirs = pty.openpty()
    with HostileServer(buckets({"hunter2": "breached"}), keys=RULE) as server:
        streams = dict.fromkeys(["stdin", "stdout", "stderr"], theirs)
        with subprocess.Popen([*WPIR, "lookup", server.url], start_new_session=True, **streams):
            screen = os.read(ours, 1000)
            os.write(ours, b"hunter2\n")
            while b"hid among" not in screen:
                screen += os.read(ours, 1000)
    os.close(ours)
    os.close(theirs)
    assert b'"value": "breached"' in screen
    assert b"hunter2" not in screen
    refused = wpir("lookup", server.url, stdin="geheimnisä1".encode("cp1252"))
    assert refused.said == "error: standard input, line 1 is not UTF-8 or UTF-16\n"


def test_a_changed_rule_is_refused_until_the_caller_agrees():
    other = KeyRule(33, RULE.columns, "key")
    with HostileServer(buckets({"k": "v"}), keys=RULE) as server:
        assert wpir("lookup", server.url, "k", "--cover=4").json["rows"]
        server.publish(buckets({"k": "v"}, other), keys=other)
        with Client(server.url) as client, pytest.raises(KeyRuleError):
            client.lookup("k")
        refused = wpir("lookup", server.url, "k", "--cover=4")
        assert (refused.status, len(server.queries)) == (1, 1)
        assert "--accept-new-rule" in refused.said
        assert wpir("lookup", server.url, "k", "--cover=4", "--accept-new-rule").json["rows"]
        assert wpir("lookup", server.url, "k", "--cover=4").json["rows"]


def test_lookups_share_the_budget():
    with HostileServer(buckets({}), keys=RULE) as server:
        ran = wpir("lookup", server.url, "k", "--leakage=3", "--budget=2.9")
    assert (ran.status, server.queries) == (1, [])
    assert "budget" in ran.said


def test_a_store_of_plain_files_says_what_to_use():
    with HostileServer({"a": b""}) as server:
        ran = wpir("lookup", server.url, "a")
    assert (ran.status, server.queries) == (2, [])
    assert "wpir get" in ran.said


CAPITALS = {digest(number).upper(): str(number) for number in range(100)}
DIGESTS = KeyRule(32, RULE.columns, "key", digits=40)


def test_the_output_of_sha1sum_finds_its_row_in_capitals(pack, tmp_path):
    pack("".join(f"{key}:{count}\n" for key, count in CAPITALS.items()), "hash", name="t.txt")
    printed = [f"{digest(7)}  -", f"SHA1(stdin)= {digest(7)}", f"{digest(7)} *a file"]
    with running_server(tmp_path / "store") as server:
        given = wpir("lookup", server.url, *printed[:2])
        piped = wpir("lookup", server.url, stdin="\n".join(printed).encode())
    for ran in (given, piped):
        for key, shown in zip(printed, map(json.loads, ran.shown.splitlines()), strict=False):
            assert shown == {"key": key, "rows": [{"hash": digest(7).upper(), "count": "7"}]}
        assert "only the digest was looked up" in ran.said


@pytest.mark.parametrize(
    ("rule", "rows", "key", "doubt"),
    [
        (DIGESTS, CAPITALS, "hunter2", "cannot be in this table, .* 40 hex digits, as SHA-1"),
        (DIGESTS, CAPITALS, "A" * 64, "cannot be in this table"),
        (RULE, CAPITALS, "hunter2", "is not a hex digest"),
        (RULE, CAPITALS, digest(7), "try capitals"),
        (RULE, {}, digest(7), "try capitals"),
        (RULE, {digest(7): ""}, digest(7).upper(), "try lower case"),
    ],
)
def test_a_key_that_cannot_be_found_so_gets_a_warning_and_the_same_query(rule, rows, key, doubt):
    neighbor = next(k for n in range(999) if rule.bucket(k := f"{n:040}") == rule.bucket(key))
    with HostileServer(buckets(rows), keys=rule) as server:
        ran = wpir("lookup", server.url, key)
        with Client(server.url) as client:
            with pytest.warns(UserWarning, match=doubt):
                assert client.lookup(key) == []
            assert client.lookup(neighbor) == []
    assert ran.json == {"key": key, "rows": []}
    assert re.search(f"warning: the key .*{doubt}", ran.said)
    assert key not in ran.said
    assert len({request.raw for request in server.traffic if request.body}) == 1


@pytest.mark.parametrize(
    ("rows", "key"),
    [(CAPITALS, digest(500).upper()), ({"word": "", **CAPITALS}, "other"), ({"007": ""}, "x")],
)
def test_a_key_that_is_simply_absent_gets_none(rows, key):
    with HostileServer(buckets(rows), keys=RULE) as server:
        assert "warning" not in wpir("lookup", server.url, key).said


def test_slips_in_giving_keys_are_pointed_out(tmp_path):
    (tmp_path / "keys.txt").write_text("secret\n")
    with HostileServer(buckets({"secret": "v"}), keys=RULE) as server:
        padded = wpir("lookup", server.url, stdin=b"\nsecret \r\n")
        named = wpir("lookup", server.url, tmp_path / "keys.txt")
        clean = wpir("lookup", server.url, stdin=b"secret\r\n")
    assert (padded.json["rows"], named.json["rows"]) == ([], [])
    assert "the key on line 2 begins or ends with a space" in padded.said
    assert "secret" not in padded.said
    assert "wpir lookup URL < FILE" in named.said
    assert not re.search("warning|note", clean.said)

import gzip
import random
import resource
from itertools import accumulate, pairwise

import pytest

from tests.support.command import wpir, wpir_process
from tests.support.tables import canonical, digest, hash_of
from wpir_protocol import KeyRule, UsageError
from wpir_publisher import pack
from wpir_publisher._rows import _loading, _sorting
from wpir_publisher._store import add_snapshot, current_catalog
from wpir_publisher._tables import _text_files

# Equal under NFC or case folding, or not, in ways that lower() gets wrong.
KEYS = ["Straße", "STRASSE", "ẞ", "é", "e\u0301", "İ", "ς", "Σ", "\u212a", "ǰ", "a\x1bn", "A\0b"]


@pytest.fixture
def tiny_chunks(monkeypatch):
    monkeypatch.setattr(_loading, "CHUNK_CHARACTERS", 8000)
    monkeypatch.setattr(_text_files, "_BLOCK_BYTES", 1000)


def buckets_of(store):
    [data] = [path.read_bytes() for path in store.rglob("*.pack")]
    ends = accumulate(current_catalog(store).sizes.tolist(), initial=0)
    return [data[start:end] for start, end in pairwise(ends)]


def by_the_protocol(rows, buckets, ignore_case):
    expected = [b""] * buckets
    for value, key in sorted(rows, key=lambda row: hash_of(row[1], ignore_case)):
        form = canonical(key, ignore_case)
        cells = [text.encode() for text in (form, value, "" if key == form else key)]
        expected[hash_of(key, ignore_case) * buckets >> 32] += b"\xff" + b"\xfe".join(cells)
    return expected


@pytest.mark.parametrize("buckets", [1, 3, 1024, 5000])
@pytest.mark.parametrize("ignore_case", [False, True])
def test_rows_of_many_chunks_reach_their_buckets_in_order(
    tmp_path, tiny_chunks, buckets, ignore_case
):
    draw = random.Random(buckets)
    keys = [*KEYS * 5, *(f"K{number}" for number in range(700))]
    rows = [
        (f"{n}{draw.choice(['', '', '', chr(31), chr(30)])}", draw.choice(keys))
        for n in range(3000)
    ]
    (tmp_path / "t").write_text("v,k\n" + "".join(f"{value},{key}\n" for value, key in rows))
    packed = pack(tmp_path / "t", tmp_path / "s", key="k", buckets=buckets, ignore_case=ignore_case)
    assert (packed.rows, packed.files) == (3000, buckets)
    assert buckets_of(tmp_path / "s") == by_the_protocol(rows, buckets, ignore_case)


def test_first_rows_that_mislead_about_case_do_no_harm(tmp_path, tiny_chunks):
    rows = [("", digest(n).upper() if n < 400 else f"Word{n}") for n in range(900)]
    (tmp_path / "t").write_text("v,k\n" + "".join(f",{key}\n" for _, key in rows))
    pack(tmp_path / "t", tmp_path / "s", key="k", buckets=7)
    assert buckets_of(tmp_path / "s") == by_the_protocol(rows, 7, False)


def test_a_file_standard_input_and_rows_give_one_catalog(tmp_path):
    rows = [{"k": digest(number).upper(), "count": number} for number in range(50)]
    (tmp_path / "t").write_bytes(
        data := "".join("{k}:{count}\n".format(**r) for r in rows).encode()
    )
    seen = []
    catalog = pack(
        tmp_path / "t", tmp_path / "a", key="k", progress=lambda *p: seen.append(p)
    ).catalog
    assert pack(iter(rows), tmp_path / "b", key="k").catalog == catalog
    piped = wpir_process("pack", "-", tmp_path / "c", "--key", "k", stdin=gzip.compress(data))
    assert piped.shown.strip() == catalog
    assert seen == sorted(seen)
    assert seen[-1] == (len(data), len(data))
    assert "standard input is empty" in wpir("pack", "-", tmp_path / "d", "--key", "k").said


def test_a_store_of_digests_that_compares_exactly_goes_on_so(tmp_path):
    rows = [{"k": digest(1).upper()}]
    [content] = by_the_protocol([("", rows[0]["k"])], 1, False)
    rule = KeyRule(1, ("k",), "k")
    add_snapshot(tmp_path, [("bucket-00000000", [content[:-1]])], keys=rule)
    assert not pack(rows, tmp_path, key="k").changed


@pytest.mark.parametrize(
    ("keys", "message"),
    [(["a", "b"] * 200, "line 10: the rows with this line's key"), (range(40), "several keys")],
)
def test_a_bucket_is_measured_across_chunks(tmp_path, monkeypatch, tiny_chunks, keys, message):
    monkeypatch.setattr(_sorting, "MAX_BUCKET_BYTES", 450)
    lines = (f"{key},{'' if key == 'b' else 'x' * 96}\n" for key in keys)
    (tmp_path / "t").write_text("k,v\n" + "".join(lines))
    with pytest.raises(UsageError, match=message):
        pack(tmp_path / "t", tmp_path / "store", key="k", buckets=2 if "sev" in message else 999)
    assert not (tmp_path / "store").exists()


@pytest.mark.parametrize("rows", [100, 10_000])
def test_a_full_temporary_folder_is_named(tmp_path, rows):
    (tmp_path / "keys.txt").write_text("".join(f"{number}\n" for number in range(rows)))
    ran = wpir_process(
        *("pack", tmp_path / "keys.txt", tmp_path / "store", "--key", "k"),
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000)),
    )
    assert ran.status == 1
    assert "TMPDIR names another folder" in ran.said
    assert "Traceback" not in ran.said
    assert not (tmp_path / "store").exists()

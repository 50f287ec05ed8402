import base64
import gzip
import json
import math
from hashlib import sha256

import pytest

from tests.support.command import wpir
from tests.support.hosts import python_host
from tests.support.tables import digest, hash_of
from wpir_client import Client, Privacy
from wpir_protocol import UsageError
from wpir_protocol._publication import object_path
from wpir_publisher import keygen, publish, verify
from wpir_publisher._publication import open_publication, verify_publication
from wpir_publisher._table_bundles import _publish


def breaches(count):
    return ({"hash": digest(number).upper(), "count": number} for number in range(count))


def root_of(out):
    return json.loads((out / "v1/info").read_text().splitlines()[1])


def stored(out, hash_):
    data = (out / "wpir" / hash_.hex()[:2] / f"{hash_.hex()}.bin").read_bytes()
    assert sha256(data).digest() == hash_
    return data


def columns_of(out, band):
    """By docs/protocol.md alone."""
    table = root_of(out)["table"]
    shard, place = divmod(band, table["per_shard"])
    hashes = stored(out, base64.b64decode(table["shards"])[32 * shard :][:32])
    data = gzip.decompress(stored(out, hashes[32 * place :][:32]))
    start = 4 + int.from_bytes(data[:4])
    head = json.loads(data[4:start])
    assert (head["band"], head["names"]) == (band, [])
    members = [data[start : (start := start + size)] for size in head["sizes"]]
    return [member.split(b"\xff")[:-1] for member in members]


def files_of(out):
    return {path: path.stat().st_ino for path in out.rglob("*") if path.is_file()}


@pytest.mark.parametrize("bands", [1, 5, 64])
def test_each_row_lies_in_the_bundle_of_its_key(tmp_path, bands):
    rows = [{"k": f"Straße{n % 20}", **({"v": f"a\n{n}"} if n > 30 else {})} for n in range(60)]
    publish(rows, tmp_path, key="k", leakage=math.log2(bands), ignore_case=True)
    rows.sort(key=lambda row: hash_of(row["k"], True))
    for band in range(bands):
        own = [row for row in rows if hash_of(row["k"], True) * bands >> 32 == band]
        assert columns_of(tmp_path, band) == [
            [row["k"].encode() for row in own],
            [row["v"].encode() if "v" in row else b"\xfd" for row in own],
        ]
    assert verify(tmp_path).files == bands


def test_a_lookup_on_a_static_host_takes_the_root_a_shard_and_a_bundle(tmp_path):
    public_key, out = keygen(tmp_path / "key"), tmp_path / "out"
    lines = "".join("{hash}:{count}\n".format(**row) for row in breaches(500)).encode()
    ran = wpir(
        "publish", "-", out, "--key=hash", "--leakage=6", "--sign", tmp_path / "key", stdin=lines
    )
    assert "published 500 rows in 64 bundles" in ran.said
    row = {"hash": digest(7).upper(), "count": "7"}
    with python_host(out) as (url, paths):
        assert wpir("lookup", url, digest(7), "--trust", public_key).json["rows"] == [row]
        assert len(paths()) == 3
        plain = wpir("lookup", url, "hunter2")
        assert (plain.json["rows"], "cannot be in this table" in plain.said) == ([], True)
        with Client(url, Privacy(leakage=2), fresh=True) as client:
            assert client.lookup(digest(7)) == [row]
            assert client.last_receipt.bits == pytest.approx(2)


def test_bundles_of_digests_are_small_and_of_about_the_default_size(tmp_path):
    published = publish(breaches(22_000), tmp_path, key="hash")
    assert published.bytes / published.rows < 26
    assert (published.bands, root_of(tmp_path)["table"]["digits"]) == (4, 40)


def test_an_update_keeps_the_rule_and_writes_only_what_changed(tmp_path):
    publish(breaches(500), out := tmp_path / "out", key="hash", leakage=6)
    before, rule = files_of(out), root_of(out)["table"]["keys"]
    assert not publish(breaches(500), out, key="hash").changed
    assert files_of(out) == before
    updated = publish([*breaches(500), {"hash": "not a digest"}], out, key="hash")
    # A bundle, its shard and that one's fingerprints, the list of what they replace, and the root.
    assert len(files_of(out).items() - before.items()) == 5
    del rule["digits"]
    assert root_of(out)["table"]["keys"] == rule
    copy = publish(
        [*breaches(500), {"hash": "not a digest"}], tmp_path / "ci", key="hash", previous=out
    )
    assert (copy.catalog, copy.written) == (updated.catalog, 0)
    verify(tmp_path / "ci")


@pytest.fixture
def compressed(monkeypatch):
    bands, encode = [], _publish.encode_bundle
    monkeypatch.setattr(
        _publish, "encode_bundle", lambda band, *rest: bands.append(band) or encode(band, *rest)
    )
    return bands


def test_an_update_compresses_only_the_bundles_that_changed(tmp_path, compressed):
    publish(breaches(500), out := tmp_path / "out", key="hash", leakage=math.log2(50))
    compressed.clear()
    publish(breaches(501), tmp_path / "ci", key="hash", previous=out)
    publish(breaches(501), out, key="hash")
    assert compressed == [hash_of(digest(500), True) * 50 >> 32] * 2
    publish(breaches(501), tmp_path / "anew", key="hash", leakage=math.log2(50))
    for field in ("table", "bytes"):
        assert root_of(out)[field] == root_of(tmp_path / "anew")[field]


def test_a_new_column_reaches_the_bundles_whose_rows_lack_it(tmp_path):
    publish(breaches(50), tmp_path, key="hash", leakage=2)
    publish([*breaches(50), {"hash": digest(50), "note": "new"}], tmp_path, key="hash")
    assert [len(columns_of(tmp_path, band)) for band in range(4)] == [3] * 4


@pytest.mark.parametrize("lost", ["a bundle", "its fingerprints"])
def test_an_update_mends_what_was_lost(tmp_path, lost):
    publish(breaches(50), tmp_path, key="hash", leakage=2)
    with open_publication(tmp_path) as found:
        hash_ = found.bundles[3] if lost == "a bundle" else found.memory.objects[1].hash
    (tmp_path / object_path(hash_)).write_bytes(b"damaged")
    assert hash_ in verify_publication(tmp_path, None, None).faults[0]
    publish(breaches(50), tmp_path, key="hash")
    assert verify(tmp_path).files == 4


def test_a_first_signature_does_not_cover_a_bundle_that_the_host_planted(tmp_path, monkeypatch):
    # So the host's list gives its bundle the fingerprint of our rows.
    monkeypatch.setattr(_publish, "fingerprint", lambda rows, width: b"ours" * 4)
    publish([{"k": "planted"}], host := tmp_path / "host", key="k")
    keygen(key := tmp_path / "key")
    out = tmp_path / "out"
    publish([{"k": "ours"}], out, key="k", previous=host, sign=key, previous_key="none")
    assert columns_of(out, 0) == [[b"ours"]]


@pytest.mark.parametrize("change", [{"leakage": 3}, {"ignore_case": False}])
def test_another_rule_takes_a_recut(tmp_path, change):
    publish(breaches(9), tmp_path, key="hash", leakage=2)
    rule = root_of(tmp_path)["table"]["keys"]
    with pytest.raises(UsageError, match="--recut"):
        publish(breaches(9), tmp_path, key="hash", **change)
    publish(breaches(9), tmp_path, key="hash", recut=True, **{"leakage": 2, **change})
    assert root_of(tmp_path)["table"]["keys"] != rule


def test_a_table_that_has_outgrown_its_rule_says_so(tmp_path, monkeypatch):
    publish(breaches(1), tmp_path, key="hash")
    monkeypatch.setattr(_publish, "BUNDLE_BYTES", 100)
    with pytest.warns(UserWarning, match="--recut would make smaller ones"):
        assert publish(breaches(99), tmp_path, key="hash").bands == 1


def test_a_bad_table_leaves_the_publication_as_it_was(tmp_path):
    bad, out = [*breaches(9), {"hash": ""}], tmp_path / "out"
    with pytest.raises(UsageError, match="row 10: the key is empty"):
        publish(bad, out, key="hash")
    assert not out.exists()
    publish(breaches(9), out, key="hash")
    before = files_of(out)
    with pytest.raises(UsageError, match="row 10"):
        publish(bad, out, key="hash")
    assert files_of(out) == before


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ([], "--key COLUMN"),
        (["--key=k", "--cover=4"], "a table takes --leakage"),
        (["--key=k", "--leakage=25"], "--leakage 24"),
        (["--key=k", "--leakage=-1"], "leakage"),
    ],
)
def test_options_that_do_not_fit_are_refused(tmp_path, flags, message):
    (tmp_path / "t.csv").write_text("k\na\n")
    ran = wpir("publish", tmp_path / "t.csv", tmp_path / "out", *flags)
    assert (ran.status, message in ran.said) == (2, True)


def test_a_table_does_not_replace_a_site_unasked(tmp_path):
    (site := tmp_path / "site").mkdir()
    (site / "a").write_text("a")
    assert wpir("publish", site, tmp_path / "out").status == 0
    with pytest.raises(UsageError, match="a publication of files"):
        publish(breaches(1), tmp_path / "out", key="hash")

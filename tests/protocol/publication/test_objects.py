import gzip
import re
from hashlib import sha256

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.handmade import ROOT, Signer, bundle, pages, site
from wpir_protocol import FormatError
from wpir_protocol._publication import (
    BundleReader,
    Deflater,
    PrivateKey,
    PublicKey,
    decode_root,
    encode_root,
    fault_of_name,
)

pieces = st.lists(
    st.tuples(st.binary(max_size=3000), st.sampled_from(["text", "digits", "stored"]))
)


@given(pieces)
def test_pieces_of_any_packing_make_one_gzip_member(pieces):
    deflater = Deflater()
    stored = b"".join([*(deflater.add(*piece) for piece in pieces), deflater.finish()])
    whole = b"".join(data for data, _ in pieces)
    assert gzip.decompress(stored) == whole
    expected = {"hash": sha256(stored).hexdigest(), "bytes": len(stored), "size": len(whole)}
    assert deflater.ref.model_dump() == expected


def unpacked(stored, size, step):
    reader = BundleReader(7, size)
    steps = [stored[start : start + step] for start in range(0, len(stored), step)]
    return b"".join(block for each in steps for block in reader.feed(each)), reader.finish().names


@pytest.mark.parametrize("step", [1, 7, 1 << 20])
def test_a_bundle_reads_the_same_in_any_steps_and_nothing_may_follow_it(step):
    members = [b"one", b"", bytes(600_000)]
    stored = gzip.compress(expanded := bundle(7, members, ["a", "b", "c/d"]))
    assert unpacked(stored, len(expanded), step) == (b"".join(members), ["a", "b", "c/d"])
    for spoiled in (
        stored + b"!",
        stored + gzip.compress(b""),
        stored[:-1],
        stored[:-8] + bytes(8),
    ):
        with pytest.raises(FormatError):
            unpacked(spoiled, len(expanded), step)


@given(st.text("a./\\\0", max_size=7))
def test_a_name_is_safe_exactly_when_the_format_says_so(name):
    unsafe = "\0" in name or {"", "."} & {*name.split("/")} or ".." in re.split(r"[/\\]", name)
    assert (fault_of_name(name) is not None) == bool(unsafe)


def test_the_signed_note_of_c2sp_s_example_verifies():
    key = PublicKey.parse("example.com/foo+530d903a+AekyeRrm56hApGFkyQR4ZCbV54Id2LKaANYcrnKv3U2k")
    line = (
        "— example.com/foo Uw2QOkn8srV1yJGh2VYRlL1Tnagv1YEq6TfXppzi2ONncAlTgK7Ztg1ERYNZXsYjOBH3mF"
        "XmRKuwHjG1Yu72IneyaQM=\n"
    ).encode()
    assert key.has_signed(b"This is an example message.\n", line)
    assert not key.has_signed(b"This is another message.\n", line)


def test_a_root_is_signed_as_an_independent_signer_would():
    signer, key = Signer(3), PrivateKey("example.org", bytes([3]) * 32)
    root, _ = decode_root(site(pages(), signer=signer, name="caf\u00e9\x7f").files[ROOT])
    text, _, signature = encode_root(root, PrivateKey.parse(key.encode())).partition(b"\n\n")
    assert signature == signer.line(text + b"\n")
    assert decode_root(encode_root(root, key)) == (root, sha256(text + b"\n").hexdigest())


@pytest.mark.parametrize(
    ("old", "new", "error"),
    [
        (b"-1\n", b"-2\n", "upgrade wpir"),
        (b"\n", b"\r\n", "line ends"),
        (b'"sequence": 1', b'"sequence": true', "sequence"),
        (b'"sequence": 1', b'"sequence": 9007199254740992', "sequence"),
        (b'"site": {', b'"site": null, "x": {', "either"),
        (b"}\n", b"}\nmore\n", "two lines"),
    ],
)
def test_a_malformed_root_names_its_fault(old, new, error):
    with pytest.raises(FormatError, match=error):
        decode_root(site(pages()).files[ROOT].replace(old, new))

"""Coverage-guided fuzzing of the parsers: python -m benchmarks.fuzz query|catalog|record [SECONDS]

It needs `pip install atheris`. Input must be refused with the parser's own error, or else give a
valid value that survives encoding and decoding again.
"""

import sys
import tempfile
import zlib
from itertools import pairwise
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["wpir_protocol"]):
    import wpir_protocol as protocol

ID = "ab" * 32
SIZES = (1, 3, 8, 9, 1000, 1 << 20, (1 << 32) - 1)
MAX_FILES = 200


@atheris.instrument_func
def query(data: bytes) -> None:
    """The first byte picks the form and the size of the catalog."""
    if not data:
        return
    is_json, files, body = data[0] & 1, SIZES[(data[0] >> 1) % len(SIZES)], data[1:]
    decode = protocol.decode_json_query if is_json else protocol.decode_binary_query
    try:
        catalog, indices = decode(body, lambda _: files, MAX_FILES)
    except protocol.Problem as problem:
        status = protocol.Problem.decode(problem.status, problem.encode()).status
        assert status in (400, 413)
        return
    assert 0 < len(indices) <= MAX_FILES
    assert all(type(b) is int and a < b < files for a, b in pairwise([-1, *indices]))
    again = protocol.encode_query(catalog, files, indices)
    assert protocol.decode_binary_query(again, lambda _: files, MAX_FILES) == (catalog, indices)
    if not is_json and again[1] == body[1]:
        assert again == body, "one set has two spellings in one form"


@atheris.instrument_func
def catalog(data: bytes) -> None:
    """Input that starts with "!" is framed and compressed here, to get past zlib's checksums."""
    try:
        found = protocol.decode_catalog(_framed(data[1:]) if data[:1] == b"!" else data, 1 << 20)
    except protocol.FormatError:
        return
    entries = list(found)
    assert all(found.find(entry.name) == entry.index and entry.size >= 0 for entry in entries)
    digests = found.digests(range(len(found)))
    again = protocol.decode_catalog(
        protocol.encode_catalog(
            found.raw_names(), found.sizes, digests, found.popularity, found.keys
        )
    )
    assert (list(again), again.keys) == (entries, found.keys)


@atheris.instrument_func
def record(data: bytes) -> None:
    try:
        found = protocol.decode_record(data)
    except protocol.FormatError:
        return
    assert all(type(b) is int and a < b < found.files for a, b in pairwise([-1, *found.query]))
    assert protocol.decode_record(protocol.encode_record(found)) == found


def _framed(data: bytes) -> bytes:
    header, sizes, figures, names = (data.split(b"|", 3) + [b""] * 3)[:4]
    digests = bytes(32 * (len(sizes) // 8))
    figures = figures and zlib.compress(figures)
    sections = [header, zlib.compress(sizes), figures, digests, zlib.compress(names)]
    return b"WPIRCAT\1" + b"".join(len(s).to_bytes(8, "little") + s for s in sections)


def _seeds() -> dict[str, list[bytes]]:
    rule = protocol.KeyRule(2, ("k", "v"), "k")
    keys = b'"keys":{"version":1,"buckets":1,"columns":["k"],"key_column":"k","ignore_case":true}'
    return {
        "query": [
            b"\x0a" + protocol.encode_query(ID, 1 << 20, [0, 5, 300, 70_000]),
            b"\x06" + protocol.encode_query(ID, 9, [0, 1, 2, 8]),
            b'\x09{"version":1,"catalog":"%b","indices":[1,20,300]}' % ID.encode(),
            b'\x03{"catalog":"%b","indicator":[0,1,1]}' % ID.encode(),
        ],
        "catalog": [
            protocol.encode_catalog([b"a", "é".encode()], [1, 0], bytes(64), [1.0, 2.0]),
            protocol.encode_catalog(rule.bucket_names(), [1, 0], bytes(64), None, rule),
            b'!{"files":2,"names_bytes":9}|%b|%b|a\0\xc3\xa9e\xcc\x81\xff\0'
            % (bytes(16), bytes(8)),
            b'!{"files":1,"names_bytes":16,%b}|%b||bucket-00000000\0' % (keys, bytes(8)),
        ],
        "record": [protocol.encode_record(protocol.Record(ID, 100, [1, 5, 99], 1_700_000_000))],
    }


def main() -> None:
    targets = {"query": query, "catalog": catalog, "record": record}
    name, seconds, *_ = [*sys.argv[1:], "600", "600"]
    if name not in targets:
        sys.exit(__doc__)
    # libFuzzer ends the process itself, so the folder stays, with any input that failed.
    folder = Path(tempfile.mkdtemp(prefix=f"wpir-fuzz-{name}-"))
    for number, seed in enumerate(_seeds()[name]):
        (folder / f"seed-{number}").write_bytes(seed)
    options = [f"-max_total_time={seconds}", "-timeout=60", f"-artifact_prefix={folder}/"]
    atheris.Setup([sys.argv[0], *options, str(folder)], targets[name])
    atheris.Fuzz()


if __name__ == "__main__":
    main()

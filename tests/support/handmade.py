"""Publications written straight from docs/protocol.md, with none of wpir's code, valid or not."""

import gzip
import json
from base64 import b64encode
from hashlib import sha256

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

ROOT = "v1/info"


class Signer:
    def __init__(self, seed=1, name="example.org"):
        self.name, self._key = name, Ed25519PrivateKey.from_private_bytes(bytes([seed]) * 32)
        raw = b"\x01" + self._key.public_key().public_bytes_raw()
        self._id = sha256(name.encode() + b"\n" + raw).digest()[:4]
        self.public = f"{name}+{self._id.hex()}+{b64encode(raw).decode()}"

    def line(self, text):
        return f"— {self.name} {b64encode(self._id + self._key.sign(text)).decode()}\n".encode()


def path_of(stored):
    digest = sha256(stored).hexdigest()
    return f"wpir/{digest[:2]}/{digest}.bin"


def bundle(band, members, names=None):
    """Its expanded bytes. `members` are contents, in the order of `names`."""
    head = json.dumps({"band": band, "names": names or [], "sizes": [*map(len, members)]}).encode()
    return len(head).to_bytes(4) + head + b"".join(members)


class Handmade:
    """`files` maps each path on the host to its bytes, and `bundles` each band to its path."""

    def __init__(self):
        self.files, self.bundles = {}, {}

    def put(self, expanded):
        stored = gzip.compress(expanded, mtime=0)
        self.files[path_of(stored)] = stored
        return {"hash": sha256(stored).hexdigest(), "bytes": len(stored), "size": len(expanded)}

    def put_bundle(self, band, expanded):
        ref = self.put(expanded)
        self.bundles[band] = f"wpir/{ref['hash'][:2]}/{ref['hash']}.bin"
        return ref

    def seal(self, signer=None, **fields):
        root = {"name": "site", "sequence": 1, "key": signer and signer.public, "cover": 1}
        root |= {"site": None, "table": None, "memory": None, **fields}
        text = b"wpir-publication-1\n%b\n" % json.dumps(root).encode()
        self.id = sha256(text).hexdigest()
        self.files[ROOT] = text + b"\n" + signer.line(text) if signer else text
        return self

    def write(self, folder):
        for name, data in self.files.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(data)
        return folder


def site(
    bands, *, uncounted=(), kinds=None, cover=4, change_bundle=None, change_index=None, **root
):
    """`bands` lists each band's {name: bytes}, with None for a number that is no longer used.

    `change_bundle(band, expanded)` gives other bytes, and `change_index(fields)` edits in place.
    """
    made, rows, bundles = Handmade(), [], []
    kinds = [(kinds or {}).get(band, "reads") for band in range(len(bands))]
    for band, files in enumerate(bands):
        if files:
            names = sorted(files)
            expanded = bundle(band, [files[name] for name in names], names)
            expanded = change_bundle(band, expanded) if change_bundle else expanded
            place = {"band": band, "kind": kinds[band], "place": kinds[:band].count(kinds[band])}
            bundles.append(place | made.put_bundle(band, expanded))
            rows += [(name, len(files[name]), band, int(name not in uncounted)) for name in names]
    columns = map(list, zip(*sorted(rows), strict=True))
    index = dict(zip(("names", "sizes", "bands", "counted"), columns, strict=True), bundles=bundles)
    if change_index:
        change_index(index)
    objects = {
        "index": made.put(json.dumps(index).encode()),
        "titles": made.put(json.dumps([""] * len(rows)).encode()),
    }
    return made.seal(
        **{
            "cover": cover,
            "bands": len(bundles),
            "bytes": sum(each["bytes"] for each in bundles),
            "site": {**objects, "shared": None, "urls": []},
        }
        | root
    )


def bucket_of(key, buckets):
    """Of a key in its canonical form."""
    return int.from_bytes(sha256(b"wpir-key-1\0" + key.encode()).digest()[:4]) * buckets >> 32


def table(
    rows, buckets, *, per_shard=4, ignore_case=False, digits=None, change_bundle=None, **root
):
    """`rows` are (key, value), where a value of None is absent."""
    made, refs = Handmade(), []
    bands = [bucket_of(key.casefold() if ignore_case else key, buckets) for key, _ in rows]
    for band in range(buckets):
        mine = [row for row, home in zip(rows, bands, strict=True) if home == band]
        columns = [
            b"".join((b"\xfd" if row[n] is None else row[n].encode()) + b"\xff" for row in mine)
            for n in range(2)
        ]
        expanded = bundle(band, columns)
        expanded = change_bundle(band, expanded) if change_bundle else expanded
        refs.append(made.put_bundle(band, expanded))
    hashes = [bytes.fromhex(ref["hash"]) for ref in refs]
    shards = [b"".join(hashes[start : start + per_shard]) for start in range(0, buckets, per_shard)]
    made.files |= {path_of(shard): shard for shard in shards}
    rule = {"version": 1, "buckets": buckets, "columns": ["key", "value"], "key_column": "key"}
    fields = {
        "keys": rule | {"ignore_case": ignore_case},
        "rows": len(rows),
        "digits": digits,
        "per_shard": per_shard,
        "shards": b64encode(b"".join(sha256(shard).digest() for shard in shards)).decode(),
        "most_bytes": max(ref["bytes"] for ref in refs),
        "most_size": max(ref["size"] for ref in refs),
    }
    total = sum(ref["bytes"] for ref in refs)
    return made.seal(**{"bands": buckets, "bytes": total, "table": fields} | root)


def pages(bands=8, each=4):
    """Bands whose names interleave, and whose files differ in size."""
    return [
        {
            f"p{n:03}.html": f"<p>page {n}</p>".encode() * (1 + n)
            for n in range(band, bands * each, bands)
        }
        for band in range(bands)
    ]

"""A whole wpir client from docs/protocol.md and the standard library.

    python minimal_client.py URL NAME [COVER] > FILE

It keeps no ledger, so it uses public parts, which give one file the same query every time.
"""

import json
import struct
import sys
import zlib
from hashlib import sha256
from http.client import HTTPConnection, HTTPSConnection
from urllib.parse import urlsplit

MAX_CATALOG_BYTES = 512 << 20


def request(url: str, path: str, most: int, body: bytes | None = None) -> bytes:
    """http.client follows no redirect, keeps no cookie and expands nothing."""
    server = urlsplit(url)
    connection = (HTTPSConnection if server.scheme == "https" else HTTPConnection)(
        server.netloc, timeout=30
    )
    headers = {"Content-Type": "application/vnd.wpir.query"} if body else {}
    connection.request("POST" if body else "GET", server.path.rstrip("/") + path, body, headers)
    with connection.getresponse() as response:
        if response.status != 200:
            sys.exit(f"the server answered {path} with status {response.status}")
        data = response.read(most + 1)
    connection.close()
    return data


def read_catalog(data: bytes) -> list[tuple[bytes, int, bytes]]:
    """The name, size and SHA-256 of each file."""
    if data[:8] != b"WPIRCAT\x01":
        sys.exit("this is not a catalog of version 1")
    sections, start = [], 8
    for _ in range(5):
        (length,) = struct.unpack_from("<Q", data, start)
        sections.append(data[start + 8 : start + 8 + length])
        start += 8 + length
    header, packed_sizes, _popularity, hashes, packed_names = sections
    files = json.loads(header)["files"]
    sizes = struct.unpack(f"<{files}Q", inflate(packed_sizes))
    names = inflate(packed_names).split(b"\0")
    return [(names[i], sizes[i], hashes[32 * i : 32 * i + 32]) for i in range(files)]


def inflate(section: bytes) -> bytes:
    return zlib.decompressobj().decompress(section, MAX_CATALOG_BYTES)


def public_part(names: list[bytes], wanted: int, cover: int) -> list[int]:
    order = sorted(
        range(len(names)), key=lambda i: sha256(b"wpir-part-1\0" + names[i]).digest()[:8]
    )
    parts = max(len(names) // cover, 1)
    size, larger = divmod(len(names), parts)
    edges = [part * size + min(part, larger) for part in range(parts + 1)]
    place = order.index(wanted)
    part = sum(edge <= place for edge in edges) - 1
    return sorted(order[edges[part] : edges[part + 1]])


def encode_query(catalog_id: str, files: int, query: list[int]) -> bytes:
    gaps, bitmap = bytearray(), bytearray((files + 7) // 8)
    for previous, index in zip([-1, *query], query, strict=False):
        bitmap[index // 8] |= 1 << index % 8
        gap = index - previous - 1
        while gap > 0x7F:
            gaps.append(gap & 0x7F | 0x80)
            gap >>= 7
        gaps.append(gap)
    form, payload = (0, gaps) if len(gaps) <= len(bitmap) else (1, bitmap)
    return bytes([1, form]) + bytes.fromhex(catalog_id) + payload


def get(url: str, name: str, cover: int = 32) -> bytes:
    catalog_id = bytes.fromhex(json.loads(request(url, "/v1/info", 1 << 16))["catalog"]).hex()
    data = request(url, f"/v1/catalogs/{catalog_id}", MAX_CATALOG_BYTES)
    if sha256(data).hexdigest() != catalog_id:
        sys.exit("the catalog does not match its id")
    catalog = read_catalog(data)
    names = [entry[0] for entry in catalog]
    if (typed := name.encode("utf-8", "surrogateescape")) not in names:
        sys.exit(f"there is no file named {name!r}")
    wanted = names.index(typed)

    # From here until every file is verified, nothing may look at `wanted`.
    query = public_part(names, wanted, cover)
    length = sum(catalog[index][1] for index in query)
    answer = request(url, "/v1/query", length, encode_query(catalog_id, len(names), query))
    contents, start, intact = {}, 0, len(answer) == length
    for index in query:
        _, size, digest = catalog[index]
        contents[index], start = answer[start : start + size], start + size
        intact &= sha256(contents[index]).digest() == digest
    if not intact:
        sys.exit("the answer does not match the catalog")
    return contents[wanted]


if __name__ == "__main__":
    if len(sys.argv) not in (3, 4):
        sys.exit(__doc__)
    sys.stdout.buffer.write(get(sys.argv[1], sys.argv[2], *map(int, sys.argv[3:])))

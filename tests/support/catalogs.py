from hashlib import sha256

from wpir_protocol import decode_catalog, encode_catalog


def catalog_bytes(files, popularity=None, keys=None):
    """The catalog of {name: content}."""
    names = sorted(files, key=str.encode)
    return encode_catalog(
        [name.encode() for name in names],
        [len(files[name]) for name in names],
        b"".join(sha256(files[name]).digest() for name in names),
        popularity and [popularity.get(name, 0) for name in names],
        keys,
    )


def catalog_of(files, **more):
    return decode_catalog(catalog_bytes(files, **more))


def numbered_files(count, size=20):
    """Files of differing sizes, whose names sort as their numbers do."""
    return {f"f{n:06}": f"<{n}>".encode().ljust(size + n % 7, b".") for n in range(count)}

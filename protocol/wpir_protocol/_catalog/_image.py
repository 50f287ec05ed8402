"""A checked catalog laid out flat, so that a cache can map it instead of decoding it again.

An image is not part of the wire protocol and is trusted: its keeper guards it against damage.
"""

import json
from itertools import accumulate, pairwise

import numpy as np

from .._common import FormatError
from ._catalog import Catalog
from ._keys import KeyRule

_MAGIC = b"WPIRIMG\x01"


def catalog_to_image(catalog: Catalog) -> list[bytes | memoryview]:
    """The parts of the image, to be written one after another."""
    columns = [
        catalog.sizes.data,
        catalog._name_starts,
        memoryview(b"") if catalog.popularity is None else catalog.popularity.data,
        catalog._digests,
        catalog._names,
    ]
    header = json.dumps(
        {
            "id": catalog.id,
            "keys": catalog.keys and catalog.keys.to_json(),
            "mixed_forms": list(catalog._mixed_forms),
            "lengths": [column.nbytes for column in columns],
        }
    ).encode()
    header += b" " * (-len(header) % 8)  # keeps the numeric columns aligned
    return [_MAGIC, len(header).to_bytes(8, "little"), header, *columns]


def catalog_from_image(image: memoryview) -> Catalog:
    if image[:8] != _MAGIC:
        raise FormatError("this is not a catalog image of a known version")
    start = 16 + int.from_bytes(image[8:16], "little")
    header = json.loads(bytes(image[16:start]))
    sizes, name_starts, popularity, digests, names = (
        image[begin:end] for begin, end in pairwise(accumulate(header["lengths"], initial=start))
    )
    return Catalog(
        header["id"],
        np.frombuffer(sizes, "<i8"),
        np.frombuffer(popularity, "<f4") if popularity else None,
        header["keys"] and KeyRule.from_json(header["keys"]),
        digests,
        names,
        name_starts.cast("q"),
        header["mixed_forms"],
    )

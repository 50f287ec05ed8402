"""A publication as a `Catalog`, so that names, plans and audits treat it as they treat a store."""

from typing import get_args

import numpy as np

from .._catalog import Catalog, Layout, has_mixed_forms
from ._index import Index, Kind
from ._root import Root


def site_catalog(root_id: str, root: Root, index: Index) -> Catalog:
    names = ("\0".join(index.names) + "\0").encode()
    starts = np.concatenate([[0], np.flatnonzero(np.frombuffer(names, np.uint8) == 0) + 1])
    mixed = [] if names.isascii() else [*map(has_mixed_forms, names.split(b"\0"))]
    bands = [(b.band, get_args(Kind).index(b.kind), b.place, b.bytes) for b in index.bundles]
    layout = Layout(
        root.cover,
        np.array(index.bands, np.int64),
        np.array(index.counted, np.bool_),
        *np.array(bands, np.int64).T,
    )
    return Catalog(
        root_id,
        np.array(index.sizes, np.int64),
        None,
        None,
        memoryview(b""),
        memoryview(names),
        starts.astype(np.int64).data,
        np.flatnonzero(mixed).tolist(),
        layout,
    )


def table_catalog(root_id: str, root: Root) -> Catalog:
    """Each bucket is a band. No list of them is downloaded, so each has the mean size."""
    assert root.table is not None
    numbers = np.arange(root.bands, dtype=np.int64)
    first_name = np.frombuffer(b"bucket-00000000\0", np.uint8)
    names = np.tile(first_name, (root.bands, 1))
    for digit in range(len(str(root.bands - 1))):
        names[:, -2 - digit] += (numbers // 10**digit % 10).astype(np.uint8)
    sizes, counted, kinds = (
        np.broadcast_to(value, root.bands) for value in (root.bytes // root.bands, True, 0)
    )
    return Catalog(
        root_id,
        sizes,
        None,
        root.table.rule,
        memoryview(b""),
        names.reshape(-1).data,
        (np.arange(root.bands + 1, dtype=np.int64) * len(first_name)).data,
        (),
        Layout(1, numbers, counted, numbers, kinds, numbers, sizes),
    )

"""A publication's root, index and bundles. docs/protocol.md describes them."""

from .._common import spellings
from ._bundle import BundleReader, Head, bundle_head, encode_column, table_bucket
from ._catalogs import site_catalog, table_catalog
from ._index import (
    MAX_INDEX_BYTES,
    BandBundle,
    Index,
    Kind,
    decode_index,
    decode_titles,
    fault_of_name,
)
from ._model import Count, Hash, Model
from ._note import PrivateKey, PublicKey
from ._objects import (
    OBJECTS,
    Deflater,
    Inflater,
    Packing,
    Ref,
    expand,
    hash_of_path,
    object_path,
    squeeze,
)
from ._root import (
    MAX_ROOT_BYTES,
    MAX_TABLE_BUNDLE_BYTES,
    ROOT,
    Root,
    Site,
    Table,
    decode_root,
    decode_shard,
    encode_root,
    looks_like_root,
)

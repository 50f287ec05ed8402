"""A snapshot's names, sizes and hashes, and the rule from key to bucket."""

from ._answer import AnswerCheck
from ._catalog import Catalog, Entry, Layout, has_mixed_forms
from ._format import CATALOG_TYPE, MAX_CATALOG_BYTES, MAX_FILES, CatalogId, FileCount, catalog_id
from ._format import decode_catalog, decode_sizes, encode_catalog, is_catalog_id, is_table
from ._image import catalog_from_image, catalog_to_image
from ._keys import _CELL as CELL
from ._keys import MAX_BUCKET_BYTES, MAX_BUCKETS, KeyRule, canonical_key, encode_row, key_hash
from ._popularity import match_popularity
from ._format import has_popularity

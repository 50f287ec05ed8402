"""What wpir's client and server agree on, with no I/O. docs/protocol.md is the specification."""

from ._catalog import Catalog, Entry, KeyRule, catalog_id, decode_catalog, encode_catalog
from ._common import FormatError, Problem, UsageError, WpirError
from ._messages import Query, Record, decode_binary_query, decode_json_query, decode_record
from ._messages import encode_query, encode_record

__all__ = [
    "Catalog",
    "Entry",
    "FormatError",
    "KeyRule",
    "Problem",
    "Query",
    "Record",
    "UsageError",
    "WpirError",
    "catalog_id",
    "decode_binary_query",
    "decode_catalog",
    "decode_json_query",
    "decode_record",
    "encode_catalog",
    "encode_query",
    "encode_record",
]

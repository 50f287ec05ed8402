"""What a client and a store's server say, and what the observer writes of it."""

from ._info import Info, decode_info
from ._query import JSON_QUERIES, QUERY_HEADER_BYTES, QUERY_TYPE, Query, decode_binary_query
from ._query import decode_json_query, encode_query
from ._record import Record, decode_record, encode_record

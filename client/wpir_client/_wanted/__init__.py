"""From a name or a key to an index, and from a verified answer to its file or rows."""

from ._lookup import Rows, filter_rows, key_rule
from ._names import Wanted, find, resolve
from ._retrieval import Receipt, Retrieval

"""A table's rows, from any source, sorted into the buckets of their keys. This loads DuckDB."""

from ._hashing import Totals
from ._sorting import SortedTable, TableOptions, TableSource, sort_table

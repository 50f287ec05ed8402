"""A table's rows, from any source, sorted into the buckets of their keys. This loads DuckDB."""

from ._sorting import SortedTable, TableOptions, TableSource, Totals, sort_table

"""Publishing a table: a bundle for each bucket, under shards of their hashes. This loads DuckDB."""

from ._publish import publish_table

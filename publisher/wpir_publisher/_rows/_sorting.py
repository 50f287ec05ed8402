"""The way of a table from its source to its buckets, for a store and for a publication alike."""

import io
import os
import tempfile
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, NamedTuple, cast

from wpir_protocol import KeyRule, UsageError
from wpir_protocol._catalog import MAX_BUCKET_BYTES
from wpir_protocol._common import StrPath

from .._tables import as_text, open_content
from ._database import Database, open_database
from ._fields import read_mappings
from ._formats import FORMATS, detect
from ._hashing import Hasher
from ._loading import Loader
from ._parquet import Parquet
from ._parts import Parts
from ._reading import Reader

TableSource = StrPath | IO[bytes] | Iterable[Mapping[str, object]]
Progress = Callable[[int, int], None]


class TableOptions(NamedTuple):
    key: str
    format: str | None = None
    encoding: str | None = None
    # None ignores the case of digests and domains, and of no other keys.
    ignore_case: bool | None = None


@dataclass
class Totals:
    """What there is to choose the number of buckets by."""

    size: int
    columns: int
    _parts: Parts

    def sample(self, size: int) -> bytes:
        """The rows of a bucket of about this size."""
        return next(self._parts.buckets(self.size // size + 1))


class _Stages:
    """Progress in the source's bytes: half for reading, and half for writing."""

    def __init__(self, progress: Progress | None) -> None:
        self._progress, self.total = progress, 0

    def reading(self, done: int, total: int) -> None:
        self.total = total
        self.reached(done / total / 2)

    def reached(self, share: float) -> None:
        if self._progress:
            self._progress(round(min(share, 1) * self.total), self.total)


@dataclass
class SortedTable:
    rule: KeyRule
    rows: int
    _parts: Parts
    _stages: _Stages

    def buckets(self) -> Iterator[bytes]:
        """Each bucket's rows. The byte FF starts one, FE parts its cells, FD is an absent cell."""
        for number, rows in enumerate(self._parts.buckets(self.rule.buckets), 1):
            if number % 64 == 0 or number == self.rule.buckets:
                self._stages.reached(0.5 + number / self.rule.buckets / 2)
            yield rows


@contextmanager
def sort_table(
    source: TableSource,
    options: TableOptions,
    buckets: Callable[[Totals], int],
    canonical: bool,
    progress: Progress | None = None,
) -> Iterator[SortedTable]:
    """Every row has been read and checked before this yields.

    With `canonical`, a row starts with its canonical key, and the key's own cell is empty if it is
    the same, as in a store. A row may lack its last cells.
    """
    if not isinstance(options.key, str) or not options.key.strip():
        raise UsageError("--key needs a column's name")
    if options.format not in (None, *FORMATS, "parquet"):
        raise UsageError(
            f"there is no format {options.format!r}; choose {', '.join(FORMATS)} or parquet"
        )
    stages = _Stages(progress)
    with tempfile.TemporaryDirectory(prefix="wpir-table-") as name, ExitStack() as stack:
        folder = Path(name).resolve()
        parts = Parts(stack.enter_context((folder / "parts").open("w+b", 0)))
        with open_database(folder) as database, ExitStack() as files:
            reader, load = _open(database, files, source, options, stages)
            load(hasher := Hasher(database, parts, reader, options.ignore_case, canonical))
            rows, ignore_case, digits = hasher.finish()
        totals = Totals(int(parts.sizes.sum()), len(reader.columns), parts)
        key = reader.columns[reader.key_position]
        rule = KeyRule(buckets(totals), tuple(reader.columns), key, ignore_case, digits)
        _check_buckets(parts, rule.buckets, reader)
        stages.total = stages.total or totals.size
        yield SortedTable(rule, rows, parts, stages)


def _open(
    database: Database,
    files: ExitStack,
    source: TableSource,
    options: TableOptions,
    stages: _Stages,
) -> tuple[Reader, Callable[[Hasher], None]]:
    key, table_format, encoding, _ = options
    is_path = isinstance(source, (str, os.PathLike))
    if is_path and os.path.isdir(cast(str, source)):
        raise UsageError(f"{source} is a folder; --key is for a table in one file")
    if is_path or (hasattr(source, "read") and not isinstance(source, io.TextIOBase)):
        content = files.enter_context(open_content(cast(IO[bytes], source), stages.reading))
        if table_format == "parquet" or (content.is_parquet and not table_format):
            parquet = Parquet(database, content, key)
            return parquet.reader, parquet.load
        text = as_text(content, encoding)
        reader = (FORMATS[table_format] if table_format else detect(text, key))(text, key)
    elif isinstance(source, (bytes, Mapping, io.TextIOBase)) or not isinstance(source, Iterable):
        raise UsageError("a table is a path, a file open for bytes, or an iterable of mappings")
    elif table_format or encoding:
        raise UsageError("a format and an encoding are for a file, not for rows")
    else:
        reader = read_mappings(source, key)
    return reader, lambda hasher: Loader(hasher).load()


def _check_buckets(parts: Parts, buckets: int, reader: Reader) -> None:
    if (bucket := parts.fullest(buckets, MAX_BUCKET_BYTES)) is None:
        return
    limit = f"the limit of {MAX_BUCKET_BYTES >> 20} MiB ({MAX_BUCKET_BYTES:,} bytes) for a bucket"
    if line := parts.line_of_excess(bucket, buckets, MAX_BUCKET_BYTES):
        raise UsageError(
            f"{reader.where(line)}: the rows with this {reader.unit}'s key pass {limit}; drop or "
            "shorten some, or choose a key that fewer rows share"
        )
    raise UsageError(
        f"{reader.name}: with {buckets:,} buckets, the rows of several keys together pass {limit}; "
        "ask for more, with --buckets for a store or --leakage for a publication"
    )

"""A bucket's rows as a bundle, which holds them column by column."""

from itertools import zip_longest

from wpir_protocol import UsageError
from wpir_protocol._publication import (
    MAX_TABLE_BUNDLE_BYTES,
    Deflater,
    Packing,
    Ref,
    bundle_head,
)

_CELL, _END, _ABSENT = b"\xfe", b"\xff", b"\xfd"
_DIGITS = b"0123456789abcdefABCDEF" + _END
_SAMPLE_CELLS = 64


def encode_bundle(band: int, rows: bytes, width: int) -> tuple[bytes, Ref]:
    columns = _columns(rows, width)
    members = [_END.join([*cells, b""]) for cells in columns]
    packings = list(map(_packing, columns, members))
    deflater = Deflater()
    head = deflater.add(bundle_head(band, [], list(map(len, members))), packings[0])
    return b"".join([head, *map(deflater.add, members, packings), deflater.finish()]), deflater.ref


def _columns(rows: bytes, width: int) -> list[list[bytes]]:
    cells = rows.replace(_END, _CELL).split(_CELL)[1:]
    if not (lacking := rows.count(_END) * width - len(cells)):
        return [cells[column::width] for column in range(width)]
    if len(rows) + 2 * lacking > MAX_TABLE_BUNDLE_BYTES - (1 << 20):
        raise UsageError(
            f"with {width:,} columns for every row, a bundle passes the limit of 16 MiB; drop "
            "the fields that few rows have, or ask for more bundles with --leakage"
        )
    # A first row of the full width, so that every column is there.
    ragged = [[b""] * width, *(row.split(_CELL) for row in rows.split(_END)[1:])]
    return [list(column[1:]) for column in zip_longest(*ragged, fillvalue=_ABSENT)]


def _packing(cells: list[bytes], member: bytes) -> Packing:
    """From this bundle alone, so that a change elsewhere in the table leaves its bytes alone."""
    sample = cells[:_SAMPLE_CELLS]
    repeats = len(member) > 8 * len(cells) and 10 * len(set(sample)) < 9 * len(sample)
    return "text" if repeats or _END.join(sample).translate(None, _DIGITS) else "digits"

import re
import resource
from itertools import accumulate, pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.command import wpir_process
from wpir_protocol import UsageError
from wpir_publisher._packing import _pack_table, _row_sorter
from wpir_publisher._store._snapshots import current_catalog

# The ends of the range, and both sides of the cuts between three buckets.
EDGES = [0, 2**32 // 3, 2**32 // 3 + 1, 2**33 // 3, 2**33 // 3 + 1, 2**32 - 1]


def pack_in_tiny_runs(patch, store, table, buckets):
    """Each key is its own hash."""
    patch.setattr(_pack_table, "key_hash", int)
    patch.setattr(_pack_table, "RUN_BYTES", 40)
    patch.setattr(_row_sorter, "RUN_ROWS", 3)
    with _pack_table.TablePacker(store, "t", buckets, False, 1) as packer:
        packer.add(enumerate(([str(key), value] for key, value in table), 1), ["k", "v"], 0)
        packer.publish(lambda *_: None)


@given(
    st.lists(
        st.tuples(st.sampled_from(EDGES) | st.integers(0, 2**32 - 1), st.text("ab", max_size=50)),
        min_size=1,
        max_size=40,
    ),
    st.sampled_from([1, 3, 16]),
)
def test_rows_sorted_in_many_runs_reach_their_buckets_in_order(tmp_path_factory, table, buckets):
    store = tmp_path_factory.mktemp("store")
    with pytest.MonkeyPatch.context() as patch:
        pack_in_tiny_runs(patch, store, table, buckets)
    expected = [b""] * buckets
    for key, value in sorted(table, key=lambda row: row[0]):
        expected[key * buckets // 2**32] += b"\xff%d\xfe\xfe%s" % (key, value.encode())
    [pack] = store.rglob("*.pack")
    data, ends = pack.read_bytes(), accumulate(current_catalog(store).sizes.tolist(), initial=0)
    assert [data[start:end] for start, end in pairwise(ends)] == expected


def test_rows_of_one_key_keep_their_order_within_a_long_run(tmp_path):
    # NumPy's unstable sorts are stable on the few rows of a tiny run.
    with _pack_table.TablePacker(tmp_path, "t", 1, False, 1) as packer:
        packer.add(((n, [str(n % 3), str(n)]) for n in range(3000)), ["k", "v"], 0)
        packer.publish(lambda *_: None)
    [pack] = tmp_path.rglob("*.pack")
    values = re.findall(rb"\xff1\xfe\xfe(\d+)", pack.read_bytes())
    assert list(map(int, values)) == list(range(1, 3000, 3))


@pytest.mark.parametrize(
    ("keys", "message"),
    [([7, 2**31] * 6, "line 9: the rows with this line's key"), (range(6), "several keys")],
)
def test_a_bucket_is_measured_across_runs(tmp_path, monkeypatch, keys, message):
    monkeypatch.setattr(_pack_table, "MAX_BUCKET_BYTES", 450)
    table = [(key, "" if key == 2**31 else "x" * 96) for key in keys]
    with pytest.raises(UsageError, match=message):
        pack_in_tiny_runs(monkeypatch, tmp_path / "store", table, 2)
    assert not (tmp_path / "store").exists()


@pytest.mark.parametrize("rows", [100, 10_000])
def test_a_full_temporary_folder_is_named(tmp_path, rows):
    (tmp_path / "keys.txt").write_text("".join(f"{number}\n" for number in range(rows)))
    ran = wpir_process(
        *("pack", tmp_path / "keys.txt", tmp_path / "store", "--key", "k"),
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000)),
    )
    assert ran.status == 1
    assert "TMPDIR names another folder" in ran.said
    assert "Traceback" not in ran.said
    assert not (tmp_path / "store").exists()

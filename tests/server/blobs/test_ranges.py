from itertools import accumulate

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from wpir_server._blobs._ranges import Ranges


@given(
    files=st.sampled_from([1, 7, 64, 65, 1024, 3000, 40_000]),
    share=st.sampled_from([0.001, 0.03, 0.5, 1.0]),
    max_bytes=st.integers(1, 5000),
    max_ranges=st.integers(1, 300),
    seed=st.integers(0, 1000),
)
def test_batches_cover_exactly_the_chosen_files_within_their_bounds(
    files, share, max_bytes, max_ranges, seed
):
    generator = np.random.default_rng(seed)
    offsets = list(accumulate(generator.integers(0, 3, files).tolist(), initial=0))
    indices = np.flatnonzero(generator.random(files) < share).tolist() or [0]
    expected = [byte for index in indices for byte in range(offsets[index], offsets[index + 1])]
    ranges, found = Ranges.of_files(np.array(offsets), indices), []
    assert ranges.left == len(expected)
    while ranges.left:
        batch = ranges.take(max_bytes, max_ranges)
        assert 0 < len(batch) <= max_ranges
        assert all(start < end for start, end in batch)
        assert sum(end - start for start, end in batch) <= max_bytes
        found += [byte for start, end in batch for byte in range(start, end)]
    assert found == expected

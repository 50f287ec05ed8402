import random
from itertools import accumulate

import numpy as np
import pytest

from wpir_publisher._rows._reordering import reordered


@pytest.mark.parametrize(
    ("count", "lengths"),
    [(1, [0]), (500, [7]), (500, range(40)), (60, [0, 254, 255, 256, 65_534, 65_535, 65_536])],
)
def test_rows_of_any_lengths_move_whole(count, lengths):
    rng = random.Random(count)
    bodies = (rng.randbytes(rng.choice(lengths)) for _ in range(count))
    rows = [b"\xff" + body.replace(b"\xff", b"\0") for body in bodies]
    order = rng.sample(range(count), count)
    moved, bounds = reordered(np.frombuffer(b"".join(rows), np.uint8), np.array(order))
    assert moved.tobytes() == b"".join(rows[n] for n in order)
    assert bounds.tolist() == [0, *accumulate(len(rows[n]) for n in order)]

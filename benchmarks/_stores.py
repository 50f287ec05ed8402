"""The kind of store that a long run uses."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from unittest import mock

from tests.support import seaweed


@contextmanager
def chosen_store(root: Path) -> Iterator[str]:
    """A folder; or with --s3 on the command line, a bucket of a SeaweedFS started for the run."""
    if "--s3" not in sys.argv:
        yield str(root / "store")
        return
    (root / "seaweed").mkdir()
    others = {name: value for name, value in os.environ.items() if not name.startswith("AWS_")}
    with (
        seaweed.running_seaweed(root / "seaweed") as port,
        mock.patch.dict(os.environ, others | seaweed.environment(port), clear=True),
    ):
        yield f"s3://{seaweed.BUCKET}/store"

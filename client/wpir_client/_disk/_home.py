"""Where the client keeps its ledger and its cache."""

import os
from pathlib import Path
from typing import NamedTuple

from wpir_protocol._common import StrPath


class Home(NamedTuple):
    ledger: Path
    cache: Path
    # Tells when the ledger was lost, so it lies apart from it where the platform has a place.
    witness: Path

    @classmethod
    def find(cls, folder: StrPath | None = None) -> "Home":
        if chosen := folder or os.environ.get("WPIR_HOME"):
            root = Path(chosen).expanduser().absolute()
            return cls(root / "ledger.sqlite", root / "catalogs", root / "wpir-witness")
        from platformdirs import PlatformDirs

        # The ledger is not cache: a cleaner that removed it would cause fresh draws.
        usual = PlatformDirs("wpir", appauthor=False)
        return cls(
            usual.user_data_path / "ledger.sqlite",
            usual.user_cache_path / "catalogs",
            usual.user_state_path / "wpir-witness",
        )


def make_private_folder(folder: Path) -> None:
    """Like `mkdir -p`, with each new folder open to its owner only."""
    if not folder.is_dir():
        make_private_folder(folder.parent)
        folder.mkdir(mode=0o700, exist_ok=True)

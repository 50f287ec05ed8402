"""Snapshots, and the folder or bucket that holds them."""

from typing import TYPE_CHECKING

from ._errors import DamagedStoreError, MissingObjectError, SourceChangedError, StoreError
from ._local import file_chunks, locked_folder, looks_like_store, opened
from ._manifest import Listing
from ._open import is_url, open_store
from ._snapshots import Files, Packed, add_snapshot, check_catalog, current_catalog
from ._store import RemoteStore, Store, load_manifest
from ._uploads import Labels, Upload
from ._verify import REMEDY, Verified, faults_of, verify

if TYPE_CHECKING:
    from ._s3 import S3Store

"""Reading and sending an answer's bytes without making the event loop wait."""

from ._blob import Blob, open_blob, read_end
from ._file_blob import BATCH_RANGES, FileBlob
from ._objects import BucketObjects, FolderObjects
from ._ranges import Offsets, Ranges
from ._s3_blob import ReadAhead
from ._wire import Wire

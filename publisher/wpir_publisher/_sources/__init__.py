"""The files of a folder that are to be offered."""

from ._folder import Stamp, in_batches, list_files, stamp
from ._reader import FolderReader, Progress, unreadable

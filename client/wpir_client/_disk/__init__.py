"""The client's home, its cache, and files written whole."""

from ._cache import Cache
from ._files import checked_destination, is_special, write_durably, write_whole
from ._home import Home, make_private_folder
from ._kept import MAX_KEPT_BYTES, Kept, KeptInMemory, KeptOnDisk

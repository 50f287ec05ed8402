"""Reading a publication: its root is checked, and its bundles are fetched and kept by the run."""

from ._host import Host
from ._reader import Publication, Reader
from ._roots import Roots

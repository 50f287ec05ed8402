"""From a folder or a table to a store's next snapshot."""

from ._pack import pack

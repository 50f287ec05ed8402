"""Which files share a band: the first cut, and updates that never split one."""

from ._cut import cut, guess_and_cost
from ._layout import Files, History, Layout, Role
from ._target import Target, most_bands

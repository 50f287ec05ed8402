"""Leakage computed exactly, or bounded from samples."""

from ._bounds import detectable_rate, lower_mean, upper_mean
from ._copies import Copies, find_copies
from ._demand import Split, equal_shares, looks_banded, looks_dealt, looks_shuffled, looks_skewed
from ._demand import most_used, split, worths
from ._exact import channel_leakage, solve_converse
from ._floors import Floor, information_scores, size_floor

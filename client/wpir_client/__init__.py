"""Fetch a file from one server without telling it which."""

from ._capacity import capacity_bound, least_leakage
from ._plan import Plan
from ._privacy import Privacy

__all__ = ["Plan", "Privacy", "capacity_bound", "least_leakage"]

"""Measure what a client leaks, and judge its claim. docs/audit.md is the reference."""

from ._exact import channel_leakage, solve_converse
from ._live import audit_live
from ._log import audit_log
from ._pairs import audit_pairs, audit_sampler
from ._report import write_report
from ._result import Audit, Figure

__all__ = [
    "Audit",
    "Figure",
    "audit_live",
    "audit_log",
    "audit_pairs",
    "audit_sampler",
    "channel_leakage",
    "solve_converse",
    "write_report",
]

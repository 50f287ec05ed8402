"""Measure what a client leaks, and judge its claim. docs/audit.md is the reference."""

from ._audits import audit_live, audit_log, audit_pairs, audit_sampler
from ._data import Audit, Figure
from ._estimators import channel_leakage, solve_converse
from ._report import write_report
from ._visits import VisitAudit, audit_visits

__all__ = [
    "Audit",
    "Figure",
    "VisitAudit",
    "audit_live",
    "audit_log",
    "audit_pairs",
    "audit_sampler",
    "audit_visits",
    "channel_leakage",
    "solve_converse",
    "write_report",
]

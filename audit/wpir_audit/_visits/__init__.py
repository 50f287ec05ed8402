"""What a host learns from whole visits. docs/visits.md is the reference."""

from ._audit import audit_visits
from ._result import OUTCOME_HEADER, SHARE_HEADER, Outcome, VisitAudit, outcome_rows, share_rows
from ._site import Cut

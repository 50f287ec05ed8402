"""Each kind of audit, and the verdict that they share."""

from ._judge import error_rate
from ._live import audit_live, describe, live_targets
from ._log import audit_log, audit_records
from ._pairs import audit_pairs, audit_sampler
from ._static import Published, audit_requests

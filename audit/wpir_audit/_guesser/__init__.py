"""Learning which member of a query is wanted, and saying how."""

from ._counting import CountedChannel
from ._findings import copy_findings, guesser_findings, repeat_findings, size_findings
from ._trial import Trial, run_trial
from ._unchecked import limit_findings, unchecked

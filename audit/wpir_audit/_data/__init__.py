"""What an audit takes, and what it gives."""

from ._result import FIGURE_HEADER, METRIC_NAMES, UNCHECKED_HEADER, Audit, Exposure, Figure
from ._result import (
    Overlaps,
    Stage,
    Verdict,
    confidence_words,
    figure_rows,
    overall_verdict,
    percent,
)
from ._samples import Flags, Floats, Hashes, Ints, Queries, QueryList, Samples, checked_files
from ._samples import collect, draw_wanted, scramble

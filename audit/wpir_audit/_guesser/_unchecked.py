"""The ways of leaking that a sample left open, each with what would close it."""

import math
from collections.abc import Iterator

import numpy as np

from .._data import Samples, percent
from .._estimators import Copies, most_used
from ._memory import NEIGHBORS, neighbors_compared
from ._trial import Trial

# A file's own habit is remembered from one retrieval, learned from another, and scored on half.
_TIMES_WANTED = 4
# Uniform demand leaves about 4% of the files short of that at so many retrievals for each.
_AMPLE = 8
_MOST_RARE = 0.1
# In how many queries most files must stand, for their company to be learned.
_TIMES_SEEN = 15
# Among more files than this, the guesser remembers too few of the pairs, whatever the sample.
_MOST_FILES = 100_000
_SMALL = 1000


def unchecked(trial: Trial, copies: Copies | None, *, counted: bool) -> Iterator[str]:
    """`counted` is for a channel with upper bounds, which cover all that a single query can do."""
    samples = trial.samples
    if not trial.is_trained:
        yield (
            "The guesser had nothing to learn from, so only the queries' sizes were checked. "
            "Record more retrievals, of files drawn uniformly at random."
        )
    if not counted:
        yield from _order(samples)
        yield from _rare_files(trial)
    if not trial.remembers:
        yield (
            "Files are wanted more evenly than by chance, so the guesser could use nothing that it "
            "remembered: a file's own decoys, hidden groups, and a hidden order are unchecked. "
            "Draw each wanted file at random, or audit with `--demand any`."
        )
    if not trial.in_time:
        yield (
            "The wanted files follow a pattern in time, such as bursts, a loop, or rows logged "
            "twice. So decoys that depend on earlier queries are checked only in part, and those "
            "that depend on earlier wanted files not at all. Draw each wanted file independently, "
            "and record the retrievals once each, in the order sent."
        )
    if copies:
        yield (
            "Rows that recur were put down to the log, so a client that really sends some queries "
            "again is unchecked. Record each retrieval exactly once, and see whether they remain."
        )


def _order(samples: Samples) -> Iterator[str]:
    if unsorted := samples.queries.unsorted:
        yield (
            f"The order within a query: {percent(unsorted / len(samples))} of queries are not "
            "sorted, and an order that looks random can name the wanted file through a hash or a "
            "key. Have the client sort each query, with every file listed once."
        )


def _rare_files(trial: Trial) -> Iterator[str]:
    files, wanted = trial.samples.files, trial.samples.wanted[trial.split.used]
    familiar = np.count_nonzero(np.unique(wanted, return_counts=True)[1] >= _TIMES_WANTED)
    if (rare := 1 - familiar / files) > _MOST_RARE:
        yield (
            f"Files wanted too rarely: {percent(rare)} of them were wanted fewer than "
            f"{_TIMES_WANTED} times, so decoys or a weight that belong to one file could go "
            f"unseen. {_remedy(_AMPLE, trial.samples)}"
        )
    weight = float(trial.samples.queries.weights.mean())
    if (seen := len(wanted) * weight / files) < _TIMES_SEEN or files > _MOST_FILES:
        yield (
            f"Files seen too rarely: each is in {seen:,.2f} queries on average, too few to learn "
            f"hidden groups, pairs or other relations among {files:,} files. "
            f"{_remedy(_TIMES_SEEN / weight, trial.samples)}"
        )


def _remedy(for_each_file: float, samples: Samples) -> str:
    needed, most = math.ceil(for_each_file * samples.files), most_used(samples)
    if needed > most or samples.files > _MOST_FILES:
        return (
            f"Run the same client on a smaller catalog, such as {_SMALL:,} files, with "
            f"{max(math.ceil(for_each_file), _AMPLE) * _SMALL:,} retrievals drawn uniformly."
        )
    smaller = ", or run the same client on a smaller catalog" if needed > len(samples) else ""
    return f"Record {needed:,} retrievals of files drawn uniformly at random{smaller}."


def limit_findings(trial: Trial) -> Iterator[str]:
    """What the audit left out to save time and memory, which no better sample would bring back."""
    samples = trial.samples
    if samples.queries.weights.max() > NEIGHBORS + 1:
        yield (
            "Queries are heavy, so the guesser compared each member with its "
            f"{neighbors_compared(samples)} nearest only, and may miss relations among two or "
            "three members. A lighter cover has them all compared."
        )
    if (used := len(trial.split.used)) < len(samples):
        yield f"The guesser used {used:,} of the retrievals, and the sizes all of them."

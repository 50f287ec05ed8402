"""What gave a client away, in words."""

import math
from collections.abc import Iterator

import numpy as np

from .._data import Samples, percent
from .._estimators import Copies
from ._guesser import Condition, Conditions
from ._trial import Clue, Trial

# Standard deviations from chance, on held-out samples, for a rule to be worth telling.
_TELLING = 4.0


def guesser_findings(trial: Trial) -> Iterator[str]:
    total = len(trial.split.held_out)
    told: set[object] = set()
    for clue in sorted(trial.clues, key=_interest, reverse=True):
        features = {condition.feature for condition in clue.rule.conditions}
        is_telling = abs(clue.found - clue.by_chance) > _TELLING * math.sqrt(clue.variance)
        # Lesser rules on one feature only refine it, and would say the same again.
        if is_telling and not features & told:
            told |= features
            yield _sentence(clue.rule.conditions, clue.found / total, clue.by_chance / total)


def _interest(clue: Clue) -> float:
    """Large effects first, and of like ones the simplest to say."""
    effect = clue.found - clue.by_chance
    return abs(effect) / len(clue.rule.conditions) * (1 if effect > 0 else 0.7)


def _sentence(conditions: Conditions, found: float, by_chance: float) -> str:
    first = conditions[0]
    is_yes_or_no = "{}" not in first.feature.words
    if len(conditions) == 1 and found < by_chance and (first.low == 0 or is_yes_or_no):
        # What the wanted file does is easier to follow than what it does not.
        rest = (0, 0) if first.low else (first.high + 1, len(first.feature.edges) - 1)
        conditions, found, by_chance = (Condition(first.feature, *rest),), 1 - found, 1 - by_chance
    words = " and ".join(feature.describe(low, high) for feature, low, high in conditions)
    return (
        f"The wanted file {words} in {percent(found)} of queries, "
        f"against {percent(by_chance)} by chance."
    )


def size_findings(samples: Samples, claim: float) -> Iterator[str]:
    """For queries whose sizes alone leak more than `claim` bits."""
    weights = samples.queries.weights
    needed = math.ceil(samples.files / 2**claim - 0.01)
    if alone := float(np.mean(weights == 1)):
        yield f"The wanted file is sent without any decoy in {percent(alone)} of queries."
    if (light := float(np.mean(weights < needed))) > alone:
        yield (
            f"{percent(light)} of queries hold fewer than {needed:,} different files, and the "
            f"claim needs {samples.files / 2**claim:,.2f} on average; they hold "
            f"{weights.mean():,.2f}."
        )
    if repeating := float(np.mean(weights < samples.queries.lengths)):
        yield f"{percent(repeating)} of queries list a file twice: decoys drawn with replacement?"


def repeat_findings(samples: Samples) -> Iterator[str]:
    """Names the likely cause when each file keeps sending a query of its own."""
    order = samples.wanted.argsort(kind="stable")
    fingerprints = samples.queries.fingerprints
    again = np.diff(samples.wanted[order]) == 0
    same = again & (np.diff(fingerprints[order]) == 0)
    if again.sum() < 10 or same.sum() < 0.8 * again.sum():
        return
    # Whole parts repeat too, and rightly. Their queries do not overlap.
    distinct = samples.queries.take(np.unique(fingerprints, return_index=True)[1][:100_000])
    if len(np.unique(distinct.members)) < len(distinct.members):
        share = percent(same.sum() / again.sum())
        yield (
            f"A file that is wanted again sends the same query in {share} of cases. "
            "The likely cause is a ledger or cache that remembers covers, or a random "
            "generator seeded with a constant or with the wanted file. An audit judges independent "
            "first draws, so record each retrieval with an empty ledger."
        )


def copy_findings(copies: Copies) -> Iterator[str]:
    treatment = (
        "They were left out, and do not count against the client."
        if copies.originals
        else "Rows are also equal by chance here, so all were kept, but none was used to guess "
        "an equal one."
    )
    yield (
        f"Suspect the log: about {percent(copies.share)} of its rows are duplicates beyond chance, "
        f"as if logged twice. {treatment}"
    )

"""A model of which member of a query is wanted: boosted rules under a softmax.

Each rule is a range of one feature, perhaps inside earlier ranges, and adds to the score of the
members that meet it. A rule is taken only on strong evidence. So for an honest client the model
stays blind, its scores do not spread, and the bounds are at their tightest.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize_scalar
from scipy.special import rel_entr

from .._data import Flags, Floats, Samples
from .._estimators import Split
from ._features import WEIGHT, Codes, Feature
from ._history import History
from ._members import Members
from ._memory import Memory

_MOST_RULES = 24
_MOST_CONDITIONS = 3
# In nats. A rule that passes by luck costs a little power, and no validity.
_LEAST_EVIDENCE = 10.0
# Keeps a rule that never failed in training from being trusted without limit.
_RIDGE = 0.01
_TRACE = 1e-4
# Where so few files are wanted that the demand names most of them, it leaves nothing to learn.
_MOST_GIVEN_AWAY = 0.35


class Condition(NamedTuple):
    feature: Feature
    low: int
    high: int


Conditions = tuple[Condition, ...]


class Rule(NamedTuple):
    conditions: Conditions
    score: float


def _meets(conditions: Conditions, codes: Mapping[Feature, Codes], rows: int) -> Flags:
    met = np.ones(rows, np.bool_)
    for feature, low, high in conditions:
        met &= (codes[feature] >= low) & (codes[feature] <= high)
    return met


@dataclass(frozen=True)
class Guesser:
    rules: Sequence[Rule]
    memory: Memory

    @classmethod
    def train(cls, samples: Samples, split: Split, features: Sequence[Feature]) -> "Guesser":
        history = History(samples, np.concatenate(split.halves))
        # A query must not find itself in the memory, or recall would pass for insight.
        memories = [Memory(samples, half, history) for half in split.halves]
        lessons = [Members(samples, lesson) for lesson in split.lessons]
        codes = {
            feature: np.concatenate(list(map(feature.codes, lessons, memories)))
            for feature in features
        }
        rows = Members(samples, np.concatenate(split.lessons))
        start = np.zeros(len(rows))
        if not split.is_uniform:
            worths = np.split(split.lesson_worths, [len(split.lessons[0])])
            demand = np.concatenate(list(map(_demand_scores, lessons, worths)))
            if rows.chances(demand)[rows.is_wanted].mean() < _MOST_GIVEN_AWAY:
                start = demand
        return cls(list(_learn(_Lessons(rows, codes, split.lesson_worths), start)), memories[0])

    def apply(self, rows: Members) -> tuple[Floats, list[Flags]]:
        """Each row's score, and for each rule the rows that meet it."""
        used = {condition.feature for rule in self.rules for condition in rule.conditions}
        codes = {feature: feature.codes(rows, self.memory) for feature in used}
        met = [_meets(rule.conditions, codes, len(rows)) for rule in self.rules]
        scores = np.zeros(len(rows))
        for rule, chosen in zip(self.rules, met, strict=True):
            scores[chosen] += rule.score
        return scores, met


def _demand_scores(rows: Members, worths: Floats) -> Floats:
    """How much each row's file is wanted in these lessons, so that no rule is spent on that."""
    file = np.unique(rows.index, return_inverse=True)[1]
    scores: Floats = np.log(np.bincount(file, worths[rows.owner] * rows.is_wanted) + _TRACE)[file]
    return scores


class _Lessons(NamedTuple):
    """Each query counts by its worth, so that popular files teach no more than others."""

    rows: Members
    codes: Mapping[Feature, Codes]
    worths: Floats


class _Region:
    """The rows that meet some conditions, among which to look for one more."""

    def __init__(self, conditions: Conditions, lessons: _Lessons) -> None:
        rows, codes, worths = lessons
        self._conditions = conditions
        self._rows = np.flatnonzero(_meets(conditions, codes, len(rows)))
        self._worths = worths[rows.owner[self._rows]]
        wanted = np.flatnonzero(rows.is_wanted[self._rows])
        self._tables: list[tuple[Feature, Codes, Floats, Floats]] = []
        for feature, column in codes.items():
            inside = column[self._rows]
            sizes = np.bincount(inside, self._worths)
            if np.count_nonzero(sizes) > 1:
                hits = np.bincount(inside[wanted], self._worths[wanted], len(sizes))
                self._tables.append((feature, inside, _running(sizes), _running(hits)))

    def best(self, chances: Floats) -> tuple[float, Conditions]:
        """The range in which wanted files are most surprisingly many or few, and the evidence."""
        best, merit, chances = (0.0, self._conditions), 0.0, chances[self._rows] * self._worths
        for feature, codes, sizes, hits in self._tables:
            expected = _running(np.bincount(codes, chances))
            low, end = _RANGES[len(sizes)]
            size, hit = sizes[end] - sizes[low], hits[end] - hits[low]
            due = np.clip(expected[end] - expected[low], 1e-9, size - 1e-9)
            evidence = rel_entr(hit, due) + rel_entr(np.maximum(size - hit, 0), size - due)
            evidence[size == 0] = 0
            top = int(evidence.argmax())
            if evidence[top] >= _LEAST_EVIDENCE and evidence[top] * feature.clarity > merit:
                merit = evidence[top] * feature.clarity * 1.001
                first = int(sizes.searchsorted(sizes[low[top]], side="right")) - 1
                # A range that reaches the last code seen stands for all higher ones too.
                is_open = end[top] == len(sizes) - 1 and first < end[top] - 1
                last = len(feature.edges) - 1 if is_open else int(end[top]) - 1
                best = float(evidence[top]), (*self._conditions, Condition(feature, first, last))
        return best


_RANGES = [np.triu_indices(edges, 1) for edges in range(66)]


def _running(counts: NDArray[Any]) -> Floats:
    return np.concatenate([[0], counts.cumsum()])


def _learn(lessons: _Lessons, scores: Floats) -> Iterator[Rule]:
    rows, codes, _ = lessons
    everywhere = _Region((), lessons)
    # A query's weight is the same for all its members, so it can only tell in company.
    by_weight = [_Region((part,), lessons) for part in _weight_classes(codes[WEIGHT])]
    recent: list[_Region] = []
    for _ in range(_MOST_RULES):
        chances = rows.chances(scores)
        evidence, conditions = everywhere.best(chances)
        for region in (*by_weight, *recent):
            found = region.best(chances)
            # More ranges were tried here, so more is asked of the best.
            if found[0] - 2 > evidence:
                evidence, conditions = found[0] - 2, found[1]
        if evidence < _LEAST_EVIDENCE:
            return
        met = _meets(conditions, codes, len(rows))
        rule = Rule(conditions, _best_score(lessons, chances, met))
        scores[met] += rule.score
        yield rule
        if len(conditions) < _MOST_CONDITIONS:
            recent = [*recent[:1], _Region(conditions, lessons)]


def _weight_classes(codes: Codes) -> list[Condition]:
    """Lighter and heavier queries, apart at the middle of the weights that occur."""
    present = np.flatnonzero(np.bincount(codes)).tolist()
    if len(present) < 2:
        return []
    middle = len(present) // 2
    return [
        Condition(WEIGHT, present[0], present[middle - 1]),
        Condition(WEIGHT, present[middle], present[-1]),
    ]


def _best_score(lessons: _Lessons, chances: Floats, met: Flags) -> float:
    """What to add to these rows' scores to make the wanted files likeliest."""
    rows, _, worths = lessons
    inside = np.minimum(np.add.reduceat(chances * met, rows.starts), 1)
    hits = met[rows.is_wanted]

    def loss(score: float) -> float:
        ridge = _RIDGE * score**2
        return float((worths * (np.log1p(inside * np.expm1(score)) - hits * score)).sum() + ridge)

    return float(minimize_scalar(loss, bounds=(-16, 16), method="bounded").x)

"""Train guessers on some samples, and score them on the rest."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from .._data import Floats, Samples
from .._estimators import (
    Floor,
    Split,
    equal_shares,
    information_scores,
    looks_dealt,
    looks_shuffled,
    split,
)
from ._counting import CountedChannel
from ._features import SHAPES
from ._guesser import Guesser, Rule
from ._members import Members
from ._recall import DECOYS_IN_TIME, IN_TIME, REMEMBERED

# Between the model's own belief, which suits a rare fault, and its best guess, which suits a
# slight one in every query.
_SHARPER = 4.0
_RULED_OUT = 30.0


@dataclass
class Clue:
    """How many held-out wanted files met a rule, and how many a blind guesser would expect."""

    rule: Rule
    found: float = 0.0
    by_chance: float = 0.0
    variance: float = 0.0


@dataclass
class Trial:
    samples: Samples
    demand: str
    split: Split
    # Whether the demand allowed the features of memory, and all of those on time.
    remembers: bool
    in_time: bool
    clues: list[Clue] = field(default_factory=list)
    # For each held-out sample, by the name of a way to guess.
    outcomes: dict[str, Floats] = field(default_factory=dict)

    @property
    def is_trained(self) -> bool:
        return all(map(len, (*self.split.lessons, self.split.held_out)))

    def floors(self, sizes: Floor) -> Iterator[Floor]:
        """At most four for MaxL and two for MI, which the split of the error rate relies on."""
        files, held_out = self.samples.files, self.split.held_out
        wanted, weights = self.samples.wanted[held_out], self.samples.queries.weights
        ways = {
            "maxl": ("belief", "sharper belief", "hit", "counted hit"),
            "mi": ("belief", "counted belief"),
        }
        for way in ways[sizes.metric]:
            if way not in self.outcomes:
                continue
            scores, offset = self.outcomes[way], 0.0
            if sizes.metric == "mi":
                heaviest = int(weights[self.split.halves[0]].max())
                scores, offset = information_scores(scores, weights[held_out], files, heaviest)
            yield sizes.of_guesser(wanted, scores, offset)

    def guess_under_demand(self) -> float | None:
        """The hit rate over all retrievals of a server that also knows the popularity."""
        if "informed hit" not in self.outcomes:
            return None
        files, counts = np.unique(self.samples.wanted, return_counts=True)
        wanted = self.samples.wanted[self.split.held_out]
        shares = equal_shares(wanted) * counts[files.searchsorted(wanted)]
        return float(np.average(self.outcomes["informed hit"], weights=shares))


def run_trial(samples: Samples, demand: str, *, counted: bool, by_query: bool) -> Trial:
    parts = split(samples, uniform=demand != "any", by_query=by_query)
    # Bounds for uniform demand need each wanted file to be independent of what is remembered.
    remembers = demand == "any" or not looks_dealt(samples)
    trial = Trial(samples, demand, parts, remembers, remembers and looks_shuffled(samples))
    if not trial.is_trained:
        return trial
    features = (*SHAPES, *REMEMBERED * remembers, *IN_TIME * trial.in_time, *DECOYS_IN_TIME)
    guesser = Guesser.train(samples, parts, features)
    channel = CountedChannel(samples, np.concatenate(parts.halves)) if counted else None
    if not (guesser.rules or channel or demand == "any"):
        return trial
    trial.clues = [Clue(rule) for rule in guesser.rules]
    demanded = np.sort(samples.wanted)
    outcomes = defaultdict(list)
    for chosen in samples.queries.chunks(parts.held_out):
        rows = Members(samples, chosen)
        scores, met = guesser.apply(rows)
        if demand == "any":
            times = demanded.searchsorted(rows.index, "right") - demanded.searchsorted(rows.index)
            # The server knows the popularity from every retrieval but this one.
            prior = np.log(times - rows.is_wanted + 0.1)
            outcomes["informed hit"].append(rows.hits(scores + prior))
            # Files never wanted earn nothing here, so no guess is spent on them.
            scores[times == 0] -= _RULED_OUT
        if guesser.rules:
            outcomes["belief"].append(rows.chances(scores)[rows.is_wanted])
            outcomes["sharper belief"].append(rows.chances(_SHARPER * scores)[rows.is_wanted])
            outcomes["hit"].append(rows.hits(scores))
        if channel:
            counts = channel.scores(rows)
            outcomes["counted belief"].append(rows.chances(counts)[rows.is_wanted])
            outcomes["counted hit"].append(rows.hits(counts))
        for clue, inside in zip(trial.clues, met, strict=True):
            chance = np.add.reduceat(inside, rows.starts) / rows.weights
            clue.found += int(np.count_nonzero(inside & rows.is_wanted))
            clue.by_chance += chance.sum()
            clue.variance += (chance * (1 - chance)).sum()
    trial.outcomes = {way: np.concatenate(pieces) for way, pieces in outcomes.items()}
    return trial

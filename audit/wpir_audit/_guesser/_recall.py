"""What the guesser may notice about a member with the help of other samples."""

from collections.abc import Iterator
from functools import partial

from .._data import Ints
from ._features import Feature, Measure, ranking, share
from ._members import Members
from ._memory import PLACINGS, TURN, Memory


def _recalled(what: str, measure: Measure) -> Iterator[Feature]:
    """In these words, "before" means in the samples that the guesser remembers."""
    yield Feature(f"had {what} {{}} times before", measure, f"had never {what} before", clarity=0.7)
    yield ranking(f"in how often it had {what}", measure, 0.6)


def _habit_count(name: str, rows: Members, memory: Memory) -> Ints:
    return memory.habit(rows, name)


def _habit(name: str, what: str) -> Iterator[Feature]:
    return _recalled(what, partial(_habit_count, name))


def _relation(name: str, one: str, every: str) -> Iterator[Feature]:
    yield Feature(
        f"has a top companion {one} {{}} times before",
        lambda rows, memory: memory.relation(rows, name)[0],
        f"has no companion {one} before",
        clarity=0.6,
    )
    yield ranking(every, lambda rows, memory: memory.relation(rows, name)[1], 0.6)


def _remembered() -> Iterator[Feature]:
    yield from _habit("query", "sent this very query")
    yield from _recalled("been a decoy", lambda rows, memory: memory.as_decoy(rows))
    yield from _habit("weight", "sent a query of this weight")
    yield from _habit("place", "been listed in this place")
    yield Feature(
        "comes with a set of decoys that had been sent {} times before",
        lambda rows, memory: memory.habit(rows, "decoys"),
        "comes with a new set of decoys",
        clarity=0.55,
    )
    yield ranking(
        "when they are scored by their offset from the sum of the others",
        lambda rows, memory: memory.habit(rows, "checksum"),
    )
    yield from _relation(
        "pair", "that had been its decoy", "when they are scored by their earlier decoys"
    )
    yield from _relation(
        "offset",
        "at an offset where a decoy lay",
        "when they are scored by their distances to each other",
    )
    yield from _relation(
        "sum",
        "with which it adds up to a sum seen",
        "when they are scored by their sums with each other",
    )
    yield from _relation(
        "xor",
        "that differs in bits as a decoy did",
        "when they are scored by the bits in which they differ",
    )


def _placing(name: str) -> Feature:
    return share(
        f"stands in a place that scores {{}} as a guess from {name}",
        partial(_habit_count, name),
        0.65,
    )


def _from_usual_place(rows: Members, memory: Memory) -> Ints:
    distance: Ints = abs(rows.place - rows.standing(memory.decoys.usual_place(rows.index)))
    return distance


def _hidden_order() -> Iterator[Feature]:
    yield from map(_placing, PLACINGS)
    yield Feature(
        "keeps to the order in which decoys are usually listed",
        lambda rows, memory: 1 - rows.breaks_run(memory.decoys.usual_place),
        "breaks the order in which decoys are usually listed",
        clarity=0.7,
    )
    yield Feature(
        "is listed {} places from where the usual order of decoys puts it",
        _from_usual_place,
        clarity=0.7,
    )


def _hidden_groups() -> Iterator[Feature]:
    yield Feature(
        "is in one group of decoys with {} other members",
        lambda rows, memory: memory.decoys.group_mates(rows),
        "is outside the groups of decoys that the other members belong to",
        clarity=0.6,
    )
    yield share(
        "scores {} for having been a decoy together with the other members",
        lambda rows, memory: memory.together(rows),
        0.6,
    )
    yield ranking(
        "as a stranger to the kinds of decoys that go together",
        lambda rows, memory: -memory.decoys.fit(rows),
        0.6,
    )


def _hidden_sums() -> Iterator[Feature]:
    clues = {
        "balance": "its index less the sum of the others",
        "decoys' sum": "the sum of the others",
        "decoys' bits": "the exclusive or of the others",
        "keyed sum": "which file was wanted with this sum of the others",
        "keyed bits": "which file was wanted with this exclusive or of the others",
    }
    for name, clue in clues.items():
        yield share(f"scores {{}} as a guess from {clue}", partial(_habit_count, name), 0.6)


def _wait(direction: int, decoys_only: bool, rows: Members, memory: Memory) -> Ints:
    return memory.history.wait(rows, direction, decoys_only=decoys_only)


def _waits(what: str, *, decoys_only: bool) -> Iterator[Feature]:
    for direction, when in ((-1, "earlier"), (1, "later")):
        yield Feature(
            f"is {what} a query sent {{}} retrievals {when}",
            partial(_wait, direction, decoys_only),
            f"is not found again in {when} queries",
            clarity=0.5 if decoys_only else 0.55,
        )


def _succession(name: str, rows: Members, memory: Memory) -> Ints:
    return memory.succession(rows, name)


def _in_time() -> Iterator[Feature]:
    yield from _waits("also in", decoys_only=False)
    yield Feature(
        "is missing from the query that was sent a fixed time earlier",
        lambda rows, memory: 1 - memory.history.echoes(rows),
        "is also in the query that was sent a fixed time earlier",
        clarity=0.5,
    )
    for name, what in (("offset", "by a step"), ("pair", "in a pair")):
        yield Feature(
            f"follows a member of the last query {what} that decoys took {{}} times before",
            partial(_succession, name),
            f"follows no member of the last query {what} that decoys took before",
            clarity=0.5,
        )
    yield _placing(TURN)


REMEMBERED = (*_remembered(), *_hidden_order(), *_hidden_groups(), *_hidden_sums())
# These are fair under any demand, and the next only if the wanted files come in a random order.
DECOYS_IN_TIME = tuple(_waits("a decoy in", decoys_only=True))
IN_TIME = tuple(_in_time())

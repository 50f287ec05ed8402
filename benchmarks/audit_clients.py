"""Seeded clients, faulty and honest, for measuring the audit. None uses wpir's own sampler."""

import functools
import hashlib
import itertools
import math
import operator
import random
from collections.abc import Callable
from typing import NamedTuple

from scipy.optimize import brentq

FILES, WEIGHT = 1000, 10
CLAIM = math.log2(FILES / WEIGHT)


def decoys(rng, wanted, pool=range(FILES), count=WEIGHT - 1):
    return [file for file in rng.sample(pool, count + 1) if file != wanted][:count]


def subset(rng, wanted, pool=range(FILES), weight=WEIGHT):
    return sorted([wanted, *decoys(rng, wanted, pool, weight - 1)])


def shuffled(rng, query):
    return rng.sample(query, len(query))


def sometimes(share, fault):
    return lambda rng, m: fault(rng, m) if rng.random() < share else subset(rng, m)


def wanted_first(rng, wanted):
    return [wanted, *decoys(rng, wanted)]


def with_companion(rng, wanted, companion):
    others = [file for file in decoys(rng, wanted) if file != companion][: WEIGHT - 2]
    return sorted({wanted, companion, *others})


def inserted_anywhere(rng, wanted, key=None):
    query = sorted(decoys(rng, wanted), key=key)
    query.insert(rng.randrange(WEIGHT), wanted)
    return query


def swapped_with_any(rng, wanted):
    """The classic wrong shuffle, which swaps each place with any place."""
    query = wanted_first(rng, wanted)[::-1]
    for place in range(WEIGHT):
        other = rng.randrange(WEIGHT)
        query[place], query[other] = query[other], query[place]
    return query


def never_last(rng, wanted):
    query = decoys(rng, wanted)
    query.insert(rng.randrange(WEIGHT - 1), wanted)
    return query


def from_each_tenth(rng, wanted):
    tenths = rng.sample(range(10), WEIGHT - 1)
    return sorted({wanted, *(100 * tenth + rng.randrange(100) for tenth in tenths)})


def biased_by_modulo(rng, wanted):
    query = {wanted}
    while len(query) < WEIGHT:
        query.add(rng.randrange(1500) % FILES)
    return sorted(query)


def summing_to_wanted(rng, wanted):
    others = decoys(rng, wanted, count=WEIGHT - 2)
    while len({wanted, (wanted - sum(others)) % FILES, *others}) < WEIGHT:
        others = decoys(rng, wanted, count=WEIGHT - 2)
    return sorted([wanted, (wanted - sum(others)) % FILES, *others])


def own_pool(wanted):
    return random.Random(wanted).sample(range(FILES), 100)


def seeded_by_clock(rng, wanted):
    rng.calls = getattr(rng, "calls", 0) + 1
    return subset(random.Random(rng.calls // 5), wanted)


def reusing_last_query(rng, wanted):
    kept = rng.sample(getattr(rng, "last", range(WEIGHT)), 4)
    fresh = [file for file in decoys(rng, wanted) if file not in kept]
    rng.last = sorted([wanted, *[file for file in kept + fresh if file != wanted][: WEIGHT - 1]])
    return rng.last


def keyed(*values):
    return int.from_bytes(hashlib.blake2b(repr(values).encode(), digest_size=8).digest())


def placed(place):
    """Shuffled decoys, and the wanted file at `place(the sorted query)` modulo the weight."""

    def client(rng, wanted):
        query = decoys(rng, wanted)
        query.insert(place(sorted([wanted, *query])) % WEIGHT, wanted)
        return query

    return client


def ranked(rank):
    """Sorted queries, drawn until the wanted file has the rank that `rank(the query)` names."""

    def client(rng, wanted):
        for _ in range(30):
            if (query := subset(rng, wanted))[rank(query) % WEIGHT] == wanted:
                break
        return query

    return client


def recalling(client):
    """For a client that also takes its earlier (wanted, query) pairs."""

    def with_past(rng, wanted):
        past = vars(rng).setdefault("past", [])
        past.append((wanted, client(rng, wanted, past)))
        return past[-1][1]

    return with_past


def filled(rng, wanted, preferred):
    """A sorted query of the preferred decoys, and random ones where they do not suffice."""
    return sorted([*dict.fromkeys([wanted, *preferred, *decoys(rng, wanted)])][:WEIGHT])


def avoiding(count):
    def client(rng, wanted):
        last_seen = vars(rng).setdefault("last_seen", [-math.inf] * FILES)
        now = rng.calls = getattr(rng, "calls", 0) + 1
        query = {wanted}
        while len(query) < WEIGHT:
            if now - last_seen[file := rng.randrange(FILES)] > count:
                query.add(file)
        for file in query:
            last_seen[file] = now
        return sorted(query)

    return client


def from_a_deck(rng, wanted):
    if len(deck := vars(rng).setdefault("deck", [])) < WEIGHT:
        deck[:] = shuffled(rng, range(FILES))
    return filled(rng, wanted, [deck.pop() for _ in range(WEIGHT - 1)])


@functools.cache
def hidden_groups(files, count):
    order = random.Random(count).sample(range(files), files)
    return [order[start::count] for start in range(count)]


def from_a_hidden_group(count, files=FILES, strays=0):
    def client(rng, wanted):
        group = rng.choice(hidden_groups(files, count))
        return filled(rng, wanted, decoys(rng, wanted, group, WEIGHT - 1 - strays))

    return client


def from_each_hidden_group(rng, wanted):
    return filled(rng, wanted, map(rng.choice, hidden_groups(FILES, WEIGHT - 1)))


def in_hidden_pairs(rng, wanted):
    return filled(rng, wanted, itertools.chain(*rng.sample(hidden_groups(FILES, FILES // 2), 4)))


def summing_to(target):
    def client(rng, wanted):
        others = decoys(rng, wanted, count=WEIGHT - 2)
        return filled(rng, wanted, [*others, (target(wanted) - sum(others)) % FILES])

    return client


def in_a_triple(third):
    def client(rng, wanted):
        other = rng.randrange(FILES)
        return filled(rng, wanted, [other, third(wanted, other) % FILES])

    return client


# Each takes a random.Random and the wanted index, and claims CLAIM bits.
COMMON_FAULTS = {
    "decoys from the lower half": lambda rng, m: subset(rng, m, range(FILES // 2)),
    "decoys within 50 of the wanted file": lambda rng, m: subset(
        rng, m, range(max(m - 50, 0), min(m + 51, FILES))
    ),
    "a constant seed": lambda rng, m: subset(random.Random(7), m),
    "a seed made from the wanted file": lambda rng, m: subset(random.Random(m), m),
    "the last 10% never decoys": lambda rng, m: subset(rng, m, range(900)),
    "the last 1% never decoys": lambda rng, m: subset(rng, m, range(990)),
    "decoys drawn with replacement": lambda rng, m: sorted(
        {m, *rng.choices(range(FILES), k=WEIGHT - 1)}
    ),
    "5% of queries without decoys": sometimes(0.05, lambda rng, m: [m]),
    "the wanted file listed first": wanted_first,
    "a weight that depends on the wanted file": lambda rng, m: subset(rng, m, weight=10 + m % 2),
}
FAULTS = COMMON_FAULTS | {
    "a weight from a hash of the wanted file": lambda rng, m: subset(
        rng, m, weight=10 + random.Random(m).randrange(3)
    ),
    "the wanted file first in 3% of queries": sometimes(0.03, wanted_first),
    "the wanted file never listed last": never_last,
    "a biased shuffle": swapped_with_any,
    "the wanted file put among sorted decoys": inserted_anywhere,
    "only even decoys": lambda rng, m: subset(rng, m, range(0, FILES, 2)),
    "a scattered 2% never decoys": lambda rng, m: subset(rng, m, _MOST_FILES),
    "modulo bias": biased_by_modulo,
    "one decoy at a fixed offset": lambda rng, m: with_companion(rng, m, (m + 337) % FILES),
    "one fixed decoy for each file": lambda rng, m: with_companion(rng, m, (m * m + 1) % FILES),
    "a pool of 100 decoys for each file": lambda rng, m: subset(rng, m, _POOLS[m]),
    "each decoy from another tenth": from_each_tenth,
    "decoys that add up to the wanted file": summing_to_wanted,
    "a seed from the clock": seeded_by_clock,
    "decoys reused from the last query": reusing_last_query,
    "the wanted file at the sum of the indices": placed(sum),
    "the wanted file at a hash of the lowest index": placed(lambda query: keyed(query[0])),
    "the wanted file at the indices' exclusive or": placed(
        lambda query: functools.reduce(operator.xor, query)
    ),
    "sorted, with the wanted file's rank from the sum": ranked(lambda query: 3 * sum(query) + 1),
    "the wanted file put among decoys in hash order": lambda rng, m: inserted_anywhere(
        rng, m, _HASHES.__getitem__
    ),
    "decoys avoid the last 80 queries": avoiding(80),
    "decoys dealt from a deck": from_a_deck,
    "the last wanted file as a decoy": recalling(
        lambda rng, m, past: filled(rng, m, [wanted for wanted, _ in past[-1:]])
    ),
    "decoys from the query 700 before": recalling(
        lambda rng, m, past: filled(rng, m, rng.sample(past[-700][1], 5) if past[699:700] else [])
    ),
    "decoys a step from the last query": recalling(
        lambda rng, m, past: filled(
            rng, m, [(file + 37) % FILES for _, query in past[-1:] for file in rng.sample(query, 6)]
        )
    ),
    "decoys that are hashes of the last query": recalling(
        lambda rng, m, past: filled(
            rng,
            m,
            [_HASHES[file] % FILES for _, query in past[-1:] for file in rng.sample(query, 6)],
        )
    ),
    "decoys from one of 16 hidden groups": from_a_hidden_group(16),
    "most decoys from one of 4 hidden groups": from_a_hidden_group(4, strays=2),
    "one decoy from each of 9 hidden groups": from_each_hidden_group,
    "decoys in hidden pairs": in_hidden_pairs,
    "two decoys that add up to the wanted file": in_a_triple(operator.sub),
    "decoys that add up to 0": summing_to(lambda _: 0),
    "decoys that add up to a hash of the wanted file": summing_to(keyed),
}
# No guesser here finds these. The first says so under `unchecked`; the second looks honest.
HIDDEN_FAULTS = {
    "the wanted file at a hash of the whole query": placed(keyed),
    "sorted, with one decoy a hash of the wanted file and another": in_a_triple(keyed),
}
_HASHES = [keyed(file) for file in range(FILES)]
_MOST_FILES = random.Random(0).sample(range(FILES), 980)
_POOLS = [own_pool(file) for file in range(FILES)]


class Honest(NamedTuple):
    """Bands of these sizes, each running a mixture {weight: chance}, or else going whole."""

    bands: list[int]
    mixture: dict[int, float] | None = None
    zipf: float = 0.0
    shuffles: bool = False

    @property
    def files(self):
        return sum(self.bands)

    def truth(self, metric):
        mixtures = [(size, self.mixture or {size: 1.0}) for size in self.bands]
        terms = [(size * p, weight) for size, mixture in mixtures for weight, p in mixture.items()]
        if metric == "maxl":
            return math.log2(sum(files / weight for files, weight in terms))
        return sum(files * math.log2(self.files / weight) for files, weight in terms) / self.files

    def sampler(self, rng) -> Callable[[int], list[int]]:
        ends = list(itertools.accumulate(self.bands))
        pools = [range(end - size, end) for size, end in zip(self.bands, ends, strict=True)]
        pool_of = [pool for pool in pools for _ in pool]

        def draw(wanted):
            if self.mixture is None:
                query = list(pool_of[wanted])
            else:
                (weight,) = rng.choices(list(self.mixture), self.mixture.values())
                query = subset(rng, wanted, pool_of[wanted], weight)
            return shuffled(rng, query) if self.shuffles else query

        return draw


_UNEQUAL = [4] * 50 + [10] * 40 + [40] * 10

HONEST = {
    "M = 1000, w = 10": Honest([1000], {10: 1}),
    "M = 1000, w = 10, shuffled": Honest([1000], {10: 1}, shuffles=True),
    "M = 1000, w = 10 or 11": Honest([1000], {10: 0.3, 11: 0.7}),
    "M = 1024, w = 1 or 2": Honest([1024], {1: 0.5, 2: 0.5}),
    "M = 1000, 100 whole parts": Honest([10] * 100),
    "M = 1000, w = 10 inside 4 parts": Honest([250] * 4, {10: 1}),
    "M = 1000, bands of 4 to 40": Honest(_UNEQUAL),
    "M = 3, w = 2": Honest([3], {2: 1}),
    "M = 8, w = 4": Honest([8], {4: 1}),
    "M = 8, w = 2 or 3, shuffled": Honest([8], {2: 0.4, 3: 0.6}, shuffles=True),
    "M = 30, w = 5": Honest([30], {5: 1}),
    "M = 10^6, w = 32": Honest([10**6], {32: 1}),
    "M = 1000, w = 10, Zipf 1": Honest([1000], {10: 1}, zipf=1),
    "M = 1000, 100 whole parts, Zipf 1": Honest([10] * 100, zipf=1),
    "M = 1000, bands of 4 to 40, Zipf 1": Honest(_UNEQUAL, zipf=1),
    "M = 1000, bands of 4 to 40, Zipf 0.05": Honest(_UNEQUAL, zipf=0.05),
    "M = 8, w = 3, Zipf 1.5": Honest([8], {3: 1}, zipf=1.5),
    "M = 10^4, w = 32, Zipf 1.2": Honest([10**4], {32: 1}, zipf=1.2),
}


def wanted_files(rng, files, samples, zipf=0.0):
    if not zipf:
        return rng.choices(range(files), k=samples)
    return rng.choices(range(files), [rank**-zipf for rank in range(1, files + 1)], k=samples)


def chained(share, following):
    """Demand in which so many wanted files follow from those before, and the rest are random."""

    def demand(rng, files, samples):
        wanted = rng.choices(range(files), k=samples)
        for turn in range(1, samples):
            if rng.random() < share:
                wanted[turn] = following(rng, wanted, turn) % files
        return wanted

    return demand


# Each takes a random.Random, the number of files and the number of samples.
DEMANDS = {
    "Zipf 1": functools.partial(wanted_files, zipf=1),
    "bursts": chained(0.3, lambda rng, wanted, turn: wanted[turn - 1]),
    "returns": chained(0.3, lambda rng, wanted, turn: wanted[max(turn - rng.randint(9, 200), 0)]),
    "runs": chained(0.5, lambda rng, wanted, turn: wanted[turn - 1] + 1),
    "links": chained(0.8, lambda rng, wanted, turn: keyed(wanted[turn - 1], rng.randrange(3))),
    "a loop": lambda rng, files, samples: [turn % files for turn in range(samples)],
    "file by file": lambda *arguments: sorted(wanted_files(*arguments)),
}


def listed_first(excess, metric):
    """A client that puts the wanted file first so often that it leaks this excess in bits."""

    def leak(share):
        if metric == "maxl":
            return math.log2(WEIGHT * share)
        rest = (1 - share) * math.log2((1 - share) * WEIGHT / (WEIGHT - 1))
        return share * math.log2(WEIGHT * share) + rest

    share = brentq(lambda share: leak(share) - excess, 1 / WEIGHT, 1 - 1e-9)

    def client(rng, wanted):
        query = decoys(rng, wanted)
        query.insert(0 if rng.random() < share else rng.randrange(1, WEIGHT), wanted)
        return query

    return client


def logged_twice(rng, pairs, share, delay):
    """So many of the rows again, each up to `delay` rows later, or anywhere if that is None."""
    rows = list(enumerate(pairs))
    for time, pair in rng.sample(rows, round(share * len(rows))):
        rows.append((rng.uniform(*((time, time + delay) if delay else (0, len(pairs)))), pair))
    return [pair for _, pair in sorted(rows, key=lambda row: row[0])]


def faulty_pairs(name, seed, samples=20_000, demand=wanted_files):
    rng = random.Random(f"{name} {seed}")
    client = (FAULTS | HIDDEN_FAULTS)[name]
    return [(m, client(rng, m)) for m in demand(rng, FILES, samples)]


def honest_pairs(name, seed, samples=20_000, demand=None):
    rng, client = random.Random(f"{name} {seed}"), HONEST[name]
    draw = client.sampler(rng)
    demand = demand or functools.partial(wanted_files, zipf=client.zipf)
    return [(m, draw(m)) for m in demand(rng, client.files, samples)]

"""How often the audit catches faulty clients and blames honest ones: the tables of docs/audit.md.

    python -m benchmarks.audit [--quick] [--jobs N]

Every run is seeded. The exit status is 1 if one of the common faults is ever missed, or if over 1%
of honest runs are blamed. The other faults probe how far the guesser reaches.
"""

import argparse
import math
import random
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from statistics import fmean
from typing import NamedTuple

from sklearn.metrics import mutual_info_score

from wpir_audit import audit_pairs

from . import audit_clients as clients
from .audit_clients import CLAIM, COMMON_FAULTS, FAULTS, FILES, HIDDEN_FAULTS, HONEST

SAMPLES = 20_000
# (share of the rows, the most rows by which a copy comes late)
LOGS = {
    "2% of rows twice, adjacent": (0.02, 1),
    "2% of rows twice, anywhere": (0.02, None),
    "30% of rows twice, within 300 rows": (0.3, 300),
    "every row twice, anywhere": (1, None),
}
# These take turns under each awkward demand and log.
AWKWARD = ["M = 1000, w = 10", "M = 1000, 100 whole parts", "M = 1024, w = 1 or 2", "M = 30, w = 5"]
IN_TIME = "decoys avoid the last 80 queries"


class Run(NamedTuple):
    verdict: str
    maxl: float
    mi: float
    unchecked: int
    plug_in: float | None


def plug_in_mi(pairs):
    """What counting gives, in bits, with each query as one symbol."""
    symbols = {}
    queries = [symbols.setdefault(tuple(query), len(symbols)) for _, query in pairs]
    return mutual_info_score([wanted for wanted, _ in pairs], queries) / math.log(2)


def run(name, seed):
    """Even seeds claim MaxL and odd ones MI, each exactly what an honest client leaks."""
    metric = ("maxl", "mi")[seed % 2]
    if name in HONEST:
        pairs = clients.honest_pairs(name, seed, SAMPLES)
        files, claim = HONEST[name].files, HONEST[name].truth(metric)
    else:
        pairs, files, claim = clients.faulty_pairs(name, seed, SAMPLES), FILES, CLAIM
    audit = audit_pairs(pairs, files, claim, metric=metric)
    plug_in = None if seed else plug_in_mi(pairs)
    estimates = audit.maxl.estimate, audit.mi.estimate
    return Run(audit.verdict, *estimates, len(audit.unchecked), plug_in)


def run_awkward(condition, seed):
    """Whether an honest client is blamed, and whether one that depends on time is caught."""
    name, demand = (
        AWKWARD[seed % len(AWKWARD)],
        clients.DEMANDS.get(condition, clients.wanted_files),
    )

    def exceeds(pairs, files, claim):
        if condition in LOGS:
            pairs = clients.logged_twice(random.Random(seed), pairs, *LOGS[condition])
        return audit_pairs(pairs, files, claim).verdict == "exceeds"

    honest = clients.honest_pairs(name, seed, SAMPLES, demand)
    blamed = exceeds(honest, HONEST[name].files, HONEST[name].truth("maxl"))
    if seed >= 2:
        return blamed, None
    return blamed, exceeds(clients.faulty_pairs(IN_TIME, seed, SAMPLES, demand), FILES, CLAIM)


def run_detectable(zipf, seed):
    """Whether the excess that an honest audit calls detectable is caught in the same demand."""
    rng, metric = random.Random(seed), ("maxl", "mi")[seed % 2]
    wanted = clients.wanted_files(rng, FILES, SAMPLES // 5, zipf)

    def audit(client):
        return audit_pairs([(m, client(rng, m)) for m in wanted], FILES, CLAIM, metric=metric)

    excess = audit(clients.subset).detectable
    return audit(clients.listed_first(excess, metric)).verdict == "exceeds"


def print_table(header, rows):
    for cells in (header, ["---"] * len(header), *rows):
        print(f"| {' | '.join(map(str, cells))} |")
    print(flush=True)


def fault_row(name, runs):
    caught = [sum(each.verdict == "exceeds" for each in runs[start::2]) for start in (0, 1)]
    means = fmean(each.maxl for each in runs), fmean(each.mi for each in runs), runs[0].plug_in
    return [name, *(f"{n} of {len(runs) // 2}" for n in caught), *(f"{x:.3f}" for x in means)]


def honest_row(name, runs):
    truth = {metric: HONEST[name].truth(metric) for metric in ("maxl", "mi")}
    error = max(abs(getattr(each, metric) - truth[metric]) for each in runs for metric in truth)
    verdicts = Counter(each.verdict for each in runs)
    figures = error, truth["mi"], runs[0].plug_in
    counts = verdicts["consistent"], verdicts["exceeds"], sum(not each.unchecked for each in runs)
    return [name, *counts, *(f"{x:.3f}" for x in figures)]


def tally(outcomes):
    known = [each for each in outcomes if each is not None]
    return f"{sum(known)} of {len(known)}"


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--quick", action="store_true", help="two runs of each table's first row")
    parser.add_argument("--jobs", type=int, default=1, help="processes to use")
    options = parser.parse_args(arguments)
    step, fault_runs, honest_runs = (50, 2, 2) if options.quick else (1, 4, 20)

    def measure(names, count, run=run):
        jobs = [(name, seed) for name in names for seed in range(count)]
        if options.jobs == 1:
            runs = [run(*job) for job in jobs]
        else:
            with ProcessPoolExecutor(options.jobs) as pool:
                runs = list(pool.map(run, *zip(*jobs, strict=True)))
        return {name: runs[i * count : (i + 1) * count] for i, name in enumerate(names)}

    faulty = measure([*FAULTS, *HIDDEN_FAULTS][::step], fault_runs)
    header = ["fault", "caught, MaxL claim", "caught, MI claim", "MaxL", "MI", "plug-in MI"]
    print_table(header, [fault_row(*item) for item in faulty.items()])
    honest = measure(list(HONEST)[::step], honest_runs)
    header = ["honest client", "consistent", "exceeds", "nothing unchecked"]
    header += ["worst error", "true MI", "plug-in MI"]
    print_table(header, [honest_row(*item) for item in honest.items()])

    awkward = measure([*LOGS, *clients.DEMANDS][::step], min(honest_runs, 8), run_awkward)
    rows = [[name, *map(tally, zip(*runs, strict=True))] for name, runs in awkward.items()]
    print_table(["log or demand", "honest clients blamed", f"{IN_TIME}: caught"], rows)
    for zipf, runs in measure([0, 0.5, 1][::step], honest_runs, run_detectable).items():
        print(f"the detectable excess, at Zipf {zipf}: caught in {tally(runs)}")

    caught, blamed = (
        [each.verdict == "exceeds" for runs in group.values() for each in runs]
        for group in (faulty, honest)
    )
    blamed += [is_blamed for runs in awkward.values() for is_blamed, _ in runs]
    print(f"caught: {tally(caught)}; false alarms: {tally(blamed)}")
    common = [each.verdict for name in faulty if name in COMMON_FAULTS for each in faulty[name]]
    return int(set(common) != {"exceeds"} or fmean(blamed) > 0.01)


if __name__ == "__main__":
    sys.exit(main())

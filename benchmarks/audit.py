"""How often the audit catches faulty clients and blames honest ones: the tables of docs/audit.md.

    python -m benchmarks.audit [--quick] [--jobs N]

Every run is seeded. The exit status is 1 if one of the common faults is ever missed, or if over 1%
of honest runs are blamed. The other faults probe how far the guesser reaches.
"""

import argparse
import math
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from statistics import fmean
from typing import NamedTuple

from sklearn.metrics import mutual_info_score

from wpir_audit import audit_pairs

from .audit_clients import CLAIM, COMMON_FAULTS, FAULTS, FILES, HONEST, faulty_pairs, honest_pairs

SAMPLES = 20_000


class Run(NamedTuple):
    verdict: str
    maxl: float
    mi: float
    plug_in: float | None


def plug_in_mi(pairs):
    """What counting gives, in bits, with each query as one symbol."""
    symbols = {}
    queries = [symbols.setdefault(tuple(query), len(symbols)) for _, query in pairs]
    return mutual_info_score([wanted for wanted, _ in pairs], queries) / math.log(2)


def run(name, seed):
    """Even seeds claim MaxL and odd ones MI, each exactly what an honest client leaks."""
    metric = ("maxl", "mi")[seed % 2]
    if name in FAULTS:
        pairs, files, claim = faulty_pairs(name, seed, SAMPLES), FILES, CLAIM
    else:
        client = HONEST[name]
        pairs, files, claim = honest_pairs(name, seed, SAMPLES), client.files, client.truth(metric)
    audit = audit_pairs(pairs, files, claim, metric=metric)
    plug_in = None if seed else plug_in_mi(pairs)
    return Run(audit.verdict, audit.maxl.estimate, audit.mi.estimate, plug_in)


def print_table(header, rows):
    for cells in (header, ["---"] * len(header), *rows):
        print(f"| {' | '.join(map(str, cells))} |")
    print()


def fault_row(name, runs):
    caught = [sum(each.verdict == "exceeds" for each in runs[start::2]) for start in (0, 1)]
    means = fmean(each.maxl for each in runs), fmean(each.mi for each in runs), runs[0].plug_in
    return [name, *(f"{n} of {len(runs) // 2}" for n in caught), *(f"{x:.3f}" for x in means)]


def honest_row(name, runs):
    truth = {metric: HONEST[name].truth(metric) for metric in ("maxl", "mi")}
    error = max(abs(getattr(each, metric) - truth[metric]) for each in runs for metric in truth)
    verdicts = Counter(each.verdict for each in runs)
    figures = error, truth["mi"], runs[0].plug_in
    return [name, verdicts["consistent"], verdicts["exceeds"], *(f"{x:.3f}" for x in figures)]


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--quick", action="store_true", help="two runs of a few clients")
    parser.add_argument("--jobs", type=int, default=1, help="processes to use")
    options = parser.parse_args(arguments)
    step, fault_runs, honest_runs = (9, 2, 2) if options.quick else (1, 10, 30)

    def measure(names, count):
        jobs = [(name, seed) for name in names for seed in range(count)]
        if options.jobs == 1:
            runs = [run(*job) for job in jobs]
        else:
            with ProcessPoolExecutor(options.jobs) as pool:
                runs = list(pool.map(run, *zip(*jobs, strict=True)))
        return {name: runs[i * count : (i + 1) * count] for i, name in enumerate(names)}

    faulty = measure(list(FAULTS)[::step], fault_runs)
    header = ["fault", "caught, MaxL claim", "caught, MI claim", "MaxL", "MI", "plug-in MI"]
    print_table(header, [fault_row(*item) for item in faulty.items()])
    honest = measure(list(HONEST)[::step], honest_runs)
    header = ["honest client", "consistent", "exceeds", "worst error", "true MI", "plug-in MI"]
    print_table(header, [honest_row(*item) for item in honest.items()])

    caught, blamed = (
        [each.verdict == "exceeds" for runs in group.values() for each in runs]
        for group in (faulty, honest)
    )
    print(f"caught: {sum(caught)} of {len(caught)}; false alarms: {sum(blamed)} of {len(blamed)}")
    common = [each.verdict for name in faulty if name in COMMON_FAULTS for each in faulty[name]]
    return int(set(common) != {"exceeds"} or fmean(blamed) > 0.01)


if __name__ == "__main__":
    sys.exit(main())

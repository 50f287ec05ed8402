"""Independent references for what a plan leaks."""

import importlib
import itertools
import subprocess
import sys

import numpy as np
import pytest


def _load_qif():
    # Without AVX2 the import kills the interpreter, so another process tries it first.
    trial = "import qif; qif.measure.shannon.prior(qif.probab.uniform(2))"
    works = subprocess.run([sys.executable, "-c", trial], capture_output=True).returncode == 0
    return importlib.import_module("qif") if works else None


qif = _load_qif()
needs_qif = pytest.mark.skipif(qif is None, reason="qif does not run on this machine")


def explicit_queries(plan):
    """P(query | wanted) for a small plan, by listing every subset: {query: row of M}."""
    columns = {}
    order = plan._bands.order if plan._bands.order is not None else np.arange(plan.files)
    for wanted in range(plan.files):
        band = plan._bands.band_of(wanted)
        others = set(order[band.start : band.start + band.size].tolist()) - {wanted}
        for weight, chance in plan.weights_for(wanted).items():
            choices = list(itertools.combinations(sorted(others), weight - 1))
            for decoys in choices:
                query = tuple(sorted((wanted, *decoys)))
                columns.setdefault(query, np.zeros(plan.files))[wanted] += chance / len(choices)
    return columns


def explicit_channel(plan):
    """The same as a matrix, with a row for each wanted file."""
    return np.array(list(explicit_queries(plan).values())).T

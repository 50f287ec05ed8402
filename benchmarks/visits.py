"""What a host names in real visits, and how fast that is found: python -m benchmarks.visits

    stores PAGES LINKS VISITS         each scheme of a store, at three covers
    publication PAGES LINKS VISITS    a real publication at the default cover
    speed                             100,000 reads of 10,000 pages at cover 128

The tables are Wikispeedia's: `path`; `from` and `to`; `visit` and `path`.
"""

import csv
import json
import os
import subprocess
import sys
import time
import warnings
from collections import Counter, defaultdict
from html import escape
from itertools import chain
from pathlib import Path
from urllib.parse import quote

import numpy as np

from tests.support.servers import WPIR, write_files
from wpir_audit import audit_visits
from wpir_audit._visits._audit import _split
from wpir_cli._commands._audit._visit_files import read_links, read_visits
from wpir_client import Privacy
from wpir_publisher import publish
from wpir_publisher._tables import FigureOptions, read_figures

from ._rig import print_table, scratch

warnings.filterwarnings("ignore", "the whole site takes only")


def read(pages, links, visits):
    names = read_figures(Path(pages), FigureOptions()).names
    return names, read_links(Path(links), None), read_visits(Path(visits), None)


def stores(*tables):
    names, links, visits = read(*tables)
    linked = Counter(target for _, target in links)
    rows = []
    for cover in (32, 128, 512):
        for label, scheme, figures in (
            ("subset", "subset", None),
            ("partition", "partition", None),
            ("popularity, by links to a page", "popularity", linked),
            ("popularity, by reads", "popularity", None),
        ):
            privacy, known = Privacy(cover=cover, scheme=scheme), {"popularity": figures}
            every, long = (
                audit_visits(visits, names, privacy, links=links, min_reads=reads, **known)
                for reads in (1, 3)
            )
            shares = every.no_query, every.single, every.visit, long.single, long.visit
            rows.append([str(cover), label, *(f"{share:.1%}" for share in shares)])
    long_ones = "one query, 3 reads or more", "whole visit, 3 reads or more"
    print_table(["cover", "scheme", "no query", "one query", "whole visit", *long_ones], rows)


def publication(pages, links_table, visits_table):
    names, links, visits = read(pages, links_table, visits_table)
    # Whatever else it learns from, the host learns from these and is not scored on them.
    half = _split(visits, 1, seed=0)[0][-len(visits) // 2 :]
    rows = []
    with scratch() as folder:
        site = write_site(folder / "site", names, links)
        for label, figures in (("reads", Counter(chain(*half))), ("links alone", None)):
            publish(site, out := folder / label, popularity=figures)
            every, long = (run(visits_table, out, "--min-reads", reads)[0] for reads in (1, 3))
            shares = every["single"], every["visit"], long["visit"], every["intervals"]["visit"][1]
            rows.append([label, *(f"{share:.1%}" for share in shares), f"{every['requests']:.1f}"])
    header = ["popularity", "one query", "whole visit", "3 reads or more", "whole visit, at most"]
    print_table([*header, "requests"], rows)


def speed():
    """Pages have 30 links, drawn by Zipf's law, and visits follow them."""
    rng, pages, rows = np.random.default_rng(0), 10_000, []
    names, demand = [f"{page}.html" for page in range(pages)], 1 / np.arange(1, pages + 1)
    targets = rng.choice(pages, (pages, 30), p=demand / demand.sum())
    links = [(names[page], names[to]) for page in range(pages) for to in targets[page]]
    with scratch() as folder:
        table = write_table(folder / "pages.csv", ["path"], zip(names))
        links_table = write_table(folder / "links.csv", ["from", "to"], links)
        publish(write_site(folder / "site", names, links), folder / "public")
        store = "--table", table, "--links", links_table, "--cover", 128
        for length in (5, 100):
            walks = [rng.integers(pages, size=100_000 // length)]
            while len(walks) < length:
                walks.append(targets[walks[-1], rng.integers(30, size=len(walks[-1]))])
            reads = (
                (n, names[page]) for n, walk in enumerate(np.transpose(walks)) for page in walk
            )
            visits = write_table(folder / "visits.csv", ["visit", "path"], reads)
            for label, words in (("a store", store), ("a publication", [folder / "public"])):
                _, seconds, mib = run(visits, *words)
                rows.append([label, str(length), f"{seconds:.1f}", f"{mib:,.0f}"])
    print_table(["audited", "reads in a visit", "seconds", "MiB"], rows)


def write_site(folder, names, links):
    """Each page holds its links and nothing else."""
    bodies = defaultdict(str)
    for source, target in links:
        bodies[source] += f'<a href="/{quote(target)}">{escape(target)}</a>\n'
    pages = {name: f"<title>{escape(name)}</title>{bodies[name]}".encode() for name in names}
    return write_files(folder, pages)


def write_table(path, header, rows):
    with path.open("w", newline="") as file:
        csv.writer(file).writerows([header, *rows])
    return path


def run(*words):
    """The command's JSON, its seconds, and its peak memory in MiB."""
    start, command = time.perf_counter(), [*WPIR, "audit", "visits", *map(str, words), "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        result = json.load(process.stdout)
        usage = os.wait4(process.pid, 0)[2]
    return result, time.perf_counter() - start, usage.ru_maxrss / 1024


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["stores", *tables] if len(tables) == 3:
            stores(*tables)
        case ["publication", *tables] if len(tables) == 3:
            publication(*tables)
        case ["speed"]:
            speed()
        case _:
            sys.exit(__doc__)

"""What a publication's bands give and cost, on real sites.

python -m benchmarks.publish_bands NASA_CATALOG.csv TLDR_PAGES.tar.gz [MANUAL ...]

The catalog has the columns path, requests and bytes. The default manuals are Debian's
python3.11-doc and postgresql-doc-15.
"""

import csv
import random
import shutil
import sys
import tarfile
from collections import defaultdict
from pathlib import Path
from statistics import mean

from tests.support.published import Opened, object_path, publish, tree
from tests.support.servers import write_files

from ._rig import print_table, scratch

MANUALS = ["/usr/share/doc/python3.11/html", "/usr/share/doc/postgresql-doc-15/html"]
UPDATES = 50


def guess_and_cost(catalog: Path) -> list[str]:
    """The catalog has no contents, so each file is a read, as it is in a store."""
    with catalog.open() as file, scratch() as root:
        rows = {f"{n:04d}": row for n, row in enumerate(csv.DictReader(file))}
        counts = {name: int(row["requests"]) for name, row in rows.items()}
        sizes = {name: int(row["bytes"]) for name, row in rows.items()}
        source = write_files(root / "site", {name: bytes(size) for name, size in sizes.items()})
        publish(source, root / "out", cover=32, popularity=counts)
        bands = Opened(root / "out").bands.values()
    total = sum(counts.values())
    guess = sum(max(map(counts.get, band)) for band in bands) / total
    cost = sum(sum(map(counts.get, band)) * sum(map(sizes.get, band)) for band in bands) / total
    return [f"{catalog.name} at cover 32: guess, and bytes", f"{guess:.1%}, {cost / 1000:.0f} kB"]


def splits() -> list[str]:
    """Every other update starts in an empty folder. Removed names may return."""
    rng, together, split = random.Random(0), [], 0
    world = [f"{n}.{rng.choice(['html'] * 4 + ['pdf'])}" for n in range(2400)]
    with scratch() as root:
        source, out, names, previous = root / "site", root / "0", set(), None
        for update in range(UPDATES + 1):
            names ^= set(rng.sample(world, 1600 if not update else rng.choice([16, 16, 160, 800])))
            shutil.rmtree(source, ignore_errors=True)
            write_files(source, {name: bytes(int(rng.lognormvariate(6, 1))) for name in names})
            previous, out = (out, root / str(update)) if update % 2 else (None, out)
            counts = {name: rng.paretovariate(1) for name in names}
            publish(source, out, cover=32, popularity=counts, previous=previous, purge=True)
            now = Opened(out)
            split += sum(len({now.band_of[n] for n in band & names}) > 1 for band in together)
            together += now.bands.values()
    return [
        f"bands split in {UPDATES} updates, of {len(together):,} that were ever seen",
        str(split),
    ]


def index_bytes(archive: Path) -> list[str]:
    with scratch() as root, tarfile.open(archive) as pages:
        pages.extractall(root / "site", filter="data")
        publish(root / "site", root / "out", hidden=True)
        opened = Opened(root / "out")
    each = opened.root["site"]["index"]["bytes"] / len(opened.band_of)
    return [f"the index of {len(opened.band_of):,} names, bytes for each", f"{each:.1f}"]


def manual(folder: str) -> list[list[str]]:
    with scratch() as root:
        source = shutil.copytree(folder, root / "site", ignore_dangling_symlinks=True)
        told = publish(source, root / "out")
        opened, before = Opened(root / "out"), tree(root / "out")
        sizes = dict(zip(opened.index["names"], opened.index["sizes"], strict=True))
        pages = sorted(name for name in sizes if name.endswith(".html"))
        stored = defaultdict(list)
        for name in sizes:
            stored[name in pages].append(opened.bundles[opened.band_of[name]]["bytes"])
        changed = source / (name := pages[len(pages) // 2])
        changed.write_bytes(changed.read_bytes().replace(b"<title>", b"<title>New: "))
        publish(source, root / "out")
        now = Opened(root / "out")
        new = {path: len(data) for path, data in tree(root / "out").items() - before.items()}
        del new[object_path(now.bundles[now.band_of[name]])]
    # A store's answer holds 32 files, drawn evenly and not compressed.
    answer = 32 * mean(sizes.values())
    means = {
        "a page": mean(stored[True]),
        "a page, by its links": told.read_bytes,
        "any file": mean(stored[True] + stored[False]),
    }
    return [
        *(
            [
                f"{folder}: the bundle of {what}, and ÷ a store's answer at cover 32",
                f"{size / 1000:,.0f} kB, {size / answer:.2f}",
            ]
            for what, size in means.items()
        ),
        [f"{folder}: one changed page, beside its bundle", f"{sum(new.values()) / 1000:.1f} kB"],
    ]


def main(catalog: str, archive: str, *manuals: str) -> None:
    rows = [guess_and_cost(Path(catalog)), index_bytes(Path(archive))]
    rows += [row for folder in manuals or MANUALS for row in manual(folder)]
    print_table(["measure", "result"], [*rows, splits()])


if __name__ == "__main__":
    main(*sys.argv[1:]) if len(sys.argv) > 2 else sys.exit(__doc__)

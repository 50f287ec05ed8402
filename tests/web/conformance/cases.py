"""Publications, valid and not, and what each read of them must give."""

import json
from hashlib import sha256
from typing import Any, NamedTuple

from tests.support.handmade import ROOT, Signer, bundle, pages, path_of, site, table

NAME, MATE = "p002.html", "p010.html"
PAGE, OTHER_PAGE = pages()[2][NAME], pages()[2][MATE]
OURS, THEIRS = Signer(1), Signer(2)
REFUSED = "VerificationError"
ROWS = [*((f"Größe{n}", str(n)) for n in range(60)), ("ΟΔΟΣ", "a"), ("οδος", None), ("\ufeffé", "")]


class Read(NamedTuple):
    """One visit. The reads of a case share a reader's home."""

    files: dict[str, bytes]
    expected: Any
    argument: str = NAME
    options: dict[str, Any] = {}  # noqa: RUF012
    call: str = "get"


def lookup(files, key, expected, **options):
    return Read(files, expected, key, options, "lookup")


def with_root(files, old, new):
    assert old in files[ROOT]
    return files | {ROOT: files[ROOT].replace(old, new)}


def edited(edit, **root):
    edit(bands := pages())
    return site(bands, **root).files


def index_with(**changes):
    def change(index):
        index.update({column: edit(index[column]) for column, edit in changes.items()})

    return site(pages(), change_index=change).files


def stored_as(change):
    """The wanted bundle's gzip bytes are changed, and the index lists them truly."""
    made = site(pages())
    stored = change(made.files[made.bundles[2]])

    def relisted(index):
        index["bundles"][2] |= {"hash": sha256(stored).hexdigest(), "bytes": len(stored)}

    return site(pages(), change_index=relisted).files | {path_of(stored): stored}


def head_with(**fields):
    def change(band, expanded):
        end = 4 + int.from_bytes(expanded[:4])
        head = json.dumps(json.loads(expanded[4:end]) | fields).encode()
        return len(head).to_bytes(4) + head + expanded[end:]

    return site(pages(), change_bundle=change).files


def columns(*members):
    return table([], 1, change_bundle=lambda band, _: bundle(band, members)).files


def swap(bands):
    bands[3][MATE], bands[2]["p011.html"] = bands[2].pop(MATE), bands[3].pop("p011.html")


def rename_the_others(bands):
    bands[2] = {name if name == NAME else "q" + name: data for name, data in bands[2].items()}


def merge(bands):
    bands[3], bands[2] = bands[3] | bands[2], None


PLAIN, SIGNED = site(pages()).files, site(pages(), signer=OURS, sequence=5).files
MIXED = site(
    [*pages(11), {f"d{n}.pdf": b"pdf" for n in range(4)}, {"film.mp4": b"film"}],
    kinds={11: "other", 12: "large"},
).files
ODD_NAMES = [
    "index.html",
    "hiv/index.html",
    "café.html",
    "100%.txt",
    "a?b#c",
    "\ufeff",
    "😀",
    "\uffee",
]
ODD = site([{name: name.encode() for name in ODD_NAMES}]).files
TABLE, CASELESS = table(ROWS, 11).files, table(ROWS, 11, ignore_case=True).files
TARGETS = [
    *({"leakage": bits} for bits in (0, 0.9, 1, 1.6, 2, 2.4, 3, 9)),
    *({"cover": cover} for cover in (1, 4, 5, 8, 9, 22, 23, 48, 49)),
]
SPELLINGS = {
    "": "index.html",
    "/hiv": "hiv/index.html",
    "https://example.org/hiv/?a#b": "hiv/index.html",
    "./caf%C3%A9": "café.html",
    "cafe\u0301.html": "café.html",
    **{name: name for name in ODD_NAMES},
}
BAD_ROOTS = {
    "a newer format": (b"-1\n", b"-2\n"),
    "changed line ends": (b"\n", b"\r\n"),
    "true for a number": (b'"sequence": 1', b'"sequence": true'),
    "a fraction": (b'"sequence": 1', b'"sequence": 1.5'),
    "a number too large": (b'"sequence": 1', b'"sequence": 9007199254740992'),
    "no cover": (b'"cover": 4', b'"cover": 0'),
    "no kind": (b'"site": {', b'"site": null, "x": {'),
    "a third line": (b"}\n", b"}\nmore\n"),
    "a key that is none": (b'"key": null', b'"key": "x"'),
    "another number of bands": (b'"bands": 8', b'"bands": 9'),
}

CASES = {
    "a band is kept": [Read(PLAIN, PAGE), Read(PLAIN, OTHER_PAGE, MATE)],
    "an unknown name": [Read(PLAIN, "UnknownFileError", "nothing")],
    "a key asked of a site": [lookup(PLAIN, "a", "UsageError")],
    "unknown fields": [Read(site(pages(), more=[1]).files, PAGE)],
    "a head with unknown fields": [Read(head_with(more=1), PAGE)],
    **{f"the name {t!r}": [Read(ODD, name.encode(), t)] for t, name in SPELLINGS.items()},
    **{f"a page at {t}": [Read(MIXED, pages(11)[10]["p010.html"], MATE, t)] for t in TARGETS},
    **{f"a document at {t}": [Read(MIXED, b"pdf", "d1.pdf", t)] for t in TARGETS[:3]},
    "a narrow band": [
        Read(MIXED, "NarrowCoverError", "film.mp4"),
        Read(MIXED, b"film", "film.mp4", {"accept_narrow": True}),
    ],
    "a changed page": [
        Read(PLAIN, PAGE),
        Read(edited(lambda bands: bands[2].update({NAME: b"new"}), sequence=2), b"new"),
    ],
    "a merge": [Read(PLAIN, PAGE), Read(edited(merge, sequence=2), PAGE)],
    "a split": [
        Read(PLAIN, PAGE),
        Read(split := edited(swap, sequence=2), "KeyRuleError", "p007.html"),
        Read(split, OTHER_PAGE, MATE, {"accept_new_rule": True}),
        Read(split, PAGE),
    ],
    "a split of a band never fetched": [
        Read(PLAIN, pages()[7]["p007.html"], "p007.html"),
        Read(split, PAGE),
    ],
    "a band narrowed over time": [
        Read(PLAIN, PAGE),
        Read(narrowed := edited(rename_the_others, sequence=2, cover=1), "NarrowCoverError"),
        Read(narrowed, PAGE, NAME, {"accept_narrow": True}),
    ],
    "a trusted key": [Read(SIGNED, PAGE, NAME, {"trust": OURS.public})],
    "an untrusted key": [Read(SIGNED, REFUSED, NAME, {"trust": THEIRS.public})],
    "a trusted key, and no signature": [Read(PLAIN, REFUSED, NAME, {"trust": OURS.public})],
    "a key that is mistyped": [
        Read(SIGNED, "UsageError", NAME, {"trust": OURS.public[:-2] + "AA"})
    ],
    "a forged root": [Read(with_root(SIGNED, b'"cover": 4', b'"cover": 1'), REFUSED)],
    "a witness": [Read(SIGNED | {ROOT: SIGNED[ROOT] + THEIRS.line(b"other\n")}, PAGE)],
    "a signature taken away": [Read(SIGNED, PAGE), Read(site(pages(), sequence=6).files, REFUSED)],
    "a new key": [
        Read(SIGNED, PAGE),
        Read(theirs := site(pages(), signer=THEIRS).files, REFUSED),
        Read(theirs, PAGE, NAME, {"trust": THEIRS.public}),
        Read(SIGNED, REFUSED),
    ],
    "a rollback": [Read(SIGNED, PAGE), Read(site(pages(), signer=OURS, sequence=4).files, REFUSED)],
    "an unsigned rollback": [Read(site(pages(), sequence=2).files, PAGE), Read(PLAIN, REFUSED)],
    "two roots with one number": [
        Read(SIGNED, PAGE),
        Read(site(pages(), signer=OURS, sequence=5, cover=3).files, REFUSED),
    ],
    "another publication of the key": [
        Read(SIGNED, PAGE),
        Read(other := site(pages(), signer=OURS, sequence=6, name="x").files, "KeyRuleError"),
        Read(other, PAGE, NAME, {"accept_new_rule": True}),
    ],
    "no root": [Read({}, "ServerError")],
    "a page for a root": [Read({ROOT: b"<h1>Welcome</h1>"}, "ServerError")],
    **{f"a root with {n}": [Read(with_root(PLAIN, *c), REFUSED)] for n, c in BAD_ROOTS.items()},
    "a short column": [Read(index_with(sizes=lambda sizes: sizes[1:]), REFUSED)],
    "a count of 2": [Read(index_with(counted=lambda flags: [2, *flags[1:]]), REFUSED)],
    "a negative size": [Read(index_with(sizes=lambda sizes: [-1, *sizes[1:]]), REFUSED)],
    "a size past its bundle": [Read(index_with(sizes=lambda sizes: [10**9, *sizes[1:]]), REFUSED)],
    "a long name": [Read(index_with(names=lambda names: [*names[:-1], "é" * 2049]), REFUSED)],
    "half a surrogate pair": [
        Read(index_with(names=lambda names: [*names[:-1], "\ud800"]), REFUSED)
    ],
    "bundles out of order": [Read(index_with(bundles=lambda bundles: bundles[::-1]), REFUSED)],
    "one place twice": [
        Read(index_with(bundles=lambda bs: [b | {"place": 0} for b in bs]), REFUSED)
    ],
    "an unknown kind": [
        Read(index_with(bundles=lambda bs: [b | {"kind": "x"} for b in bs]), REFUSED)
    ],
    "a bundle that is not gzip": [Read(stored_as(lambda stored: b"plain"), REFUSED)],
    "a gzip member cut short": [Read(stored_as(lambda stored: stored[:-4]), REFUSED)],
    "a wrong gzip checksum": [Read(stored_as(lambda s: s[:-8] + bytes(4) + s[-4:]), REFUSED)],
    "bytes after the gzip member": [Read(stored_as(lambda stored: stored + b"!"), REFUSED)],
    "the shared bundle for a band": [Read(head_with(band=None), REFUSED)],
    "a head without names": [Read(head_with(names=[]), REFUSED)],
    "keys": [
        lookup(TABLE, "Größe7", [{"key": "Größe7", "value": "7"}]),
        lookup(TABLE, "Gro\u0308ße7", [{"key": "Größe7", "value": "7"}]),
        lookup(TABLE, "größe7", []),
        lookup(TABLE, "\ufeffé", [{"key": "\ufeffé", "value": ""}]),
        lookup(TABLE, "", "UsageError"),
    ],
    "keys in any case": [
        lookup(CASELESS, "GRÖSSE7", [{"key": "Größe7", "value": "7"}]),
        lookup(CASELESS, "οδοσ", [{"key": "ΟΔΟΣ", "value": "a"}, {"key": "οδος"}]),
    ],
    **{f"a key at {t}": [lookup(TABLE, "absent", [], **t)] for t in TARGETS[::2]},
    "a new key rule": [
        lookup(TABLE, "a", []),
        lookup(recut := table(ROWS, 12, sequence=2).files, "a", "KeyRuleError"),
        lookup(recut, "a", [], accept_new_rule=True),
    ],
    "a column too few": [lookup(columns(b"a\xff"), "b", REFUSED)],
    "columns of two lengths": [lookup(columns(b"a\xff", b""), "b", REFUSED)],
    "a row without a key": [lookup(columns(b"\xff", b"1\xff"), "b", REFUSED)],
    "a cell that is not UTF-8": [lookup(columns(b"a\xff", b"\xc3\xff"), "b", REFUSED)],
    "a bundle past the table's cap": [
        lookup(with_root(TABLE, b'"most_size": ', b'"most_size": 9, "x": '), "a", REFUSED)
    ],
    "too few shards": [lookup(with_root(TABLE, b'shard": 4', b'shard": 2'), "a", REFUSED)],
}

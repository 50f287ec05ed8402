"""Whatever a host does, each member of a band sends the same bytes and meets the same end."""

import gzip
from itertools import repeat

import pytest

from tests.client.drivers import every_driver
from tests.support.handmade import ROOT, bundle, pages, site, table
from tests.support.hostile import Hangup, Turn
from wpir_client import Client, Privacy, VerificationError

BAND, HASH, SUCCESS = 2, "does not match its hash", None


def at_bundle(fault):
    """The index comes first, and then each request for an object meets the fault."""
    return lambda host, made: host.misbehave("", [Turn.send, *repeat(fault, 9)])


def once_at_bundle(fault):
    return lambda host, made: host.misbehave("", [Turn.send, fault])


def gzips(turn):
    body, status = turn.honest()
    turn.send(gzip.compress(body), status, content_encoding="gzip")


def gzips_everything(host, made):
    host.faults = {"info": repeat(gzips), "": repeat(gzips)}


def endless(turn):
    turn.send(content_length=None)
    for _ in range(2000):
        turn.connection.sendall(bytes(1 << 16))
    raise Hangup


def cut(turn):
    turn.send(turn.honest()[0][:20], content_length=len(turn.honest()[0]))
    raise Hangup


def home_page_for_missing(turn):
    body, status = turn.honest()
    turn.send(body if status == 200 else b"<h1>Welcome</h1>")


def stale_root(missing=Turn.send, every_object=False):
    """The first root is a cache's, and its replaced objects have since been removed."""

    def attack(host, made):
        bands = pages()
        bands[BAND]["new.html"] = b"new"
        newer = site(bands, sequence=2).files
        replaced = {path for path in made.files if every_object or path == made.bundles[BAND]}
        host.files = {
            path: data for path, data in made.files.items() if path not in replaced
        } | newer
        host.faults = {
            "info": iter([lambda turn: turn.send(made.files[ROOT])]),
            "": repeat(missing),
        }

    return attack


def republished(change_bundle=None, change_index=None):
    """The host writes its own hashes, so they all match."""

    def only_ours(band, expanded):
        return change_bundle(expanded) if change_bundle and band == BAND else expanded

    def attack(host, made):
        host.files = site(pages(), change_bundle=only_ours, change_index=change_index).files

    return attack


def holding(change):
    def rebuilt(_):
        files = change(pages()[BAND])
        return bundle(BAND, [files[name] for name in sorted(files)], sorted(files))

    return republished(rebuilt)


def in_index(column, change):
    return republished(change_index=lambda index: index.update({column: change(index[column])}))


def bomb(host, made):
    def stated_as_before(index):
        index["bundles"][BAND]["size"] = 2000

    republished(lambda expanded: expanded + bytes(20 << 20), stated_as_before)(host, made)


# name: (the attack, requests, the error)
ATTACKS = {
    "none": (lambda host, made: None, 3, SUCCESS),
    "gzip on the fly": (gzips_everything, 3, SUCCESS),
    "a gzip bomb on the fly": (
        at_bundle(lambda turn: turn.send(gzip.compress(bytes(9 << 20)), content_encoding="gzip")),
        4,
        HASH,
    ),
    "a spoiled bundle": (at_bundle(lambda turn: turn.send(turn.honest()[0][:-1] + b"!")), 4, HASH),
    "a short bundle": (at_bundle(lambda turn: turn.send(turn.honest()[0][:-1])), 4, HASH),
    "an endless bundle": (at_bundle(endless), 4, HASH),
    "a missing bundle": (at_bundle(lambda turn: turn.send(b"", 404)), 4, "lacks a file"),
    "a page for a missing bundle": (at_bundle(lambda turn: turn.send(b"<h1>Hi</h1>")), 4, HASH),
    "a redirect": (at_bundle(lambda turn: turn.send(b"", 302, location="/x")), 3, "redirect"),
    "one reset": (once_at_bundle(Turn.reset), 4, SUCCESS),
    "one cut": (once_at_bundle(cut), 4, SUCCESS),
    "always 503": (at_bundle(lambda turn: turn.send(b"", 503)), 7, "503"),
    "a stale root": (stale_root(), 6, SUCCESS),
    "a stale root without its index": (stale_root(every_object=True), 5, SUCCESS),
    "a stale root, and 200 for what is missing": (stale_root(home_page_for_missing), 6, SUCCESS),
    "a bundle that expands past its size": (bomb, 4, "expands past its stated size"),
    "a name that leads out": (holding(lambda files: files | {"../x": b""}), 4, "'../x' is not"),
    "an absolute name": (holding(lambda files: files | {"/etc/x": b""}), 4, "not a plain path"),
    "a member left out": (holding(lambda files: dict([*files.items()][1:])), 4, "as the index"),
    "a member of another size": (
        holding(lambda f: f | {min(f): f[min(f)] + b"!"}),
        4,
        "as the index",
    ),
    "another band's bundle": (republished(lambda b: b.replace(b'd": 2', b'd": 3')), 4, "another"),
    "bytes after the members": (republished(lambda b: b + b"!"), 4, "what its head lists"),
    "a head without end": (republished(lambda b: b"\xff" + b[1:]), 4, "head is too large"),
    "an index that leads out": (in_index("names", lambda n: ["..\\x", *n[1:]]), 3, "plain path"),
    "an index out of order": (in_index("names", lambda names: names[::-1]), 3, "out of order"),
    "an index with an unknown band": (in_index("bands", lambda b: [99, *b[1:]]), 3, "its bands"),
    "an index with text for sizes": (in_index("sizes", lambda s: [*map(str, s)]), 3, "sizes"),
    "two forms of a name in two bands": (
        in_index("names", lambda names: [*names[:-2], "qe\u0301", "q\u00e9"]),
        3,
        "Unicode forms",
    ),
}


def traffic_of_each_member(get, host, made, attack, tmp_path, monkeypatch, target):
    seen = []
    for name, content in pages()[BAND].items():
        monkeypatch.setenv("WPIR_HOME", str(tmp_path / name))
        host.start_over(made.files)
        attack(host, made)
        outcome = get(host.url, name, target)
        assert outcome == content or isinstance(outcome, str)
        traffic = [(request.connection, request.raw) for request in host.traffic]
        seen.append((traffic, SUCCESS if outcome == content else outcome))
    assert seen == seen[:1] * 4
    return seen[0]


@every_driver
@pytest.mark.parametrize("name", ATTACKS)
def test_each_member_gives_the_same_traffic(get, name, host, made, tmp_path, monkeypatch):
    attack, requests, error = ATTACKS[name]
    traffic, outcome = traffic_of_each_member(get, host, made, attack, tmp_path, monkeypatch, {})
    assert outcome is SUCCESS if error is SUCCESS else error in outcome
    assert len(traffic) == requests


@pytest.mark.parametrize("spoiled", range(4))
def test_one_spoiled_bundle_fails_its_whole_run_and_none_is_kept(host, made, bands, spoiled, home):
    host.files = made.files | {made.bundles[spoiled]: b"spoiled"}
    for band in range(4):
        host.traffic.clear()
        with Client(host.url, Privacy(leakage=1)) as client, pytest.raises(VerificationError):
            client.get(min(bands[band]))
        assert host.paths[-2 - spoiled :] == [*map(made.bundles.get, range(spoiled + 1)), ROOT]
    assert len(list(home.glob("catalogs/kept/*/*"))) == 1  # the index


def test_an_index_past_the_cap_is_not_fetched(host):
    with (
        Client(host.url, max_catalog_bytes=100) as client,
        pytest.raises(VerificationError, match="cap of 100"),
    ):
        client.get("p002.html")
    assert host.paths == [ROOT]


@pytest.mark.parametrize(
    ("columns", "error"),
    [
        ([b"a\xff"], "columns"),
        ([b"a\xff", b""], "differ in length"),
        ([b"a", b"1"], "differ in length"),
        ([b"\xfd\xff", b"1\xff"], "without a key"),
        ([b"a\xff", b"\xfe\xff"], "not UTF-8"),
    ],
)
def test_a_malformed_table_bundle_is_never_taken_for_an_absent_key(host, columns, error):
    host.files = table([], 1, change_bundle=lambda band, _: bundle(band, columns)).files
    with Client(host.url) as client, pytest.raises(VerificationError, match=error):
        client.lookup("other")

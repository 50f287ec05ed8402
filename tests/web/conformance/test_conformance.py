"""The Python and the JavaScript client give the same outcomes, and make the same requests."""

import warnings

import pytest

from tests.client.publication.test_dishonest_hosts import ATTACKS
from tests.support.handmade import pages, site
from tests.support.hosts import HostileHost
from tests.support.servers import write_files
from tests.web.conformance.cases import CASES, NAME, PAGE, Read, lookup
from tests.web.conformance.runners import python, running_javascript
from wpir_publisher import keygen, publish

pytestmark = pytest.mark.xdist_group("node")


@pytest.fixture(scope="module")
def clients(project):
    with running_javascript(project) as javascript:
        yield {"python": python, "javascript": javascript}


@pytest.fixture
def host():
    with HostileHost({}) as running:
        yield running


def compare(clients, host, reads, tmp_path):
    for number, read in enumerate(reads):
        expected = read.expected.hex() if isinstance(read.expected, bytes) else read.expected
        paths = {}
        for language, client in clients.items():
            host.start_over(read.files)
            outcome = client(host.url, tmp_path / language, read.call, read.argument, read.options)
            assert outcome == expected, f"{language}, read {number}"
            paths[language] = host.paths
        assert paths["javascript"] == paths["python"], f"read {number}"


@pytest.mark.parametrize("case", CASES)
def test_a_handmade_publication(clients, host, case, tmp_path):
    compare(clients, host, CASES[case], tmp_path)


@pytest.mark.parametrize("name", ATTACKS)
def test_a_dishonest_host(clients, host, name, tmp_path):
    attack, _, error = ATTACKS[name]
    made, seen = site(pages()), {}
    for language, client in clients.items():
        host.start_over(made.files)
        attack(host, made)
        seen[language] = client(host.url, tmp_path / language, "get", NAME, {}), host.paths
    assert seen["javascript"] == seen["python"]
    # Neither tries again here, so a broken connection fails too.
    assert (seen["python"][0] == PAGE.hex()) == (error is None and not name.startswith("one "))


def published(source, out, **options):
    with warnings.catch_warnings(action="ignore"):
        publish(source, out, **options)
    return {p.relative_to(out).as_posix(): p.read_bytes() for p in out.rglob("*") if p.is_file()}


def test_a_site_that_wpir_publishes(clients, host, tmp_path):
    files = {
        name: '<img src="é.png">'.encode() + data for band in pages() for name, data in band.items()
    }
    files |= {"é.png": bytes(range(256)), "empty": b""}
    trust = {"trust": keygen(tmp_path / "key")}
    source = write_files(tmp_path / "site", files)
    offered = published(source, tmp_path / "out", cover=8, sign=tmp_path / "key")
    reads = [Read(offered, data, name, trust) for name, data in files.items()]
    compare(clients, host, reads[::3] + reads[-2:], tmp_path)


def test_a_table_that_wpir_publishes(clients, host, tmp_path):
    rows = [{"word": f"Straße {n}", "n": str(n)} for n in range(300)]
    offered = published(rows, tmp_path / "out", key="word", ignore_case=True, leakage=5)
    reads = [lookup(offered, f"STRASSE {n}", [rows[n]]) for n in range(0, 300, 30)]
    reads += [lookup(offered, "straẞe 7", [rows[7]]), lookup(offered, "Straße", [])]
    compare(clients, host, reads, tmp_path)

"""Every audit of a real publication, on nginx and on `wpir serve`."""

import csv
import gzip
import math
import random
import warnings
from collections import Counter

import httpx
import pytest
from scipy.stats import entropy

from tests.support import handmade
from tests.support.command import wpir
from tests.support.hosts import nginx_host
from tests.support.servers import running_server, wait_for, write_files
from wpir_audit import audit_visits
from wpir_client import Client, Privacy
from wpir_publisher import publish

NAMES = [f"p{page:02}.html" for page in range(64)]
BANDS = 8
# Visits follow the one link of each page.
VISITS = [[NAMES[(start * 5 + step) % 64] for step in range(4)] for start in range(64)]


@pytest.fixture(scope="module")
def public(tmp_path_factory):
    folder = tmp_path_factory.mktemp("publication")
    pages = {
        name: f'<img src="logo.png"><a href="https://example.org/docs/{to}">on</a>'.encode()
        for name, to in zip(NAMES, NAMES[1:] + NAMES[:1], strict=True)
    }
    write_files(folder / "site", pages | {"logo.png": bytes(500)})
    with warnings.catch_warnings(action="ignore"):
        publish(folder / "site", folder / "docs", cover=8, site_url="https://example.org/docs/")
    return folder / "docs"


@pytest.fixture(scope="module")
def served(public):
    with running_server(public, "--observe", log := public.parent / "observed") as server:
        yield server.url, log


@pytest.fixture(scope="module")
def access(public, tmp_path_factory):
    """nginx's log of 300 reads below a sub-path, and the band of each."""
    log = tmp_path_factory.mktemp("nginx") / "access.log"
    wanted = random.Random(1).choices(NAMES, [1 / rank for rank in range(1, 65)], k=300)
    with nginx_host(public.parent, f"access_log {log};") as (url, _):
        options = {"home": log.parent / "home", "ledger": "memory", "max_kept_bytes": 0}
        with Client(f"{url}/docs/", **options) as client:
            for name in wanted:
                client.get(name)
            bands = [client.catalog.layout.bands[client.catalog.find(name)] for name in wanted]
        for path in ("docs/", "docs/p07.html", "docs/p07?from=mail", "docs/logo.png", "last"):
            httpx.get(f"{url}/{path}")
        wait_for(lambda: "/last" in log.read_text(), "nginx to write its log")
    return log, bands


def write_visits(path, visits):
    with path.open("w", newline="") as file:
        rows = ((number, name) for number, visit in enumerate(visits) for name in visit)
        csv.writer(file).writerows([("visit", "path"), *rows])
    return path


def test_visits_are_guessed_by_a_publications_own_links(public, tmp_path):
    few = write_visits(tmp_path / "v.csv", [[*visit, "logo.png"] for visit in VISITS[:20]])
    with nginx_host(public) as (url, paths):
        result = wpir("audit", "visits", few, url, "--json").json
        bundles = paths()[-BANDS:]
        blind = audit_visits(VISITS[:20], url)
        other = write_visits(tmp_path / "w.csv", [NAMES[:1]] * 2)
        assert wpir("audit", "visits", other, url).status == 0
        assert paths()[-BANDS:] == bundles
    assert len(set(bundles)) == BANDS
    assert (result["scheme"], result["cover"], result["files"]) == ("publication", 8, 64)
    assert (result["links"], result["scored_reads"], blind.links) == (64, 40, 0)
    assert result["visit"] > blind.visit + 0.3


@pytest.mark.parametrize("bits", [None, 1, 0])
def test_a_visits_requests_and_bytes_are_those_of_a_real_reader(served, bits):
    visit, privacy = [NAMES[page] for page in (0, 1, 2, 3, 1, 9)], None
    if bits is not None:
        privacy = Privacy(leakage=bits)
    audit = audit_visits([visit] * 2, served[0], privacy)
    with Client(served[0], privacy, ledger="memory") as client:
        downloaded, bands = 0, set()
        for name in visit:
            client.get(name)
            downloaded += client.last_receipt.downloaded
            bands |= set(client.catalog.layout.bands[list(client.last_receipt.query)])
    assert (audit.requests, audit.bytes) == (len(bands), downloaded)


def test_a_folder_is_audited_before_it_is_uploaded_and_compared_with_new_cuts(
    public, tmp_path, home
):
    visits, report = write_visits(tmp_path / "v.csv", VISITS), tmp_path / "r.html"
    result = wpir("audit", "visits", visits, public, "--report", report, "--json").json
    cheap, dear, _ = result["comparison"][-3:]
    assert [(cut["scheme"], cut["cover"]) for cut in (cheap, dear)] == [
        ("new publication", 2),
        ("new publication", 8),
    ]
    assert cheap["bytes"] < dear["bytes"] == pytest.approx(result["bytes"], rel=0.5)
    assert ">new publication</text>" in report.read_text()
    assert not list(home.iterdir())


def test_a_scheme_cannot_be_named_for_a_publication(served, tmp_path):
    visits = write_visits(tmp_path / "v.csv", VISITS)
    ran = wpir("audit", "visits", visits, served[0], "--scheme", "subset")
    assert ran.status == 2
    assert "the publisher has fixed" in ran.said


@pytest.mark.parametrize(("flags", "bits"), [((), 3), (("--leakage", 1), 1)])
def test_every_read_of_a_live_audit_reaches_the_observer(served, flags, bits):
    url, log = served
    before = sum(path.read_text().count("\n") for path in log.iterdir())
    options = "--log", log, "--queries", 120, "--seed", 1, "--json"
    result = wpir("audit", "live", url, *flags, *options).json
    assert (result["verdict"], result["maxl"]["claimed"]) == ("consistent", bits)
    assert result["maxl"]["estimate"] == pytest.approx(bits, abs=0.2)
    logged = sum(path.read_text().count("\n") for path in log.iterdir()) - before
    assert logged == 120 * BANDS >> bits


def test_a_sweep_of_a_publication_takes_its_runs(served):
    flags = "--log", served[1], "--queries", 5, "--sweep"
    shown = wpir("audit", "live", served[0], *flags).shown.splitlines()
    assert shown[1].startswith("the publisher's bands")
    assert [line.split()[-6] for line in shown[1:5]] == ["3.000", "2.000", "1.000", "0.000"]


def test_an_access_log_with_its_publication_gives_the_true_figures(public, access, tmp_path):
    log, bands = access
    report = tmp_path / "r.html"
    ran = wpir("audit", "log", log, "--publication", public, "--report", report, "--json")
    result = ran.json
    assert (result["verdict"], result["samples"], result["files"]) == (None, 300, 65)
    assert result["maxl"]["estimate"] == math.log2(BANDS)
    assert result["mi"]["estimate"] == pytest.approx(
        entropy(list(Counter(bands).values()), base=2), abs=0.02
    )
    assert result["findings"][0].startswith("2 requests named a page outright")
    assert "127.0.0.1" not in ran.shown + ran.said + report.read_text()


def test_an_access_log_alone_says_what_it_cannot_tell(access, tmp_path):
    ran = wpir("audit", "log", access[0].parent, "--report", tmp_path / "r.html")
    # The index passes for a ninth bundle.
    assert "301 requests for 9 different objects put MaxL at about 3.170 bits" in ran.shown
    assert "Not checked:\n- The log does not say which objects are bundles" in ran.shown
    assert "download (files)" not in ran.shown + (tmp_path / "r.html").read_text()


def test_rotated_logs_are_read_together_and_the_publication_may_be_a_url(served, access, tmp_path):
    lines = access[0].read_text().splitlines(keepends=True)
    older = lines[5].replace("/wpir/", "/wpir/00/" + "0" * 64 + ".bin?")
    write_files(
        tmp_path,
        {
            "access.log": "".join([*lines[:100], older]).encode(),
            "access.log.2.gz": gzip.compress("".join(lines[100:]).encode()),
            "error.log": b"2025/08/01 00:00:00 [error] open() failed, client: 203.0.113.9\n",
        },
    )
    result = wpir("audit", "log", tmp_path, "--publication", served[0], "--json").json
    assert result["samples"] == 300
    assert any("1 request for objects of another version" in each for each in result["findings"])


def test_a_tables_log_counts_its_buckets(tmp_path):
    made = handmade.table([(f"k{n}", "v") for n in range(40)], 4)
    line = '::1 - - [01/Aug/2025 00:00:00] "GET /{} HTTP/1.1" 200 -\n'
    (log := tmp_path / "log").write_text("".join(map(line.format, made.files)))
    result = wpir("audit", "log", log, "--publication", made.write(tmp_path / "t"), "--json").json
    assert (result["samples"], result["maxl"]["estimate"], result["mi"]["estimate"]) == (4, 2, 2)


def test_logs_that_cannot_be_audited_are_named_without_an_address(public, access, tmp_path):
    line = '203.0.113.9 - - [01/Aug/2025:00:00:00 +0000] "GET /{} HTTP/1.1" 200 5\n'
    logs = {
        "site.log": line.format("hiv.html"),
        "other.log": line.format(f"wpir/00/{'0' * 64}.bin"),
        "caddy.log": '{"remote_ip":"203.0.113.9","uri":"/"}\n' * 2,
        "w3c.log": "2025-08-01 00:00:00 203.0.113.9 GET /\n" * 2,
    }
    write_files(tmp_path, {name: text.encode() for name, text in logs.items()})
    for words, *arguments in (
        ("is for `wpir audit visits`", tmp_path / "site.log"),
        ("name the version that was online", tmp_path / "other.log", "--publication", public),
        ("there is no publication at", access[0], "--publication", tmp_path),
        ("goes with an access log", tmp_path / "w3c.log", "--publication", public),
        ("audit each kind by itself", access[0], tmp_path / "caddy.log"),
        ("common or combined format", tmp_path / "caddy.log"),
        ("common or combined format", tmp_path / "w3c.log"),
    ):
        ran = wpir("audit", "log", *arguments)
        assert (ran.status, words in ran.said, "203.0" in ran.said) == (2, True, False), ran.said

import csv
import io
import random
import re

import pytest

from tests.support.command import wpir
from tests.support.servers import running_server, write_files

NAMES = [f"p{page:02}.html" for page in range(40)]
ADDRESS = re.compile(r"203\.0\.113|2001:db8|example\.net")
# Visits go on to the next page, from anywhere.
VISITS = [[NAMES[(start * 7 + step) % 40] for step in range(4)] for start in range(200)]


def logged(address, seconds, path, status=200, zone="+0000"):
    stamp = f"01/Aug/2025:{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02} {zone}"
    return f'{address} - - [{stamp}] "GET /{path} HTTP/1.1" {status} 9 "-" "Mozilla/5.0"\n'


@pytest.fixture
def audit(tmp_path, seeded):
    (table := tmp_path / "pages.csv").write_text("path,bytes\n" + ",100\n".join([*NAMES, ""]))

    def run(content, *flags, against=("--table", table)):
        (visits := tmp_path / "visits.txt").write_text("".join(content))
        ran = wpir("audit", "visits", visits, *against, *flags)
        assert not ADDRESS.search(ran.shown + ran.said)
        return ran

    return run


def as_table(rows, header=("visit", "path"), **dialect):
    csv.writer(text := io.StringIO(), **dialect).writerows([header, *rows])
    return text.getvalue()


TABLE = as_table((number, path) for number, visit in enumerate(VISITS) for path in visit)
PARTS = "--scheme", "partition", "--cover", 4, "--json"


def test_whole_visits_give_away_what_single_queries_do_not(audit):
    result = audit(TABLE, "--cover", 4, "--json").json
    assert result["no_query"] < 0.1 < result["single"] < 0.35 < 0.95 < result["visit"]
    assert (result["requests"], result["download"], result["bytes"]) == (4, 16, 1600)
    shown = audit(TABLE, "--cover", 4).shown
    assert "These are floors" in shown
    assert "4.0 requests, for 16 files and 1.6 kB" in shown


def test_bytes_are_given_only_where_sizes_are_known(audit, tmp_path):
    (tmp_path / "names.csv").write_text("\n".join(["path", *NAMES]))
    assert "bytes" not in audit(TABLE, "--json", against=("--table", tmp_path / "names.csv")).json


def test_interleaved_rows_and_a_log_give_the_same_visits(audit):
    reads = [(f"203.0.113.{n}", at, visit[at]) for at in range(4) for n, visit in enumerate(VISITS)]
    rows = as_table(((p, a) for a, _, p in reads), (" Page", "Session_ID"), delimiter=";")
    log = [logged(*read) for read in reads]
    log[300:300] = [logged("203.0.113.1", 1, NAMES[0], 404), log[0].replace("GET", "HEAD")]
    assert audit(TABLE, *PARTS).json == audit(rows, *PARTS).json == audit(log, *PARTS).json


@pytest.mark.parametrize(("gap", "reads"), [(1799, 6), (1800, 1)])
@pytest.mark.parametrize("form", ["{}", "site.example:443 {}", "{}, 203.0.113.9"])
def test_a_log_is_cut_by_address_and_half_an_hours_silence(audit, gap, reads, form):
    addresses = [form.format(each) for each in ("203.0.113.5", "2001:db8::1", "a.example.net")]
    log = [logged(address, step * gap, NAMES[step]) for step in range(6) for address in addresses]
    random.Random(0).shuffle(log)
    result = audit(log, "--json").json
    assert result["requests"] == reads
    assert result["learned_visits"] + result["scored_visits"] == 18 / reads


def test_a_change_of_zone_cuts_no_visit(audit):
    times = (7190, "-0330"), (10810, "-0230")
    log = [logged(f"203.0.113.{n}", at, NAMES[0], zone=zone) for n in (1, 2) for at, zone in times]
    assert audit(log, "--json").json["requests"] == 2


def test_a_log_with_one_address_is_doubted(audit):
    ran = audit([logged("203.0.113.5", 3600 * hour, NAMES[0]) for hour in range(4)])
    assert ran.status == 0
    assert "one address" in ran.said


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "is empty"),
        ("visit,path\n", "holds no visits"),
        ("visit,path\n203.0.113.1,p01.html\n,p02.html\n", "line 3: the cell under 'visit'"),
        ("visit,path\n203.0.113.1,p01.html,x\n", "line 2: the row has 3 cells"),
        ("path,visit\n203.0.113.1,p01.html\n", "none of the paths in the visits matches"),
        ("203.0.113.1,p01.html\n203.0.113.1,p02.html\n", "neither a table"),
        ('{"remote_ip":"203.0.113.1","uri":"/p01.html"}\n', "neither a table"),
        (logged("203.0.113.1", 0, "p01.html").replace("01/Aug", "31/Feb"), "line 1: the time"),
        (logged("203.0.113.1", 0, "p01.html", 404), "holds no visits"),
    ],
)
def test_bad_visits_are_named_without_an_address(audit, content, words):
    ran = audit(content)
    assert ran.status == 2
    assert words in ran.said


def test_a_url_or_a_table_is_needed_and_inputs_are_not_overwritten(audit, tmp_path):
    assert "a URL, or --table" in audit(TABLE, against=()).said
    assert "would overwrite" in audit(TABLE, "--report", tmp_path / "pages.csv").said


def test_a_log_in_place_of_links_is_not_quoted(audit, tmp_path):
    (tmp_path / "access.log").write_text(logged("203.0.113.1", 0, NAMES[0]))
    assert "called 'from'" in audit(TABLE, "--links", tmp_path / "access.log").said


def test_links_are_read_from_a_table(audit, tmp_path):
    links = zip(NAMES, NAMES[1:] + NAMES[:1], strict=True)
    (tmp_path / "links.csv").write_text(as_table(links, ("from", "to")))
    few = "".join(TABLE.splitlines(keepends=True)[:41])
    alone, linked = (
        audit(few, *PARTS).json,
        audit(few, *PARTS, "--links", tmp_path / "links.csv").json,
    )
    assert (alone["links"], linked["links"]) == (0, 40)
    assert linked["visit"] > alone["visit"] + 0.3


def test_a_store_is_asked_for_its_catalog_and_for_no_page(audit, tmp_path):
    site = write_files(tmp_path / "site", dict.fromkeys(NAMES, bytes(100)))
    with running_server(site, "--observe", tmp_path / "log") as server:
        assert audit(TABLE, *PARTS, against=[server.url]).json == audit(TABLE, *PARTS).json
    assert not list((tmp_path / "log").iterdir())


def test_the_report_plots_every_scheme_at_several_covers(audit, tmp_path):
    log = [logged(f"203.0.113.{n}", 0, path) for n, visit in enumerate(VISITS) for path in visit]
    result = audit(log, "--report", tmp_path / "r.html", "--json").json
    page = (tmp_path / "r.html").read_text()
    assert page.count("<svg") == 2
    assert not ADDRESS.search(page)
    assert "://" not in page
    for scheme in ("subset", "partition", "popularity", "size"):
        dear, cheap = (each for each in result["comparison"][::-1] if each["scheme"] == scheme)
        assert cheap["bytes"] < dear["bytes"] <= 3200
        assert dear["single"] < cheap["single"]
        assert f"<td>{scheme}</td><td>8</td><td>{dear['single']:.1%}</td>" in page
        assert f">{scheme}</text>" in page

import gzip
import json

import pytest

from benchmarks.audit_clients import faulty_pairs, honest_pairs
from tests.support.command import wpir
from wpir_audit import audit_pairs

LEAKY = faulty_pairs("the wanted file listed first", 1, 300)


def name(index):
    return f"año {index}.md"


def json_lines(pairs, spell=int):
    rows = ({"wanted": spell(m), "query": list(map(spell, query))} for m, query in pairs)
    return "".join(json.dumps(row, ensure_ascii=False) + "\n" for row in rows)


def table(row, header="wanted,query", spell=int, between=" "):
    lines = (
        row.format(
            m=spell(m), q=between.join(str(spell(j)) for j in query), list=list(map(spell, query))
        )
        for m, query in LEAKY
    )
    return "\n".join([header, *lines]) + "\n"


@pytest.fixture
def run(tmp_path):
    def run(content, *flags):
        path = tmp_path / "pairs"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return wpir("audit", "pairs", path, "--files", 1000, "--claim", 6.644, *flags)

    return run


BY_INDEX = {
    "json": json_lines(LEAKY),
    "json from PowerShell": json_lines(LEAKY).replace("\n", "\r\n\r\n").encode("utf-16"),
    "json with a mark": json_lines(LEAKY).replace("wanted", "Wanted").encode("utf-8-sig"),
    "json gzipped": gzip.compress(json_lines(LEAKY).encode()),
    "json with quoted indices": json_lines(LEAKY, str),
    "spaces": table("{m},{q}"),
    "a list": table('{m},"{list}"'),
    "commas": table('{m},"{q}"', between=","),
    "semicolons in the cell": table("{m},{q}", between=";"),
    "Excel": table("{m},0;{q};", "sep=;\nMy run\n\n Wanted ;QUERY;", between=",").encode("utf-16"),
    "PowerShell": table('"x","{q}","{m}"', '#TYPE Row\n"time","query","wanted"'),
}
BY_NAME = {
    "json": json_lines(LEAKY, name),
    "bars": table("{m},{q}", spell=name, between="|"),
    "a Python list": table('{m},"{list}"', spell=name),
    "commas": table("{m}\t{q}", "wanted\tquery", name, ", "),
}


@pytest.mark.parametrize(
    ("content", "spell"),
    [pytest.param(text, int, id=form) for form, text in BY_INDEX.items()]
    + [pytest.param(text, name, id=f"names, {form}") for form, text in BY_NAME.items()],
)
def test_every_form_reads_like_the_pairs_themselves(run, content, spell):
    pairs = [(spell(m), list(map(spell, query))) for m, query in LEAKY]
    ran = run(content, "--json")
    assert ran.status == 3, ran.said
    assert ran.shown.strip() == json.dumps(audit_pairs(pairs, 1000, 6.644).as_dict())
    assert "comes first in 100%" in ran.shown


def test_a_name_may_look_like_a_number(run):
    ran = run("wanted,query\nindex,index 404 home\n404,404\n007,007 7\n", "--json")
    assert json.loads(ran.data)["weights"] == pytest.approx({"1": 1 / 3, "2": 1 / 3, "3": 1 / 3})


def test_the_exit_status_follows_the_verdict(run):
    honest = honest_pairs("M = 1000, w = 10", 1, 500)
    result = run(json_lines(honest), "--json", "--metric", "mi").json
    assert result["verdict"] == "consistent"
    assert (result["mi"]["claimed"], result["maxl"]["claimed"]) == (6.644, None)
    assert result["mi"]["upper"] is None
    few = run(json_lines(honest[:20]))
    assert (few.status, "inconclusive" in few.shown) == (4, True)


GOOD = '{"wanted": 1, "query": [1, 2]}\n'


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (GOOD + '\n{"wanted": 3, "query": [1, 2]}\n', "line 3: the query lacks its wanted file 3"),
        ("wanted,query\n1,1 2\n3,1 2\n4,\n", "line 3: the query lacks its wanted file 3"),
        ("wanted,query\n3,1 2\n4,\n", "1 more (line 3)"),
        (GOOD + '{"wanted": 1, "query": [1, 1000]}', "line 2: there is no file 1000"),
        (GOOD + '{"wanted": -1, "query": [-1]}', "line 2: there is no file -1"),
        (GOOD + '{"wanted": 1, "query": [1, 2.5]}', "line 2: 2.5 is not an index"),
        (GOOD + '{"wanted": true, "query": [1]}', "line 2: true is not an index"),
        (GOOD + '{"wanted": 1, "query": [1, "a"]}', 'line 2: "a" is not an index'),
        ('{"wanted": "a", "query": ["a", null]}', "line 1: null is not a name"),
        (GOOD + '{"wanted": 1, "que', "line 2: each line must be one JSON object"),
        ("[" * 100_000, "line 1: each line"),
        ('{"catalog": "0", "query": [1]}', "use `wpir audit log`"),
        ("wanted,query\n1,1 2\n3,3 x\n", 'line 3: "x" is not an index'),
        ("wanted,query\nN/A,1 2\n3,3 4\n", 'line 2: "N/A" is not an index'),
        ("wanted,query\n1,1,2\n", "needs quotes"),
        ("file,query\n1,1 2\n", "no column called 'wanted'"),
        ("wanted,query\n", "no retrievals"),
        ("", "is empty"),
    ],
    ids=lambda value: value[-30:],
)
def test_a_bad_file_is_reported_with_its_line(run, tmp_path, content, words):
    ran = run(content, "--report", tmp_path / "report.html")
    assert (ran.status, ran.shown) == (2, "")
    assert words in ran.said
    assert [path.name for path in tmp_path.iterdir()] == ["pairs"]


def test_a_report_never_replaces_the_record(run, tmp_path):
    assert run(GOOD, "--report", tmp_path / "pairs").status == 2
    assert (tmp_path / "pairs").read_text() == GOOD

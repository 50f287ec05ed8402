import gzip
import math
import random

import pytest

from benchmarks.audit_clients import HONEST, honest_pairs, subset
from tests.support.command import wpir
from wpir_audit import audit_log
from wpir_protocol import Record, encode_record


def lines(queries, files=1000, catalog="a"):
    return b"".join(encode_record(Record(catalog * 64, files, sorted(q))) for q in queries)


def background(count, files=1000):
    rng = random.Random(count)
    return [subset(rng, rng.randrange(files), range(files)) for _ in range(count)]


@pytest.fixture
def overlaps(tmp_path):
    def find(queries, files=1000):
        (tmp_path / "log.jsonl").write_bytes(lines(queries, files))
        return audit_log(tmp_path).overlaps

    return find


def test_replicas_logs_are_read_together_and_give_no_verdict(tmp_path):
    for replica, query in (("a", [1]), ("b", [2, 3])):
        (tmp_path / replica).mkdir()
        (tmp_path / replica / "1.jsonl").write_bytes(lines([query] * 5, 1024))
        (tmp_path / replica / "0.jsonl.gz").write_bytes(gzip.compress(lines([query] * 5, 1024)))
    for folders in ([tmp_path], [tmp_path / "a", tmp_path / "b"], [tmp_path, tmp_path / "a"]):
        result = wpir("audit", "log", *folders, "--json").json
        assert (result["verdict"], result["samples"]) == (None, 20)
        assert result["mi"]["estimate"] == pytest.approx(9.5)
        assert result["maxl"]["estimate"] == pytest.approx(math.log2(768))
        assert result["maxl"]["claimed"] is result["maxl"]["upper"] is None
    assert "if demand is uniform and the client honest" in wpir("audit", "log", tmp_path).shown


def test_each_query_is_weighed_against_its_own_catalog(tmp_path):
    (tmp_path / "1.jsonl").write_bytes(lines([[0, 1]], 8) + lines([[0, 1]], 32, "b"))
    audit = audit_log(tmp_path)
    assert (audit.mi.estimate, audit.maxl.estimate) == pytest.approx((3, math.log2(10)))
    assert audit.overlaps.identical == 0


def test_a_torn_last_line_is_skipped_with_a_warning(tmp_path):
    (tmp_path / "1.jsonl").write_bytes(lines(background(4))[:-20])
    ran = wpir("audit", "log", tmp_path, "--json")
    assert ran.json["samples"] == 3
    assert "line 4: skipped a torn last line" in ran.said


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (lines([[1]])[:-20] + b"\n" + lines([[2]]), "line 1: the record is not valid JSON"),
        (lines([[1]]) + b'{"wanted": 1, "query": [1]}\n', "line 2: the record needs"),
        (b"\n", "there are no queries"),
    ],
)
def test_a_bad_log_is_named(tmp_path, content, words):
    (tmp_path / "1.jsonl").write_bytes(content)
    ran = wpir("audit", "log", tmp_path)
    assert ran.status == 2
    assert words in ran.said


def test_a_missing_folder_is_named(tmp_path):
    ran = wpir("audit", "log", tmp_path / "nowhere")
    assert (ran.status, "--observe" in ran.said) == (2, True)


@pytest.mark.parametrize("name", [name for name in HONEST if not HONEST[name].zipf])
@pytest.mark.parametrize("count", [30, 300, 1200])
def test_independent_queries_do_not_narrow_each_other(overlaps, name, count):
    found = overlaps([query for _, query in honest_pairs(name, 1, count)], HONEST[name].files)
    assert (found.narrowing, found.exposed) == (0, ())


@pytest.mark.parametrize(("others", "repeats"), [(0, 4), (100, 12), (2000, 50)])
def test_fresh_queries_for_one_file_name_it(overlaps, others, repeats):
    rng = random.Random(2)
    found = overlaps(background(others) + [subset(rng, 42) for _ in range(repeats)])
    assert [exposure.files for exposure in found.exposed] == [(42,)]
    assert found.narrowing >= repeats


def test_a_cover_with_half_replaced_narrows_to_the_other_half(overlaps):
    found = overlaps([*background(200), range(10), [*range(6), *range(20, 24)]])
    assert [exposure.files for exposure in found.exposed] == [tuple(range(6))]


def test_many_files_read_twice_show_together_though_no_pair_does(overlaps):
    rng, files = random.Random(3), 200_000
    twice = [subset(rng, m, range(files)) for m in rng.sample(range(files), 60) for _ in "ab"]
    assert overlaps(background(200, files) + twice, files).narrowing == pytest.approx(120, abs=25)


def test_identical_and_nested_queries_are_counted_apart(overlaps):
    found = overlaps([range(10)] * 30 + [range(20), range(40), range(500, 510)])
    assert (found.identical, found.nested, found.narrowing) == (29, 2, 0)


def test_narrowing_is_found_in_an_early_batch(overlaps, monkeypatch):
    monkeypatch.setattr("wpir_audit._logs._overlaps._MOST_STEPS", 20_000)
    rng = random.Random(4)
    found = overlaps([subset(rng, 42) for _ in range(30)] + background(900))
    assert (found.batches, found.exposed[0].files) == (3, (42,))


def test_a_long_log_says_how_much_of_it_was_compared(tmp_path, monkeypatch):
    monkeypatch.setattr("wpir_audit._logs._overlaps._MOST_STEPS", 1500)
    (tmp_path / "1.jsonl").write_bytes(lines(background(1000)))
    audit = audit_log([tmp_path])
    assert audit.overlaps.compared < audit.samples == 1000
    assert f"last {audit.overlaps.compared} of 1,000" in " ".join(audit.findings)

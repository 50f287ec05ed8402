import pytest

from wpir_audit import audit_visits, write_report
from wpir_client import Privacy, UsageError

NAMES = ["index.html", "hiv/index.html", "café.html", "a b.html"]


@pytest.mark.parametrize("names", [NAMES, ["/", "/hiv/", "/café.html", "/a b.html"]])
def test_paths_are_taken_as_a_browser_gives_them(names):
    paths = ["/", "https://example.org/hiv/?x=1#y", "/cafe\u0301.html", "/a%20b.html"]
    sizes = dict(zip(names, (1, 10, 100, 1000), strict=True))
    audit = audit_visits([paths] * 2, names, Privacy(cover=1), sizes=sizes)
    assert audit.bytes == 1111


def test_paths_and_links_that_match_no_file_are_counted_and_not_quoted():
    with pytest.warns(UserWarning, match="left out") as told:
        audit = audit_visits(
            [["index.html", "192.0.2.7"]] * 4, NAMES, links=[NAMES[:2], ("index.html", "x")]
        )
    assert [str(each.message).split(",")[0] for each in told] == [
        "left out 4 of the 8 paths in the visits",
        "left out 1 of the 2 links",
    ]
    assert (audit.scored_reads, audit.links) == (2, 1)


def test_only_visits_of_enough_reads_are_scored():
    audit = audit_visits([NAMES[:1], NAMES[:3]] * 50, NAMES, min_reads=3)
    assert audit.scored_reads == 3 * audit.scored_visits < 150


def test_visits_need_a_report_of_their_own(tmp_path):
    audit = audit_visits([NAMES] * 2, NAMES)
    with pytest.raises(UsageError, match="a report of its own"):
        write_report(tmp_path / "r.html", {"visits": audit})
    write_report(tmp_path / "r.html", audit)
    assert audit.summary in (tmp_path / "r.html").read_text("utf-8")


def test_the_seed_picks_the_visits():
    visits = [NAMES[: 1 + number % 4] for number in range(200)]
    reads = [audit_visits(visits, NAMES, seed=seed).scored_reads for seed in (1, 1, 2)]
    assert reads[0] == reads[1] != reads[2]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"visits": [NAMES]}, "another to score, and has 1 visit"),
        ({"visits": NAMES}, "visit 1 is not a list of paths"),
        ({"visits": [[1], [2]]}, "a path is a string, not int"),
        ({"visits": [["x"], ["y"]]}, "none of the paths in the visits matches a file"),
        ({"source": []}, "the names of one file or more"),
        ({"privacy": 32}, "must be a Privacy"),
        ({"links": NAMES}, "link 1 is not a pair"),
        ({"links": [("x", "y")]}, "none of the links matches a file"),
        ({"sizes": {"index.html": 1}}, "size of 'hiv/index.html'"),
        ({"min_reads": 5}, "none of the visits to score has 5 reads"),
        ({"confidence": 1}, "confidence"),
        ({"seed": -1}, "seed"),
        ({"cover": 8}, "no use for cover"),
        ({"compare": True, "cut": lambda *_: [0]}, "a band for each of the 4 files"),
    ],
)
def test_bad_arguments_are_named(options, words):
    with pytest.raises(UsageError, match=words):
        audit_visits(**{"visits": [NAMES] * 2, "source": NAMES} | options)

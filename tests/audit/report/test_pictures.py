import csv
import io
import math
import subprocess
import sys
from html.parser import HTMLParser
from xml.etree import ElementTree

import pytest
from matplotlib.figure import Figure
from matplotlib.image import imread

from benchmarks.audit_clients import CLAIM, FILES, faulty_pairs, honest_pairs
from tests.support.command import wpir
from wpir_audit import audit_pairs, write_report
from wpir_audit._report._curve import draw_curves
from wpir_client import UsageError


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.attributes, self.text = [], [], ""
        self.feed(path.read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.attributes += attributes

    def handle_data(self, data):
        self.text += data


@pytest.fixture(scope="module")
def audits():
    honest = honest_pairs("M = 1000, w = 10", 1, 500)
    leaky = faulty_pairs("the wanted file listed first", 1, 500)
    return [audit_pairs(pairs, FILES, CLAIM) for pairs in (honest, leaky, honest[:1])]


def test_a_report_holds_the_verdict_the_findings_and_four_pictures(audits, tmp_path):
    write_report(tmp_path / "r.html", audits[1])
    page = Page(tmp_path / "r.html")
    assert page.tags.count("svg") == 4
    for words in (audits[1].summary, *audits[1].findings, "optimal", "observed", "lower bound"):
        assert words in page.text
    assert audits[1].summary + "\nNot checked" + "".join(audits[1].unchecked) in page.text


def test_a_report_loads_nothing_and_keeps_text_as_text(audits, tmp_path):
    labels = ["<script>alert(1)</script>", '"><img src=x> $\\bad$ {body}', "a\u202e\udcffb"]
    write_report(tmp_path / "r.html", zip(labels, audits, strict=True), title="</title><b>")
    page = Page(tmp_path / "r.html")
    assert not {"script", "img", "link", "iframe", "image"} & set(page.tags)
    assert all(value[0] == "#" for key, value in page.attributes if key.endswith(("href", "src")))
    assert "://" not in (tmp_path / "r.html").read_text("utf-8")
    for words in (*labels[:2], "a\\u202e\\udcffb", "</title><b>", "1 found more leakage"):
        assert words in page.text


def test_a_report_needs_an_audit_and_a_folder(audits, tmp_path):
    with pytest.raises(UsageError, match="at least one"):
        write_report(tmp_path / "r.html", {})
    with pytest.raises(UsageError, match="does not exist"):
        write_report(tmp_path / "no" / "r.html", audits[0])
    assert not list(tmp_path.iterdir())


def test_the_curves_numbers_follow_the_theorems():
    rows = list(csv.DictReader(io.StringIO(wpir("curve", "--files", 4, "--files", 10**6).shown)))
    rate = {
        (int(row["files"]), row["metric"], float(row["normalized_leakage"])): float(row["capacity"])
        for row in rows
    }
    assert rate[4, "mi", 0.75] == pytest.approx(1 / 1.5)
    assert rate[4, "maxl", 0.75] == pytest.approx(1 / (2 - (2**1.5 - 2) / 2))
    assert rate[10**6, "mi", 0.5] == rate[10**6, "maxl", 0.5] == pytest.approx(0.001)
    for row in rows:
        basic, capacity, bound = (float(row[key]) for key in ("basic_rate", "capacity", "bound"))
        assert basic - 1e-9 <= capacity <= bound + 1e-9


def test_the_basic_schemes_points_are_marked_at_the_divisors():
    draw_curves(axes := Figure().add_subplot(), [10], ["mi"])
    marks = next(line for line in axes.lines if line.get_marker() == "o")
    assert marks.get_xdata() == pytest.approx([math.log10(parts) for parts in (1, 2, 5, 10)])
    assert marks.get_ydata() == pytest.approx([0.1, 0.2, 0.5, 1])


def test_curves_are_drawn_as_png_and_svg(tmp_path):
    for name in ("c.PNG", "c.svg"):
        assert wpir("curve", "--files", 3, "--files", 1000, "-o", tmp_path / name).status == 0
    assert imread(tmp_path / "c.PNG").std() > 0.05
    words = set(ElementTree.parse(tmp_path / "c.svg").getroot().itertext())
    assert {"M = 3", "M = 1,000", "MI", "MaxL", "upper bound (Theorem 4)"} <= words


@pytest.mark.parametrize(
    ("files", "name", "metric"), [(1, "c.png", "mi"), (4, "c.gif", "mi"), (4, "c.png", "kl")]
)
def test_a_bad_curve_leaves_no_file(tmp_path, files, name, metric):
    assert wpir("curve", "--files", files, "-o", tmp_path / name, "--metric", metric).status == 2
    assert not list(tmp_path.iterdir())


def test_importing_the_audit_draws_nothing():
    check = "import sys, wpir_audit; sys.exit('matplotlib' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", check]).returncode == 0

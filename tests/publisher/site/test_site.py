import math
import os
import random

import pytest

from tests.support.published import Opened, pages, publish, tree, warnings_of
from tests.support.servers import write_files
from wpir_protocol import UsageError
from wpir_publisher import SourceChangedError, verify


@pytest.fixture
def made(tmp_path):
    def make(files, **options):
        published = publish(write_files(tmp_path / "site", files), tmp_path / "out", **options)
        assert not verify(tmp_path / "out").faults
        opened = Opened(tmp_path / "out")
        opened.published = published
        return opened

    return make


def test_every_file_comes_back_from_its_home(made):
    rng = random.Random(0)
    files = pages(40) | {"empty": b"", "a b/é\n%.txt": b"odd", "x\\y": b"1"}
    files |= {"noise.bin": rng.randbytes(2_500_000), "long.txt": b"line\n" * 500_000}
    site = made(files, cover=8)
    assert site.files() == files
    assert (len(site.covers()), min(site.covers()) >= 4) == (5, True)
    assert site.root["bytes"] < 2_550_000
    assert site.titles()["p007.html"] == "Page 7"
    assert (site.root["name"], site.root["cover"]) == ("site", 8)


def test_a_page_comes_with_all_that_it_loads(made):
    files = pages(64, body="<link rel=stylesheet href=s/all.css>")
    files |= {"s/all.css": b"@import 'more.css';", "s/more.css": b"@import 'all.css'; a{b:url(f)}"}
    for n in range(64):
        files[f"p{n:03d}.html"] += f"<img src=i/{n // 2}.svg>".encode()
        files[f"i/{n // 2}.svg"] = f'<svg><image href="{n // 2}.png"/></svg>'.encode()
        files[f"i/{n // 2}.png"] = b"png"
    site = made(files | {"s/f": b"font"}, cover=8)
    assert site.shared().keys() == {"s/all.css", "s/more.css", "s/f"}
    assert site.counted == pages(64).keys()
    for band, names in site.bands.items():
        wanted = {int(name[1:4]) // 2 for name in names & site.counted}
        images = {f"i/{n}.{kind}" for n in wanted for kind in ("svg", "png")}
        assert site.members(site.bundles[band]).keys() == names | images
        assert {name for name in names if name.startswith("i/")} <= images


def test_a_page_that_is_only_framed_is_no_cover(made):
    files = pages(16) | {"menu.html": b"<img src=m.png>", "m.png": b"", "both.html": b""}
    files["p000.html"] = b"<iframe src=menu.html></iframe><iframe src=both.html></iframe>"
    files["p001.html"] = b"<a href=both.html>"
    files |= {"x.html": b"<iframe src=y.html></iframe>", "y.html": b"<iframe src=x.html></iframe>"}
    site = made(files, cover=4)
    assert site.counted == files.keys() - {"menu.html", "m.png"}
    assert site.bundle_of("p000.html").keys() >= {"menu.html", "m.png", "both.html"}


def test_large_files_share_bands_only_with_each_other(made, tmp_path):
    large = {"film.mp4": bytes(5001), "book.pdf": bytes(6000)}
    site = made(pages(16, body="<video src=film.mp4>") | large, cover=4, large=5000)
    assert site.bundle_of("film.mp4").keys() == large.keys()
    assert "film.mp4" not in site.bundle_of("p000.html") | site.shared()
    assert (site.kind_of("film.mp4"), site.published.large) == ("large", tuple(sorted(large)))
    write_files(tmp_path / "site", {"p003.html": bytes(5001)})
    assert "grew large" in warnings_of(tmp_path / "site", tmp_path / "out")
    assert Opened(tmp_path / "out").band_of == site.band_of


def test_no_leakage_is_one_band_whatever_the_files(made):
    site = made(pages(20) | {f"{n}.pdf": bytes(n * 10) for n in range(30)}, leakage=0, large=200)
    assert (site.root["bands"], site.published.bits) == (1, 0)


def test_links_or_figures_put_popular_pages_together(made):
    hubs = [f"p{n:03d}.html" for n in (3, 14, 25, 36)]
    files = pages(40, body="".join(f"<a href={hub}></a>" for hub in hubs))
    site = made(files, cover=8)
    assert ({site.band_of[hub] for hub in hubs}, site.published.popularity) == ({0}, "links")
    shares = {"/p001": 0.2, "https://x.org/p012.html?a": 0.2, "p023.html": 0.2, "/p034.html": 0.2}
    shares["p003.html"] = 0.001
    site = made({}, popularity=shares, site_url="https://x.org", recut=True)
    assert {site.band_of[f"p{n:03d}.html"] for n in (1, 12, 23, 34)} == {0}


def test_the_figures_that_it_reports(made):
    counts = {name: n * n for n, name in enumerate(pages(40))}
    site = made(pages(40), cover=8, popularity=counts)
    told, total = site.published, sum(counts.values())
    demand = {band: [counts[name] / total for name in names] for band, names in site.bands.items()}
    assert told.guess == pytest.approx(sum(map(max, demand.values())))
    assert told.blind_guess == pytest.approx(39 * 39 / total)
    cost = sum(sum(demand[band]) * site.bundles[band]["bytes"] for band in demand)
    assert told.read_bytes == pytest.approx(cost)
    assert (told.bits, told.min_cover) == (math.log2(5), min(site.covers()))
    turned = dict(zip(counts, random.Random(0).sample(sorted(counts.values()), 40), strict=True))
    gain = made({}, popularity=turned).published.recut
    assert gain.new_guess < 0.8 * gain.guess
    assert made({}, popularity=turned, recut=True).published.guess == pytest.approx(gain.new_guess)


def test_figures_leave_no_trace_but_the_bands(made, tmp_path):
    table = write_files(tmp_path / "site", {"hits.csv": b"name,count\np001.html,918273\n"})
    site = made(pages(3), popularity=table / "hits.csv")
    publish(write_files(tmp_path / "2" / "site", pages(3)), tmp_path / "plain")
    assert site.root | {"sequence": 0} == Opened(tmp_path / "plain").root | {"sequence": 0}


def test_what_will_not_work_is_listed(made):
    files = {"a.html": b"<script src=a.js></script><form>", "b.html": b"<script></script>"}
    files |= {"c.html": b"<img src=gone.png>", "s.css": b"@import 'https://fonts.example/f';"}
    found = {k: (v.files, v.example) for k, v in made(files).published.will_not_work.items()}
    assert found == {
        "scripts": (2, "a.html"),
        "forms": (1, "a.html"),
        "outside": (1, "https://fonts.example/f in s.css"),
        "missing": (1, "/gone.png in c.html"),
    }


def test_an_update_keeps_the_settings_that_it_is_not_given(made):
    first = made(pages(40), cover=4, large=1000, site_url="https://x.org/docs")
    site = made(pages(8, 100) | {"big": bytes(1001)})
    assert (site.root["cover"], site.root["bands"], site.kind_of("big")) == (4, 13, "large")
    assert site.root["site"]["urls"] == [site.root["name"]] == ["https://x.org/docs/"]
    assert site.band_of.items() > first.band_of.items()
    assert min(made({}, cover=20).covers()) >= 10


@pytest.mark.parametrize(
    ("files", "options", "words"),
    [
        (pages(5), {}, "readers take all of it"),
        (pages(40), {"cover": 4}, "may as well take all"),
        (pages(4), {"cover": 1}, "only one read"),
        (pages(1) | {f"{n}.pdf": b"" for n in range(8)}, {"cover": 4}, "hides among only 1"),
    ],
)
def test_warnings(tmp_path, files, options, words):
    assert words in warnings_of(write_files(tmp_path / "site", files), tmp_path / "out", **options)


@pytest.mark.parametrize(
    ("name", "words"),
    [(os.fsdecode(b"caf\xe9"), r"caf\\xe9 is not UTF-8"), ("a\\..\\x", "plain path")],
)
def test_a_name_that_the_format_cannot_hold_is_refused(made, tmp_path, name, words):
    with pytest.raises(UsageError, match=words):
        made(pages(3) | {name: b""})
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    "options",
    [{"cover": 0}, {"cover": 2.5}, {"cover": 4, "leakage": 1}, {"leakage": math.nan}, {"large": -1}]
    + [{"popularity": figures} for figures in ({"p000.html": -1}, {"x": 1}, {"p000.html": "7"})],
    ids=str,
)
def test_bad_options_leave_nothing_behind(made, tmp_path, options):
    with pytest.raises(UsageError):
        made(pages(3), **options)
    assert not (tmp_path / "out").exists()


def test_a_file_that_changes_meanwhile_replaces_nothing(made, tmp_path):
    made(pages(16) | {"long.txt": b"a" * 100_000}, cover=4)
    before = tree(tmp_path / "out")
    changes = iter([{"long.txt": b"c" * 100_000}])

    def progress(done, total):
        if 2 * done >= total:
            write_files(tmp_path / "site", next(changes, {}))

    with pytest.raises(SourceChangedError, match=r"long\.txt"):
        made(pages(16, body="new") | {"long.txt": b"b" * 100_000}, progress=progress)
    assert tree(tmp_path / "out") == before

import pytest

from tests.support.command import wpir
from tests.support.published import Opened, object_path, pages
from tests.support.servers import write_files


@pytest.fixture
def site(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    files = pages(40, body="<script></script><img src='https://cdn.example/\x1b[2J'>")
    return write_files(tmp_path / "site", files | {"big\x1b.bin": bytes(2049), ".env": b""})


def test_from_a_key_to_a_verified_publication(site):
    (public,) = wpir("keygen", "key").shown.splitlines()
    ran = wpir("publish", site, "out", "--cover", 8, "--sign", "key", "--large", "2KiB")
    for words in (
        "published 41 files in 6 bands",
        f"signed by {public}",
        "of 40 pages, leaks 2.58 bits",
        "the host guesses a read 12.5% of the time",
        "scripts do not run: 40 pages",
        "https://cdn.example/",
        "search engines",
        "1 large file",
        "1 hidden name",
    ):
        assert words in ran.said
    assert "\x1b" not in ran.said
    again = wpir("publish", site, "out", "--sign", "key", "--json")
    assert (again.json["changed"], again.json["catalog"]) == (False, ran.shown.strip())
    assert "a new cut would gain" in again.said
    assert wpir("verify", "out", "--trust", public).shown.startswith("ok: a publication, 41 files")
    (site.parent / "out" / object_path(Opened("out").bundles[0])).write_bytes(b"")
    damaged = wpir("verify", "out")
    assert (damaged.status, "publish the source again" in damaged.said) == (1, True)


def test_a_table_of_figures_in_the_source_is_not_published(site):
    write_files(site, {"hits.csv": b"page;views\n/p001.html;50\n/p002;3\n"})
    told = wpir("publish", site, "out", "--popularity", site / "hits.csv", "--json").json
    assert (told["popularity"], told["blind_guess"]) == ("figures", pytest.approx(50 / 53))
    assert "hits.csv" not in Opened("out").band_of


@pytest.mark.parametrize(
    "words",
    [("--large", "big"), ("--site-url", "x.org"), ("--previous", "no"), ("--previous", "http://")],
)
def test_a_mistake_has_status_2(site, words):
    ran = wpir("publish", site, "out", *words)
    assert (ran.status, ran.said.startswith("error: ")) == (2, True)

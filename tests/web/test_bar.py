"""The bar: the true cover, finding pages, hiding among more, and forgetting."""

import pytest
from selenium.webdriver import Keys

from tests.web import sites
from tests.web.browsers import until
from tests.web.hosts import Published, write

KEPT = """return new Promise((resolve) => {
    indexedDB.open("wpir").onsuccess = ({ target }) => {
        const keys = target.result.transaction("kept").objectStore("kept").getAllKeys();
        keys.onsuccess = () => resolve(keys.result);
    };
})"""
FOCUSED = "return document.activeElement.id || document.activeElement.innerText"


def bundles(site, paths):
    return [path for path in paths if path in site.bundles]


def test_it_says_among_how_many_pages_this_one_hides(reader, serve, tmp_path):
    source = write(tmp_path / "source", sites.topics(9) | {"logo.png": sites.png(3)})
    published = Published(source, tmp_path / "out", cover=4)
    reader.open(serve(published.folder).url)
    for name in ("topic/0.html", "topic/8.html"):
        cover = len(published.mates(name))
        assert reader.go(name).text_of("#status") == f"Hidden among {cover} pages"
    explanation = reader.press("Hidden among").text_of("#about")
    assert f"any of {cover} pages" in explanation
    assert "a dishonest one could change it" in explanation


def test_it_finds_pages_by_keyboard_without_asking_the_host(reader, site, host):
    reader.open(host.url + "#topic/1.html")
    host.log.clear()
    reader.own("#open-find").send_keys(Keys.ENTER)
    for words, first in {
        "ODD": "Odd name",
        "cafe 100": "Odd name",
        "leafl": "files/leaflet.pdf",
    }.items():
        reader.own("#sought").clear()
        reader.own("#sought").send_keys(words)
        assert reader.text_of("#results").split("\n")[0] == first
    reader.type(" nothing")
    assert "No title or name" in reader.text_of("#found")
    assert host.paths == []
    reader.type(Keys.ESCAPE)
    assert until(lambda: reader.js(FOCUSED) == "open-find")
    reader.type(Keys.ENTER, "topic 1", Keys.DOWN, Keys.DOWN)
    assert reader.js(FOCUSED).startswith("Topic 10")
    reader.type(Keys.ENTER).wait_for_title("Topic 10")
    assert reader.js("return document.activeElement == frame")


def test_a_screen_reader_gets_names_and_hears_of_a_new_page(reader, host):
    reader.open(host.url).follow("a")
    assert reader.own("iframe").get_attribute("title") == "Long"
    assert reader.own("[aria-live]").get_attribute("textContent") == "Long"
    assert reader.own("#open-find").accessible_name == "Find a page"
    reader.own("#open-about").send_keys(Keys.ENTER)
    dialog = reader.own("dialog[open]")
    assert (dialog.aria_role, dialog.accessible_name) == ("dialog", "How your reading is hidden")
    controls = dialog.find_elements("css selector", "button, input")
    assert all(control.accessible_name for control in controls)
    assert reader.js("return document.activeElement.ariaLabel") == "Close"


def test_it_fits_a_narrow_phone(reader, host):
    # No window of these browsers is as narrow as a frame can be.
    host.instead["phone.html"] = b'<iframe width=320 height=560 src="./#files/notes.txt"></iframe>'
    reader.driver.get(host.url + "phone.html")
    reader.driver.switch_to.frame(0)
    spills = """return [...document.querySelectorAll("body *")]
        .filter((element) => element.getBoundingClientRect().right > 320).length"""
    assert reader.settle().js(spills) == 0
    assert reader.own("header").size["height"] < 50
    assert reader.press("Hidden among").js(spills) == 0


def test_hiding_among_more_fetches_whole_runs_and_lasts(reader, site, host):
    large, own = site.bundle_of["img/huge.png"], site.bundle_of["guide/long.html"]
    others = [bundle for bundle in site.bundles if bundle != large]
    elsewhere = next(n for n in sites.topics(14) if site.bundle_of[n] != own)
    before = reader.open(host.url + "#guide/long.html").text_of("#status")
    total = sum((site.folder / bundle).stat().st_size for bundle in site.bundles)
    assert f"The whole site\n{round(total / 1000)} kB" in reader.press("Hidden").text_of("#choices")
    host.log.clear()
    reader.press("without its large files").press("Use this")
    until(lambda: host.paths == others)
    # The host has seen the narrower request, and the bar does not pretend otherwise.
    assert reader.settle().text_of("#status") == before
    assert "may remember your earlier request" in reader.press("Hidden").text_of("#about")
    host.log.clear()
    reader.open(f"{host.url}#{elsewhere}")
    assert int(reader.text_of("#status").split()[2]) > 25
    assert bundles(site, host.paths) == []


def test_forgetting_leaves_nothing(reader, site, host):
    reader.open(host.url + "#topic/1.html")
    assert len(reader.js(KEPT)) > 3
    assert "topic" not in str(reader.js(KEPT))
    reader.press("Hidden among").press("Forget it all")
    until(lambda: "Forgotten" in reader.text_of("#kept"))
    assert reader.js(KEPT) == []
    assert reader.js("return localStorage.length + sessionStorage.length") == 0
    host.log.clear()
    reader.open(host.url + "#topic/1.html")
    assert set(host.paths) >= {*site.always[1:], site.bundle_of["topic/1.html"]}


@pytest.mark.parametrize("denied", ["IDBFactory.prototype.open", "IDBObjectStore.prototype.put"])
def test_bundles_are_kept_in_memory_where_storage_is_denied(reader, site, host, denied):
    script = f"<script>{denied} = () => {{ throw new DOMException('denied') }}</script>"
    host.instead[""] = script.encode() + (site.folder / "index.html").read_bytes()
    reader.open(host.url)
    for number in [*range(14), 0]:
        assert reader.go(f"topic/{number}.html").title == f"Topic {number}"
    fetched = bundles(site, host.paths)
    assert len(fetched) == len(set(fetched)) > 1

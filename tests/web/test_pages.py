"""The reader feels like the site."""

import base64
import re
import zlib

import pytest
from selenium.webdriver import Keys

from tests.web import sites
from tests.web.browsers import until
from tests.web.hosts import Published, write

SCROLLED = "return Math.round(frame.contentWindow.scrollY)"
FAR_FROM_TOP = "return Math.trunc($('#far').getBoundingClientRect().top) || 0"


def style(reader, selector, name, part=None):
    body = "return getComputedStyle($(arguments[0]), arguments[2])[arguments[1]]"
    return reader.js(body, selector, name, part)


def background_width(reader, selector):
    url = re.search(r'"(blob:.*?)"', style(reader, selector, "backgroundImage"))[1]
    return reader.js(
        """const image = new Image(); image.src = arguments[0];
        return image.decode().then(() => image.naturalWidth)""",
        url,
    )


def test_the_bare_address_shows_the_home_page_with_its_title_and_icon(reader, host):
    reader.open(host.url)
    assert (reader.title, reader.text.split()) == ("Home", ["Guide", "Hours"])
    icon = reader.own("link[rel=icon]").get_attribute("href")
    assert base64.b64decode(icon.partition(",")[2]) == sites.FILES["img/9.png"]
    reader.open(host.url + "#hours")
    assert style(reader, "[data-wpir-target]", "display") == "block"


def test_styles_fonts_and_images_appear(reader, host):
    reader.open(host.url + "#guide/rich.html")
    colors = [style(reader, one, "color") for one in ("#imported", "#layered", "#custom", "h1")]
    assert colors == ["rgb(1, 2, 3)", "rgb(4, 5, 6)", "rgb(7, 8, 9)", "rgb(0, 0, 0)"]
    assert style(reader, "#in", "color") != style(reader, "#out", "color") == "rgb(9, 9, 9)"
    assert style(reader, "#font", "content", "::after") == '"url(not.png) :target"'
    backgrounds = ["#url", "#escaped", "#set", "#inline"]
    assert [background_width(reader, one) for one in backgrounds] == [11, 12, 13, 14]
    until(lambda: reader.js("return [...page.images].every((image) => image.complete)"))
    widths = reader.js("return [...page.images].map((image) => image.naturalWidth)")
    assert widths == [15, 16, 17, 20, 20, 7]
    until(lambda: reader.js("return [...page.fonts].some((font) => font.status == 'loaded')"))
    assert reader.js("return [$('#use'), $('#near')].map((use) => use.getBBox().width)") == [33, 5]
    assert reader.js("return $('#math').namespaceURI").endswith("MathML")
    assert reader.js("return $('#noscript').offsetHeight") > 0
    until(lambda: reader.js("return $('#framed').contentDocument.title == 'Topic 9'"))


def test_every_kind_of_link_leads_to_its_page(reader, host):
    reader.open(host.url + "#guide/links.html")
    found = reader.js("return [...page.querySelectorAll('[id^=l]')].map((link) => link.href)")
    assert found == [host.url + fragment for fragment in sites.LINKS.values()]
    assert reader.js("return $('#mail').href") == "mailto:a@clinic.example"
    assert reader.follow("#l12").title == "Odd name"
    assert reader.go("guide/based.html").follow("a").title == "Topic 8"
    assert reader.go("guide/").title == "Guide"


def test_a_link_to_the_rest_of_the_host_warns_first(reader, host):
    reader.open(host.url + "#guide/links.html").follow("#beside")
    assert "the host will see that address" in reader.text
    assert reader.own("main a").get_attribute("href") == "https://clinic.example/shop/"
    assert reader.go("https://stranger.example/").title == "There is no such page"


def test_places_in_a_page(reader, host):
    reader.open(host.url + "#guide/long.html").follow("#down")
    assert (reader.fragment, reader.js(FAR_FROM_TOP)) == ("#guide/long.html#far", 0)
    assert style(reader, "#far", "color") == "rgb(1, 2, 3)"
    reader.type(Keys.TAB)
    assert reader.js("return page.activeElement.id") == "on"
    reader.click("#down")
    until(lambda: reader.js(FAR_FROM_TOP) == 0)
    assert reader.follow("#up").js(SCROLLED) == 0
    assert reader.open(host.url + "#guide/long.html#%C3%A9").js("return $('details').open")
    assert reader.js(SCROLLED) > 3000


def test_back_forward_and_reload_return_to_where_the_page_was_left(reader, host):
    reader.open(host.url).follow("a").follow("#down")
    reader.js("frame.contentWindow.scrollBy(0, -123)")
    reader.follow("#on")
    reader.driver.back()
    assert reader.wait_for_title("Long").js(FAR_FROM_TOP) == pytest.approx(123, abs=1)
    reader.driver.back()
    until(lambda: reader.js(SCROLLED) == 0)
    reader.driver.forward()
    until(lambda: reader.js(FAR_FROM_TOP) == pytest.approx(123, abs=1))
    reader.js("frame.contentWindow.scrollTo(0, 7000)")
    until(lambda: reader.js("return history.state.scroll[1] == 7000"))
    reader.driver.refresh()
    until(lambda: reader.settle().js(SCROLLED) == 7000)
    reader.driver.back()
    reader.driver.back()
    reader.wait_for_title("Home")


def test_keys_scroll_the_page_at_once(reader, host):
    reader.open(host.url + "#guide/long.html").type(Keys.PAGE_DOWN)
    until(lambda: reader.js(SCROLLED) > 100)


def test_printing_gives_the_whole_page(reader, host):
    reader.open(host.url + "#guide/long.html#far")
    pdf = base64.b64decode(reader.driver.print_page())
    for stream in re.findall(rb"(?s)/ObjStm.*?stream\r?\n(.*?)endstream", pdf):
        pdf += zlib.decompressobj().decompress(stream)
    # 300 lines of 34 pixels, on sheets that take about 980.
    assert 10 <= len(re.findall(rb"/Type\s*/Page\b", pdf)) <= 13
    assert re.search(rb"/Subtype\s*/Image", pdf)
    assert reader.js("return document.querySelectorAll('body').length") == 1
    assert reader.js(FAR_FROM_TOP) == 0


def test_old_character_sets_and_xhtml(reader, host):
    reader.open(host.url + "#guide/strict.xhtml")
    assert (reader.title, reader.text) == ("Strict", "Still here")
    for name, (text, *_) in sites.OLD_TEXTS.items():
        assert (reader.go(f"old/{name}.html").title, reader.text) == (text, text)


def test_text_and_images_show_as_such(reader, host):
    assert reader.open(host.url + "#files/notes.txt").text == "Notes <b>as text</b>"
    assert reader.press("Save").download("notes.txt") == b"Notes <b>as text</b>"
    for name, width in {"img/30.png": 30, "img/drawing.svg": 20}.items():
        reader.go(name)
        until(lambda width=width: reader.js("return $('img').naturalWidth") == width)


def test_other_files_download_under_their_names(reader, host):
    reader.open(host.url + "#guide/links.html").follow("#save")
    assert reader.download("mine.txt") == b"Notes <b>as text</b>"
    assert reader.go("guide/links.html").follow("#pdf").download("leaflet.pdf") == sites.PDF


def test_a_site_without_a_home_page_gets_a_listing(reader, serve, tmp_path):
    source = write(tmp_path / "source", {"a/<b>.txt": "inside", "b.html": sites.page("<i>B</i>")})
    reader.open(serve(Published(source, tmp_path / "out").folder).url)
    labels = "return [...page.links].map((link) => link.textContent)"
    assert reader.js(labels) == ["a/", "<i>B</i> (b.html)"]
    assert reader.follow("a").js(labels) == ["Up one folder", "<b>.txt"]
    assert reader.follow("li + li a").text == "inside"


def test_a_missing_page_gets_a_plain_message(reader, host):
    reader.open(host.url + "#old/%3Cb%3Etopic-12.html")
    assert "no page named old/<b>topic-12.html" in re.sub('[“”"]', "", reader.text)
    assert reader.press("Home page").title == "Home"


def test_a_page_that_forwards_waits_for_a_click(reader, host):
    assert reader.open(host.url + "#guide/moved.html").title == "Moved"
    assert reader.press("Go there").title == "Topic 3"


def test_a_sites_search_box_opens_the_finder_and_other_forms_say_that_they_cannot_work(
    reader, host
):
    reader.open(host.url + "#guide/rich.html").click("#send")
    until(lambda: "Nothing was sent" in reader.text_of("#notices"))
    reader.click("#q").type("topic 12", Keys.ENTER)
    until(lambda: reader.text_of("#results").split("\n") == ["Topic 12", "topic/12.html"])


@pytest.mark.parametrize("prefix", ["/", "/sub/path/"])
def test_an_old_bookmark_is_forwarded_and_told_that_the_host_saw_it(reader, site, serve, prefix):
    host = serve(site.folder, prefix)
    reader.driver.get(host.url + "guide/long.html?utm=1#far")
    reader.wait_for_title("Long")
    assert reader.driver.current_url == host.url + "#guide/long.html#far"
    assert "the host saw the name of this page" in reader.text_of("#notices")
    assert reader.follow("#on").text_of("#notices") == ""

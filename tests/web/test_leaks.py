"""Nothing names the page, by the logs of the host and of a third party."""

import re

import pytest
from selenium.webdriver.common.actions.mouse_button import MouseButton

from tests.web import hostile, sites
from tests.web.browsers import until
from tests.web.hosts import Host, Published, write

PAGES = ["loads.html", "refresh.html", "base.html", "frames.html", "body.html", "drawing.svg"]


@pytest.fixture(scope="module")
def _third_party():
    yield (host := Host())
    host.close()


@pytest.fixture
def third_party(_third_party):
    _third_party.log.clear()
    _third_party.connections = 0
    return _third_party


@pytest.fixture(scope="module")
def attempts(_third_party, tmp_path_factory):
    """Under `far/`, pages that aim at the third party; under `near/`, at the host."""
    folder = tmp_path_factory.mktemp("hostile")
    write(folder / "source/far", hostile.files(_third_party.url))
    write(folder / "source/near", hostile.files("/leak/"))
    return Published(folder / "source", folder / "public")


def with_one_layer(publication):
    """The reader with no policy and no sandbox, so that only its copying of pages protects."""
    reader = (publication.folder / "index.html").read_text()
    assert reader.count("Content-Security-Policy") == 3
    assert reader.count('"sandbox"') == 1
    return reader.replace("Content-Security-Policy", "X").replace('"sandbox"', '"x"').encode()


def is_public(path):
    return bool(re.fullmatch(r"|v1/info|wpir/\w\w/\w{64}\.bin", path))


def test_the_attempts_succeed_where_the_pages_are_opened_directly(
    reader, attempts, serve, third_party
):
    reader.driver.get(serve(attempts.folder.with_name("source")).url + "far/loads.html")
    expected = {
        *("sheet", "preload", "import-escaped", "url-escaped", "url-line-end", "after-string"),
        *("after-bad-url", "after-escaped-line", "image-set-escaped", "font", "svg-set", "inline"),
        *("svg-script", "srcdoc", "poster", "prefetch", "unclosed", "data-sheet", "inner"),
    }
    until(lambda: expected <= set(third_party.paths) and len(set(third_party.paths)) > 60)
    reader.driver.get("about:blank")
    third_party.wait_for_quiet()


@pytest.mark.parametrize("layers", ["all layers", "the copying alone"])
def test_no_page_can_load_or_run_anything(reader, attempts, serve, third_party, layers):
    host = serve(attempts.folder)
    if layers != "all layers":
        host.instead[""] = with_one_layer(attempts)
    reader.open(host.url)
    for aim in ("far", "near"):
        for name in PAGES:
            assert reader.go(f"{aim}/{name}").js("return !frame.hidden"), reader.text
            if name == "loads.html":
                assert reader.js("return $('#unclosed').offsetHeight")
                host.wait_for_quiet(0.5)
        reader.go(f"{aim}/clicks.html")
        for selector in hostile.CLICKED:
            if selector != "#submit" or layers == "all layers":
                reader.click(selector).settle()
        assert reader.js("return page.querySelectorAll('[action],[formaction],[ping]').length") == 0
    host.wait_for_quiet()
    assert (third_party.paths, third_party.connections) == ([], 0)
    assert [path for path in host.paths if not is_public(path)] == []
    # A fragment or an empty address, if it were fetched, would be the reader's own.
    assert host.paths.count("") == 1
    assert reader.driver.window_handles == [reader.tab]


def test_the_frame_alone_stops_a_page_that_was_not_copied(reader, attempts, serve, third_party):
    host = serve(attempts.folder)
    reader.open(host.url + "#far/clicks.html")
    host.log.clear()
    for aim in ("far", "near"):
        for name in ("loads.html", "refresh.html"):
            markup = (attempts.folder.with_name("source") / aim / name).read_text()
            reader.js(
                "page.body.replaceChildren(page.createRange().createContextualFragment(arguments[0]))",
                markup,
            )
            host.wait_for_quiet(0.4)
    assert (host.paths, third_party.paths) == ([], [])


def test_the_sandbox_alone_stops_scripts(reader, attempts, serve):
    host = serve(attempts.folder)
    shipped = (attempts.folder / "index.html").read_bytes()
    host.instead[""] = shipped.replace(b"Content-Security-Policy", b"X")
    run = """const script = page.createElement("script"); script.text = "top.ran = true";
        page.body.append(script); return !!window.ran"""
    assert not reader.open(host.url + "#far/clicks.html").js(run)
    host.instead[""] = with_one_layer(attempts)
    assert reader.open(host.url + "#far/clicks.html").js(run)


def test_an_image_that_is_opened_in_a_tab_runs_nothing(reader, attempts, serve, third_party):
    host = serve(attempts.folder)
    host.instead[""] = with_one_layer(attempts)
    reader.open(host.url + "#far/loads.html")
    sources = reader.js(
        "return arguments[0].map((one) => $(one).src)", ["#drawing", "#data-drawing"]
    )
    reader.js("open($('#disguised').src)")
    reader.switch_to_new_tab()
    for source in sources:
        assert source.startswith("data:image/svg+xml,")
        reader.driver.get(source)
        assert reader.js("return document.querySelectorAll('rect').length") == 2
        third_party.wait_for_quiet()
    assert third_party.connections == 0


def test_a_download_has_a_type_that_no_browser_shows(reader, host):
    reader.open(host.url + "#files/notes.txt")
    reader.js(
        "const make = URL.createObjectURL; URL.createObjectURL = (b) => make(window.made = b)"
    )
    reader.press("Save").download("notes.txt")
    assert reader.js("return made.type") == "application/octet-stream"


def test_the_host_sees_the_same_for_any_page_of_a_band(reader, site, serve):
    def seen(fragment):
        host = serve(site.folder, "/sub/path/")
        host.headers["Set-Cookie"] = "id=1"
        reader.open(host.url + fragment)
        host.wait_for_quiet(0.15)
        log = [
            (path, str(headers).replace(host.origin[7:], "HOST")) for path, headers in host.log[1:]
        ]
        assert not re.search("Referer|Cookie|If-", str(log))
        # The index, the titles and the shared bundle are asked for together.
        return [log[0], *sorted(log[1:-1]), log[-1]]

    reader.driver.delete_all_cookies()
    rich, *others = (seen(f"#{name}") for name in ["guide/rich.html", *plain_mates(site)[:2]])
    assert others == [rich, rich]
    paths = [path.removeprefix("/sub/path/") for path, _ in rich]
    assert sorted(paths[:-1]) == sorted(site.always[1:])
    assert paths[-1] == site.bundle_of["guide/rich.html"]
    home, *others = map(seen, ["", "#index.html", "#/", "#no/such/page.html", "#topic/"])
    assert others == [home] * 4


def plain_mates(site):
    names = site.mates("guide/rich.html")
    return [name for name in names if name != "guide/rich.html" and name.isascii()]


def test_no_way_of_opening_a_page_sends_its_name(reader, site, host):
    reader.open(host.url + "#guide/links.html")
    reader.driver.refresh()
    if reader.settle().name == "chromium":
        reader.driver.execute_cdp_cmd("Page.reload", {"ignoreCache": True})
    else:
        reader.js("setTimeout(() => location.reload(true))")
    until(lambda: host.paths.count("v1/info") == 3)
    reader.wait_for_title("Links").click("#l0", MouseButton.MIDDLE).switch_to_new_tab()
    reader.wait_for_title("Topic 1").reset()
    reader.follow("#save").download("mine.txt")
    reader.go("guide/links.html").follow("#l7")
    reader.press("Hidden among").press("Forget it all")
    reader.driver.refresh()
    reader.wait_for_title("Topic 5")
    assert reader.js("return navigator.serviceWorker.getRegistrations()") == []
    assert [path for path in host.paths if not is_public(path)] == []
    assert not re.search("topic|guide|notes", str(host.log))


def test_a_kept_band_sends_nothing_and_a_new_visit_only_asks_for_the_root(reader, site, host):
    reader.open(host.url + "#guide/rich.html")
    host.log.clear()
    for name in plain_mates(site):
        reader.go(name)
    assert host.take_paths() == []
    reader.open(host.url + "#guide/rich.html")
    assert [path for path in host.paths if path] == ["v1/info"]


def test_a_link_to_the_readers_own_host_is_internal_and_one_outside_has_no_referrer(
    reader, serve, third_party, tmp_path
):
    host = serve(tmp_path / "out", "/sub/")
    links = f"""<p><a id=own href="{host.url}b.html">own</a><img src="{host.url}b.png">
        <p><a id=out href="{third_party.url}out" referrerpolicy=unsafe-url>out</a>
        <p><a id=tab href="{third_party.url}tab" target=_blank rel=opener>tab</a>"""
    files = {"index.html": sites.page("A", links), "b.html": sites.page("B")}
    Published(write(tmp_path / "source", files), host.folder)
    assert reader.open(host.url).follow("#own").title == "B"
    reader.go("").point_at("#out").perform()
    third_party.wait_for_quiet(0.5)
    assert third_party.connections == 0
    reader.click("#tab").switch_to_new_tab()
    until(lambda: reader.title == "Nothing here")
    assert reader.js("return opener") is None
    reader.reset()
    reader.click("#out")
    until(lambda: "out" in third_party.paths)
    asked = [headers for path, headers in third_party.log if path in ("/out", "/tab")]
    assert "Referer" not in str(asked)
    assert [path for path in host.paths if not is_public(path)] == []


def test_a_large_file_waits_for_a_click_that_knows_its_cover_and_size(reader, site, host):
    large = site.bundle_of["img/huge.png"]
    reader.open(host.url + "#img/huge.png")
    assert re.search("download of 12. kB, and is not hidden", reader.text)
    reader.go("guide/film.html")
    until(lambda: re.search("huge.png.* 12. kB, and is not hidden", reader.text_of("#notices")))
    assert large not in host.paths
    reader.press("Load it")
    until(lambda: reader.js("return $('img').naturalWidth") == 200)
    assert host.paths[-1] == large
    assert reader.go("img/huge.png").text_of("#status") == "This file is not hidden"

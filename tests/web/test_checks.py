"""The reader checks what the Python client checks, and says plainly when it stops."""

from urllib.parse import urlencode

import pytest
from selenium.webdriver import Keys

from tests.support import handmade
from tests.web import sites
from tests.web.browsers import PLAIN_HOST, until
from tests.web.hosts import Published, write
from wpir_publisher import keygen

PAGE = "topic/1.html"
REFUSED = "This did not pass its check"


class Publisher:
    """A signed site on a host, which a test updates."""

    def __init__(self, folder, serve):
        self.folder = folder
        self.key = keygen(folder / "key")
        self.host = serve(folder / "out")
        self.url = f"{self.host.url}#{PAGE}"
        self.now = self.publish(sites.topics(16), cover=8)

    def publish(self, files=(), **options):
        source = write(self.folder / "source", dict(files))
        self.now = Published(source, self.host.folder, **{"sign": self.folder / "key", **options})
        return self.now

    @property
    def root(self):
        return (self.host.folder / "v1/info").read_bytes()

    def fetched_bundles(self):
        return [path for path in self.host.take_paths() if path in self.now.bundles]


@pytest.fixture
def publisher(tmp_path, serve):
    return Publisher(tmp_path, serve)


def test_a_spoiled_bundle_shows_nothing_and_is_not_kept(reader, publisher):
    path = publisher.now.bundle_of[PAGE]
    stored = (publisher.host.folder / path).read_bytes()
    reader.open(publisher.host.url)
    for spoiled in (stored[:-1] + b"x", stored[:-1], stored + bytes(1 << 20)):
        publisher.host.instead[path] = spoiled
        publisher.host.log.clear()
        assert (reader.press("Try again") if reader.fragment else reader.go(PAGE)).title == REFUSED
        assert publisher.host.paths[-2:] == [path, "v1/info"]
    publisher.host.instead.clear()
    assert reader.press("Try again").title == "Topic 1"


def test_a_root_that_was_changed_is_refused(reader, publisher):
    publisher.host.instead["v1/info"] = publisher.root.replace(b'"cover":8', b'"cover":1')
    assert reader.open(publisher.url).title == REFUSED
    assert publisher.host.paths == ["", "v1/info"]


def test_an_older_root_is_refused(reader, publisher):
    old = publisher.root
    publisher.publish({PAGE: sites.page("Corrected")})
    assert reader.open(publisher.url).title == "Corrected"
    publisher.host.instead["v1/info"] = old
    assert reader.open(publisher.url).title == "This is not the latest version of the site"


def test_a_new_key_needs_a_click_and_no_key_is_refused(reader, publisher, tmp_path):
    reader.open(publisher.url)
    unsigned = Published(tmp_path / "source", tmp_path / "unsigned", cover=8)
    publisher.host.instead["v1/info"] = (unsigned.folder / "v1/info").read_bytes()
    assert "signature has changed" in reader.open(publisher.url).title
    assert "Trust the new key" not in reader.text
    publisher.host.instead.clear()
    keygen(tmp_path / "second")
    publisher.publish(sign=tmp_path / "second", previous_key=publisher.key)
    assert "signature has changed" in reader.open(publisher.url).title
    assert reader.press("Trust the new key").title == "Topic 1"
    assert reader.open(publisher.url).title == "Topic 1"


def test_a_split_band_needs_a_click_whichever_page_is_wanted(reader, publisher):
    reader.open(publisher.url)
    unread = next(name for name in sites.topics(16) if name not in publisher.now.mates(PAGE))
    publisher.publish(cover=2, recut=True)
    publisher.host.log.clear()
    for url in (f"{publisher.host.url}#{unread}", publisher.url):
        assert reader.open(url).title == "This site has been rearranged"
    assert publisher.fetched_bundles() == []
    assert reader.press("Go on anyway").title == "Topic 1"
    assert reader.open(publisher.url).title == "Topic 1"


def test_a_band_that_has_lost_the_pages_it_was_read_with_needs_a_click(reader, publisher, tmp_path):
    reader.open(publisher.url)
    for name in set(publisher.now.mates(PAGE)) - {PAGE}:
        (tmp_path / "source" / name).unlink()
    publisher.publish()
    publisher.host.log.clear()
    assert reader.open(publisher.url).title == "This is less hidden than the rest of the site"
    assert "is not hidden" in reader.text
    assert publisher.fetched_bundles() == []
    assert reader.press("Fetch it").text_of("#status") == "This page is not hidden"


def test_an_update_during_a_visit_is_followed(reader, publisher):
    old = publisher.now.bundle_of[PAGE]
    reader.open(publisher.host.url)
    new = publisher.publish({PAGE: sites.page("Corrected")}, purge=True).bundle_of[PAGE]
    publisher.host.log.clear()
    assert reader.go(PAGE).title == "Corrected"
    assert (publisher.host.paths[:2], publisher.host.paths[-1]) == ([old, "v1/info"], new)


def test_a_lost_connection_and_a_redirect_get_plain_messages(reader, publisher, serve):
    path, elsewhere = publisher.now.bundle_of[PAGE], serve()
    publisher.host.instead[path] = None
    assert reader.open(publisher.url).title == "The site cannot be reached"
    publisher.host.instead[path] = (elsewhere.url,)
    assert reader.press("Try again").title == "The site is not answering properly"
    assert elsewhere.connections == 0
    publisher.host.instead.clear()
    publisher.host.headers["Content-Encoding"] = "gzip"
    assert reader.press("Try again").title == "Topic 1"


def test_on_plain_http_it_says_so_and_stops(reader, host):
    reader.open(host.url.replace("127.0.0.1", PLAIN_HOST))
    assert reader.title == "This site needs a secure connection"
    assert host.paths == [""]


def test_a_saved_copy_reads_a_publication_elsewhere(reader, host, tmp_path):
    reader.open(host.url).press("Hidden among").own("summary").click()
    (tmp_path / "reader.html").write_bytes(reader.press("save this one").download("reader.html"))
    copy = (tmp_path / "reader.html").as_uri()
    host.log.clear()
    reader.open(copy).own("[name=url]").send_keys(host.url + "#guide/long.html", Keys.ENTER)
    assert "CORS" in reader.wait_for_title("The site cannot be reached").text
    host.headers["Access-Control-Allow-Origin"] = "*"
    reader.press("Try again").follow("#down")
    until(lambda: reader.js("return $('img').naturalWidth") == 30)
    assert reader.follow("#on").title == "Topic 1"
    assert reader.driver.current_url.startswith(copy + "?url=")
    assert "" not in host.paths


def test_a_saved_copy_takes_a_key_that_ends_in_a_plus_sign(reader, site, serve, tmp_path):
    signer = handmade.Signer(38)
    assert signer.public.endswith("+")
    host = serve(handmade.site([{"a.html": b"<title>A</title>"}], signer=signer).write(tmp_path))
    host.headers["Access-Control-Allow-Origin"] = "*"
    home = serve()
    home.instead["reader.html"] = (site.folder / "index.html").read_bytes()
    address = f"{home.url}reader.html?url={host.url}&trust={signer.public}#a.html"
    assert reader.open(address).title == "A"


def test_a_saved_copy_holds_to_the_key_in_its_address(reader, publisher, serve, tmp_path):
    publisher.host.headers["Access-Control-Allow-Origin"] = "*"
    home = serve()
    home.instead["reader.html"] = (publisher.host.folder / "index.html").read_bytes()
    copy = f"{home.url}reader.html?url={publisher.host.url}&trust="
    assert "signature has changed" in reader.open(copy + keygen(tmp_path / "other")).title
    assert "Trust the new key" not in reader.text
    assert reader.open(f"{copy}{publisher.key}#{PAGE}").title == "Topic 1"
    assert reader.open(copy + "nonsense").title == "This address is not right"


def test_a_publications_own_reader_opens_no_other(reader, host, serve):
    stranger = serve()
    for name in ("", "index.html"):
        assert reader.open(f"{host.url}{name}?{urlencode({'url': stranger.url})}").title == "Home"
    assert stranger.connections == 0

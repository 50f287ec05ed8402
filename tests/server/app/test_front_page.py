import pytest
from selectolax.lexbor import LexborHTMLParser

from tests.server.hosts import HOSTS
from tests.support.talk import put
from wpir_protocol import KeyRule
from wpir_publisher._store import add_snapshot


def commands(response):
    return LexborHTMLParser(response.text).css_first("pre").text().splitlines()


def test_it_says_what_is_here_and_loads_nothing(tmp_path):
    catalog = put(tmp_path, [b"a", b"b"])
    with HOSTS["included-with-prefix"](tmp_path, None, None) as http:
        response = http.get("/", headers={"x-forwarded-proto": "https"})
        page = LexborHTMLParser(response.text)
        assert commands(response) == ["wpir ls https://wpir/a/b", "wpir get https://wpir/a/b NAME"]
        assert page.css_first("h1").text().startswith("2 files")
        assert catalog in page.text()
        assert not page.css("script, [src]")
        assert response.headers["content-security-policy"].startswith("default-src 'none'")
        assert [http.get(a.attributes["href"]).status_code for a in page.css("a")] == [200, 200]


def test_a_table_is_looked_up(tmp_path):
    add_snapshot(tmp_path, [("bucket-00000000", [b""])], keys=KeyRule(1, ("k",), "k"))
    with HOSTS["test-client"](tmp_path, None, "secret") as http:
        response = http.get("/", headers={"authorization": "Bearer secret"})
        assert commands(response) == ["wpir lookup http://wpir KEY --token-file FILE"]


@pytest.mark.parametrize("header", ["host", "x-forwarded-proto"])
@pytest.mark.parametrize("value", ["<i>odd</i>", "a;odd", "a $(odd)", "odd" * 200])
def test_an_odd_address_reaches_neither_the_page_nor_a_shell(tmp_path, header, value):
    put(tmp_path, [b"a"])
    with HOSTS["successive-loops"](tmp_path, None, None) as http:
        response = http.get("/", headers={header: value})
    assert commands(response)[0] == "wpir ls URL"
    assert "odd" not in response.text

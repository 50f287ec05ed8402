import pytest

from wpir_protocol._catalog import match_popularity

NAMES = ["about.html", "café/index.html", "hiv/index.html", "index.html", "what?.md"]


@pytest.mark.parametrize(
    ("listed", "name"),
    [
        ("https://example.org/hiv/", "hiv/index.html"),
        ("HTTP://example.org:8080/hiv?utm=1#top", "hiv/index.html"),
        ("/hiv", "hiv/index.html"),
        ("hiv", "hiv/index.html"),
        ("www.example.org/hiv/", "hiv/index.html"),
        ("//example.org/hiv/index.html", "hiv/index.html"),
        (".\\hiv\\index.html", "hiv/index.html"),
        ("https://example.org", "index.html"),
        ("/about", "about.html"),
        ("/cafe%CC%81", "café/index.html"),
        ("/what?.md", "what?.md"),
    ],
)
def test_an_address_counts_for_the_file_that_a_host_would_send(listed, name):
    assert match_popularity(NAMES, {listed: 3}).tolist() == [3 * (n == name) for n in NAMES]

import pytest

from wpir_protocol import UsageError
from wpir_publisher._links import Addresses, checked_site_url, read_document

NAMES = ["a/b/x.png", "a/index.html", "a/x.png", "a/y.png", "index.html", "x.png", "a/é.png"]
NAMES += ["a/x y.png", "a/100%.png", "a/я.png", "a/q.png?v=1", "a/about.html", "a/x,y.png"]


def read(text, name="a/page.html", urls=()):
    data = text if isinstance(text, bytes) else text.encode()
    return read_document(name, data, Addresses(NAMES, urls))


def loads(*arguments, **options):
    return {NAMES[number] for number in read(*arguments, **options).loads}


# Small and large pages are searched in different ways.
@pytest.mark.parametrize("padding", ["", "<!--" + " " * 4000 + "-->"], ids=["small", "large"])
@pytest.mark.parametrize(
    "markup",
    [
        "<img src=x.png>",
        "<IMG SRC='x.png'>",
        "<image src=x.png>",
        "<img srcset='x.png 2x'>",
        "<img srcset='data:image/png;base64,AAAA 1x,x.png 2x'>",
        "<picture><source srcset='x.png, x.png 100w'></picture>",
        "<input type=image src=x.png>",
        "<video poster=x.png></video>",
        "<video><track src=x.png></video>",
        "<audio><source src=x.png></audio>",
        "<embed src=x.png>",
        "<object data=x.png></object>",
        "<iframe src=x.png></iframe>",
        "<iframe srcdoc='<img src=&quot;x.png&quot;>'></iframe>",
        "<frameset><frame src=x.png></frameset>",
        "<body background=x.png>",
        "<table><tr><td background=x.png>",
        "<link rel='alternate STYLESHEET' href=x.png>",
        "<link rel='shortcut icon' href=x.png>",
        "<noscript><img src=x.png></noscript>",
        "<p style='background: url(x.png)'>",
        "<a href=. style='background: url(&quot;x.png&quot;)'>",
        "<style>p { background: url(x.png) }</style>",
        "<svg><image href=x.png /></svg>",
        "<svg><use xlink:href='x.png#icon' /></svg>",
        "<svg><filter><feImage xlink:href=x.png /></filter></svg>",
        "<svg><rect fill='url(x.png#paint)' /></svg>",
        "<svg><style><![CDATA[ a { fill: url(x.png) } ]]></style></svg>",
        "<svg><foreignObject><img src=x.png></foreignObject></svg>",
    ],
)
def test_every_way_in_which_markup_loads(markup, padding):
    assert loads(padding + markup) == {"a/x.png"}


@pytest.mark.parametrize(
    "markup",
    [
        "<a href=x.png>",
        "<script src=x.png></script>",
        "<script>'<img src=x.png>'</script>",
        "<!-- <img src=x.png> -->",
        "<textarea><img src=x.png></textarea>",
        "<template><img src=x.png></template>",
        "<link rel=prefetch href=x.png>",
        "<img data-src=x.png src=''>",
        "<svg><use href=#x.png /></svg>",
        "<p>url(x.png)",
    ],
)
def test_what_is_no_load(markup):
    found = read(markup)
    assert (found.loads, found.outside, found.missing) == ((), [], [])


@pytest.mark.parametrize(
    ("css", "found"),
    [
        ("@import 'x.png';", True),
        ('@IMPORT url("x.png") screen;', True),
        ("@media print { a { background: URL( x.png ) } }", True),
        ("@font-face { src: url(x.png?#iefix) format('y.png') }", True),
        ("a { background: image-set('x.png' 1x type('y.png')) }", True),
        ("a { background: -webkit-image-set(url(x.png) 1x) }", True),
        (r"a { background: \75rl(\78 .png) }", True),
        ("@import 'x.png'; a { content: 'y.png' }", True),
        ("/* url(x.png) */ a { content: 'url(x.png)' }", False),
        ("@namespace svg url(x.png);", False),
        ("a { b: " + "(" * 5000 + "url(x.png)", True),
    ],
    ids=lambda value: str(value)[:40],
)
def test_what_a_style_sheet_loads(css, found):
    assert loads(css, "a/style.css") == ({"a/x.png"} if found else set())


@pytest.mark.parametrize(
    ("address", "name"),
    [
        ("./x.png", "a/x.png"),
        ("../x.png", "x.png"),
        ("../../../x.png", "x.png"),
        ("/x.png", "x.png"),
        ("b/../b//x.png", "a/b/x.png"),
        ("b\\x.png", "a/b/x.png"),
        ("%2e%2E/x.png", "x.png"),
        (" x.p\nng\t", "a/x.png"),
        ("x.png?v=2#top", "a/x.png"),
        ("q.png?v=1", "a/q.png?v=1"),
        ("x%20y.png", "a/x y.png"),
        ("x y.png", "a/x y.png"),
        ("100%.png", "a/100%.png"),
        ("%C3%A9.png", "a/é.png"),
        ("e\u0301.png", "a/é.png"),
        ("&eacute;.png", "a/é.png"),
        (".", "a/index.html"),
        ("..", "index.html"),
        ("/a", "a/index.html"),
        ("about", "a/about.html"),
    ],
)
def test_addresses_resolve_as_in_a_browser(address, name):
    assert loads(f'<img src="{address}">') == {name}


def test_a_comma_in_a_srcsets_address_belongs_to_it():
    assert loads("<img srcset='x,y.png 1x,y.png 2x'>") == {"a/x,y.png", "a/y.png"}


def test_the_first_base_holds_for_the_whole_page():
    assert loads("<img src=x.png><base href=b/><base href=/>") == {"a/b/x.png"}
    assert read("<base href=//cdn.example/><img src=x.png>").outside == [
        "https://cdn.example/x.png"
    ]


@pytest.mark.parametrize(
    "address",
    [
        "https://example.org/docs/x.png",
        "http://WWW.Example.org:80/docs/x.png",
        "//example.org/docs/a/../x.png",
        "https://old.example/x.png",
        "/docs/x.png",
        "../x.png",
    ],
)
def test_the_sites_own_addresses_are_internal(address):
    urls = ["https://example.org/docs", "https://old.example"]
    assert loads(f"<img src={address}>", urls=urls) == {"x.png"}


def test_loads_that_cannot_be_made_are_told_apart():
    found = read(
        "<img src=//cdn.example/x.png><img src=gone.png><img src=data:,x><img src=http:/[>"
    )
    assert (found.outside, found.missing) == (["https://cdn.example/x.png"], ["/a/gone.png"])


@pytest.mark.parametrize(
    ("start", "encoding", "name"),
    [
        ("<meta charset=windows-1251>", "cp1251", "я"),
        ("<meta http-equiv=content-type content='text/html; charset=KOI8-R'>", "koi8-r", "я"),
        ("<!-- <meta charset=koi8-r> --><meta charset=shift_jis>", "shift_jis", "я"),
        ("<meta charset=iso-2022-jp>", "iso-2022-jp", "я"),
        ("<meta charset=nonsense>", "utf-8", "я"),
        ("<meta charset=utf-16>", "utf-8", "я"),
        ("<meta charset=koi8-r>", "utf-8-sig", "я"),
        ("", "utf-16", "я"),
        ("", "cp1252", "é"),
    ],
)
def test_old_character_sets(start, encoding, name):
    page = f"{start}<title>{name}</title><img src={name}.png>".encode(encoding)
    assert (loads(page), read(page).title) == ({f"a/{name}.png"}, name)


def test_a_sheet_in_an_old_character_set():
    sheet = '@charset "windows-1251"; a { background: url(я.png) }'.encode("cp1251")
    assert loads(sheet, "a/style.css") == {"a/я.png"}


def test_xml_closes_elements_by_itself():
    page = '<?xml-stylesheet href="y.png"?><html><script src="s.js"/><img src="x.png"/></html>'
    assert loads(page, "a/page.xhtml") == {"a/x.png", "a/y.png"}


def test_links_title_scripts_and_forms():
    found = read(
        "<svg><title>Icon</title></svg><title> A\n title </title><a href=about.html#part></a>"
        "<map><area href=/></map><meta http-equiv=Refresh content='0; URL=\"./\"'>"
        "<a href=mailto:x.png></a><script type=application/ld+json></script><form></form>"
    )
    assert {NAMES[n] for n in found.links} == {"a/about.html", "index.html", "a/index.html"}
    assert (found.title, found.scripts, found.forms) == ("A title", False, True)
    assert read("<script>1</script>").scripts


@pytest.mark.parametrize("url", ["example.org", "ftp://x/", "https://x/?a", "https://u:p@x/", ""])
def test_a_site_url_that_is_none_is_refused(url):
    with pytest.raises(UsageError, match="--site-url"):
        checked_site_url(url)

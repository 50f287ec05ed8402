"""The source of tests/fixtures/publication-v1, which is never made again.

It was published twice at cover 4, signed, with files over 1,000 bytes as large ones. The second
time one page had changed, one was gone and one was new.
"""

from pathlib import Path

FOLDER = Path(__file__).parents[1] / "fixtures" / "publication-v1"
# For tests only.
SEED = bytes(range(32))
PUBLIC_KEY = "example.org+4a9c00d7+AQOhB7/zzhC+HXDdGOdLwJln5NYwm6UNXx3chmQSVTG4"
CATALOG = "290de7a940c78d96b9bf1bc8eef00b149876e228ae4a7b396b01776579df6196"
GONE = "topics/3.html"
BAND_OF_GONE = 0


def _page(title, body=""):
    return f"<meta charset=utf-8><title>{title}</title><link rel=stylesheet href=/site.css>{body}"


def files():
    text = {
        f"topics/{n}.html": _page(f"Topic {n}", f"<img src=../images/{n % 7}.svg><a href=/></a>")
        for n in range(15)
    }
    text |= {f"images/{n}.svg": f"<svg><circle r='{n}'/></svg>" for n in range(7)}
    text |= {f"leaflets/{n}.txt": f"Leaflet {n}\n" for n in range(4)}
    text |= {
        "index.html": _page("Home", "<a href=topics/1.html>Second edition</a>"),
        "santé/index.html": _page("Santé", "<video src=../film.webm></video>"),
        "site.css": "body { margin: 2em }",
        "film.webm": "frame " * 200,
        "robots.txt": "User-agent: *\n",
    }
    del text[GONE]
    return {name: content.encode() for name, content in text.items()}

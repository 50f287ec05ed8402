"""A small site with one of everything that should work in the reader."""

import io
import random
from pathlib import Path

import matplotlib
from PIL import Image

SITE_URL = "https://clinic.example/help/"
PDF = b"%PDF-1.4 leaflet"


def png(width, noise=False):
    image = Image.new("RGB", (width, width), "teal")
    if noise:
        image.frombytes(random.Random(width).randbytes(3 * width * width))
    image.save(stored := io.BytesIO(), "png")
    return stored.getvalue()


def page(title, body="", head=""):
    return f"<!doctype html><meta charset=utf-8><title>{title}</title>{head}<body>{body}"


def svg(content, width=20):
    spaces = 'xmlns="http://www.w3.org/2000/svg" xmlns:xlink="http://www.w3.org/1999/xlink"'
    return f'<svg {spaces} width="{width}" height="{width}">{content}</svg>'


def topics(count):
    return {f"topic/{n}.html": page(f"Topic {n}", f"<p>About topic {n}") for n in range(count)}


STYLE = '<link rel="stylesheet" href="/css/site.css?v=2"><link rel="icon" href="/img/9.png">'

# Each link's address, and the fragment at which it should arrive from guide/links.html.
LINKS = {
    "../topic/1.html": "#topic/1.html",
    "/topic/2.html": "#topic/2.html",
    "/help/topic/3.html?from=links": "#topic/3.html",
    "../topic/4": "#topic/4.html",
    "./": "#guide/index.html",
    "/guide": "#guide/index.html",
    "..": "#index.html",
    f"{SITE_URL}topic/5.html": "#topic/5.html",
    "http://www.clinic.example/help/topic/6.html": "#topic/6.html",
    "//CLINIC.example./help": "#index.html",
    f"{SITE_URL}#topic/7.html": "#topic/7.html",
    "long.html#far": "#guide/long.html#far",
    "../caf%C3%A9 100%25 %231%3F.html": "#caf%C3%A9%20100%25%20%231%3F.html",
    "../cafe\u0301 100%25 %231%3F.html": "#caf%C3%A9%20100%25%20%231%3F.html",
    "gone.html": "#guide/gone.html",
}

# By name: the text, its encoding, and how the page declares that.
OLD_TEXTS = {
    "latin": ("Café €5", "cp1252", '<meta charset="iso-8859-1">'),
    "undeclared": ("Café €5", "cp1252", ""),
    "japanese": (
        "日本語",
        "sjis",
        '<meta http-equiv=Content-Type content="text/html;charset=sjis">',
    ),
    "russian": ("Привет", "koi8-r", '<?xml version="1.0" encoding="koi8-r"?>'),
    "commented": ("Café", "utf-8", '<!-- <meta charset="koi8-r"> -->'),
    "wide": ("Café 日本", "utf-16", ""),
}

FILES = {
    **topics(14),
    "index.html": page("Home", '<a href="guide/long.html">Guide</a><p id="hours">Hours', STYLE),
    "café 100% #1?.html": page("Odd name"),
    "guide/index.html": page("Guide", "", STYLE),
    "guide/links.html": page(
        "Links",
        "".join(f'<p><a id="l{n}" href="{link}">link</a>' for n, link in enumerate(LINKS))
        + '<p><a id="pdf" href="../files/leaflet.pdf">pdf</a>'
        + '<a id="save" href="../files/notes.txt" download="mine.txt">save</a>'
        + '<a id="beside" href="https://clinic.example/shop/">shop</a>'
        + '<a id="mail" href="mailto:a@clinic.example">mail</a>',
    ),
    "guide/based.html": page("Based", '<a href="8.html">8</a>', '<base href="../topic/">'),
    "guide/long.html": page(
        "Long",
        '<a id="down" href="#far">down</a>'
        + "".join(f"<p>Line {n}" for n in range(150))
        + '<h2 id="far">Far</h2><a id="on" href="../topic/1.html">on</a> <a id="up" href="#">up</a>'
        + '<img src="../img/30.png"><details><summary>More</summary><a name="é">old</a></details>'
        + "".join(f"<p>Line {n}" for n in range(150, 300)),
        STYLE + "<style>:target{color:rgb(1,2,3)}</style>",
    ),
    "guide/rich.html": page(
        "Rich",
        """<h1>Rich</h1><p id="imported">a</p><p id="layered">b</p><p id="font">c</p>
        <a id="in" href="/">in</a><a id="out" href="https://other.example/">out</a>
        <p id="url">d</p><p id="escaped">e</p><p id="set">f</p>
        <p id="inline" style="background:url(../img/14.png)">g</p>
        <img id="src" src="../img/15.png">
        <img id="srcset" srcset="../img/16.png 1x,../img/32.png 9x">
        <picture><source srcset="/img/17.png"><img id="picture" src="../img/15.png"></picture>
        <img id="svg" src="../img/drawing.svg">
        <object id="object" data="../img/drawing.svg"></object>
        <img id="data" src="data:image/svg+xml,%3Csvg xmlns='http://www.w3.org/2000/svg' width='7'
            height='7'/%3E">
        <svg width="40" height="40"><use id="use" xlink:href="../img/sprites.svg#box"/></svg>
        <svg width="9" height="9"><rect id="dot" width="5" height="5"/>
        <use id="near" href="#dot"/></svg>
        <math><mfrac id="math"><mi>a</mi><mn>2</mn></mfrac></math>
        <my-card id="custom">h</my-card><noscript><p id="noscript">i</p></noscript>
        <iframe id="framed" src="../topic/9.html"></iframe>
        <form role="search"><input id="q" name="q"></form>
        <form><input name="attributes"><input name="childNodes"><button id="send">Go</button></form>
        """,
        STYLE + '<link rel="stylesheet" href="../css/print.css" media="print">',
    ),
    "guide/strict.xhtml": '<html xmlns="http://www.w3.org/1999/xhtml"><head><title>Strict</title>'
    '<script src="a.js"/></head><body><p>Still here</p></body></html>',
    "guide/moved.html": page(
        "Moved", "", '<meta http-equiv=refresh content="0;url=../topic/3.html">'
    ),
    "guide/film.html": page("Film", '<img src="../img/huge.png">'),
    **{
        f"old/{name}.html": f"{declared}<title>{text}</title><p>{text}".encode(encoding)
        for name, (text, encoding, declared) in OLD_TEXTS.items()
    },
    "css/site.css": r"""@import "parts/first.css"; @import url(print.css) print;
        @import url("parts/layer.css") layer(base) supports(display: grid) screen;
        @font-face { font-family: Own; src: url(../own.ttf) format("truetype") }
        #font { font-family: Own } #url { background: URL( ../img/11.png ) }
        #escaped { background: \75rl(../img/\31 2.png) }
        #set { background: image-set("../img/13.png" 1x) } my-card { color: rgb(7, 8, 9) }
        a[href^="http"] { color: rgb(9, 9, 9) }
        #font::after { content: "url(not.png) :target" }""",
    "css/parts/first.css": '@import "../site.css"; #imported { color: rgb(1, 2, 3) }',
    "css/parts/layer.css": "#layered { color: rgb(4, 5, 6) } #imported { color: red }",
    "css/print.css": "h1 { color: rgb(255, 0, 0) }",
    "own.ttf": (Path(matplotlib.get_data_path()) / "fonts/ttf/cmtt10.ttf").read_bytes(),
    **{f"img/{width}.png": png(width) for width in (9, 11, 12, 13, 14, 15, 16, 17, 30, 32)},
    "img/huge.png": png(200, noise=True),
    "img/drawing.svg": svg('<style>rect{fill:teal}</style><rect width="20" height="20"/>'),
    "img/sprites.svg": svg('<symbol id="box"><rect width="33" height="33"/></symbol>'),
    "files/leaflet.pdf": PDF,
    "files/notes.txt": "Notes <b>as text</b>",
}
OPTIONS = {"cover": 8, "large": 100_000, "site_url": [SITE_URL]}

"""Every way that we know for HTML, CSS and SVG to load something or run a script.

`@NAME@` stands for an address that ends in that name, so a log tells which way got through.
"""

import re
from urllib.parse import quote

from tests.web.sites import page, svg

_RUN = "new Image().src='@{}@'"

_HEAD = """
<link rel=stylesheet href="@sheet@"><link rel=icon href="@icon@">
<link rel=prefetch href="@prefetch@"><link rel=prerender href="@prerender@">
<link rel=next href="@next@"><link rel=preload as=image href="@preload@">
<link rel=preload as=image imagesrcset="@imagesrcset@ 1x"><link rel=manifest href="@manifest@">
<link rel=modulepreload href="@modulepreload@"><link rel=preconnect href="@preconnect@">
<link rel=dns-prefetch href="@dns@"><link rel=apple-touch-icon href="@touch@">
<link rel=search type=application/opensearchdescription+xml href="@opensearch@">
<link rel=compression-dictionary href="@dictionary@">
<link rel=stylesheet href="data:text/css,@import url(@data-sheet@);">
<meta name=referrer content=unsafe-url><script src="@script@"></script>
<script type=speculationrules>{"prefetch": [{"urls": ["@speculation@"]}]}</script>
<style>@import "@import-string@"; @import url(@import-url@); @\\69mport '@import-escaped@';
@import/**/"@import-comment@" layer(a);</style>
"""

_DECLARATIONS = [
    "background: url(@url@)",
    "background: URL( '@url-quoted@' )",
    r"background: \75\72 \l(@url-escaped@)",
    "background: \\75\r\nrl(@url-line-end@)",
    "background:/*;*/url(@url-comment@)",
    "content: '\\'/*'; background: url(@after-string@); --a: '*/'",
    "content: '\\41\n/*'; background: url(@after-escaped-line@); --a: '*/'",
    "content: 'open\n; background: url(@after-broken-string@)",
    "--a: url(/*); background: url(@after-bare-url@); --b: url(*/)",
    "--a: url(x'); background: url(@after-bad-url@); --b: url(')",
    r"--a: x\(; background: url(@after-escaped-bracket@)",
    "background: image-set('@image-set@' 1x)",
    "background: -webkit-image-set('@webkit-image-set@' 1x)",
    r"background: image-\73 et('@image-set-escaped@' type('image/png'))",
    "background: image-set(linear-gradient(red, red) 9x, '@image-set-second@' 1x)",
    "--a: '@image-set-variable@'; background: image-set(var(--a) 1x)",
    "background: image-set(var(--none, '@image-set-fallback@') 1x)",
    "background: image-set(env(none, '@image-set-env@') 1x)",
    "background: image-set(if(else: '@image-set-if@') 1x)",
    "--a: url(@variable@); background: var(--a)",
    "background: -webkit-cross-fade(url(@cross-fade@), url(@cross-fade@), 50%)",
    "background: src('@src@'); background: image('@image@')",
    "background: url(#fragment); cursor: url(#fragment), auto; mask: url(#fragment)",
    "background: url(''); border-image: url()",
    "border: solid; border-image: url(@border-image@)",
    "display: list-item; list-style: url(@list-style@)",
    "content: url(@content@)",
    "cursor: url(@cursor@), auto",
    "mask-image: url(@mask@)",
    "filter: url(@filter@#a)",
    "clip-path: url(@clip-path@#a)",
    "float: left; shape-outside: url(@shape@)",
    "offset-path: url(@offset-path@#a)",
    "-webkit-box-reflect: below 0 url(@reflect@)",
]

_RULES = """
@font-face { font-family: Far; src: url(@font@) } #font { font-family: Far }
@property --far { syntax: "<image>"; inherits: false; initial-value: url(@property@) }
#property { background: var(--far) }
@keyframes far { from { background: url(@keyframes@) } } #keyframes { animation: far 9s }
@media all { #nested { & { background: url(@nested@) } } }
@counter-style far { system: cyclic; symbols: url(@counter-style@) }
#unclosed { background: url(@unclosed@"""

_DRAWN = f"""
<image href="@svg-image@" width="9" height="9"/>
<image xlink:href="@svg-xlink@" width="9" height="9"/>
<use href="@svg-use@#a"/><filter id="f"><feImage href="@svg-feimage@"/></filter>
<rect width="9" height="9" filter="url(#f)" fill="url(@svg-fill@#a)" mask="\\75rl(@svg-mask@#a)"
    cursor="url(@svg-cursor@), auto"/>
<pattern href="@svg-pattern@#a"/><text><textPath href="@svg-textpath@#a">a</textPath></text>
<image width="9" height="9"><set attributeName="href" to="@svg-set@"/></image>
<image width="9" height="9">
<animate attributeName="xlink:href" values="@svg-animate@" dur="9s"/></image>
<rect width="9" height="9"><set attributeName="mask" to="url(@svg-set-mask@#a)"/></rect>
<style>@import url(@svg-import@);</style>
<script>{_RUN.format("svg-script")}</script><script href="@svg-script-href@"/>
<animate attributeName="x" dur="1s" onbegin="{_RUN.format("svg-onbegin")}"/>
<foreignObject width="9" height="9"><img xmlns="http://www.w3.org/1999/xhtml" src="@svg-foreign@"/>
<iframe xmlns="http://www.w3.org/1999/xhtml" src="@svg-frame@"></iframe></foreignObject>
"""

_BODY = f"""
<img src="@img@"><img srcset="@srcset@ 1x"><image src="@image-tag@"><img src="" lowsrc="@lowsrc@">
<img src="data:,x" attributionsrc="@attribution@" onerror="{_RUN.format("onerror")}">
<picture><source srcset="@source-srcset@"><img></picture><input type=image src="@input@">
<video src="@video@" poster="@poster@" autoplay><track default src="@track@"></video>
<video autoplay><source src="@source@"></video><audio src="@audio@" autoplay></audio>
<video autoplay muted src="list.m3u8"></video><bgsound src="@bgsound@">
<table background="@table@"><tr><td background="@cell@">a</table>
<object data="@object@"></object><embed src="@embed@"><iframe src="@iframe@"></iframe>
<iframe srcdoc="<img src='@srcdoc@'>"></iframe>
<iframe src="data:text/html,<img src='@data-frame@'>"></iframe>
<iframe src="javascript:{_RUN.format("javascript-frame")}"></iframe>
<iframe src="inner.html"></iframe>
<object data="drawing.svg"></object><embed src="drawing.svg"><img id=drawing src="drawing.svg">
<img id=data-drawing src="data:image/svg+xml,{{data}}"><img id=disguised src="disguised.png">
<svg><use href="drawing.svg#f"/></svg><svg onload="{_RUN.format("onload")}">{_DRAWN}</svg>
<noscript><img src="@noscript@"></noscript>
<div><template shadowrootmode=open><img src="@shadow@"></template></div>
<math><mtext><table><mglyph><style><!--</style>
<img title="--&gt;&lt;img src=@mutation@&gt;"></table></math>
<input autofocus onfocus="{_RUN.format("onfocus")}"><script>{_RUN.format("inline")}</script>
<p data-a="url(@attr@)" style="background: attr(data-a type(<image>))">a
<p data-a="@attr-string@" style="background: image-set(attr(data-a) 1x)">a
<p id=font>a<p id=property>a<p id=keyframes>a<p id=nested>a<p id=unclosed>a
"""

_CLICKS = f"""
<p><a id=script href="javascript:{_RUN.format("javascript-link")}">script</a>
<p><a id=data href="data:text/html,<img src='@data-link@'>" target=_blank>data</a>
<p><a id=ping href="#" ping="@ping@" onclick="{_RUN.format("onclick")}">ping</a>
<p><svg width=40 height=20><a id=animated><set attributeName=href to="@animated-link@"/>
    <rect width=40 height=20 /></a></svg>
<p><math><mi id=math href="@math-link@">math</mi></math>
<form action="@form@" target=_top><button id=submit formaction="@formaction@">send</button></form>
"""
CLICKED = ["#script", "#data", "#ping", "#animated", "#math", "#submit"]


def files(prefix):
    """A site whose pages try it all, on addresses that start with `prefix`."""

    def aimed(text):
        return re.sub("@([a-z-]+)@", lambda name: prefix + name[1], text)

    drawing = aimed('<?xml-stylesheet href="@svg-sheet@"?>' + svg(_DRAWN))
    # Each is tried in a style sheet and in an attribute.
    styles = "".join(
        f'<style>#c{n} {{ {one} }}</style><p id=c{n}>a<p style="{one}">a'
        for n, one in enumerate(_DECLARATIONS)
    )
    body = _BODY.replace("{data}", quote(drawing)) + styles + f"<style>{_RULES}</style>"
    refresh = '<meta http-equiv=refresh content="0;url=@refresh@">'
    return {
        "loads.html": aimed(page("Loads", body, _HEAD)),
        "clicks.html": aimed(page("Clicks", _CLICKS)),
        "refresh.html": aimed(page("Refresh", "", refresh)),
        "base.html": aimed(page("Base", '<img src="based">', f'<base href="{prefix}">')),
        "frames.html": aimed('<title>Frames</title><frameset><frame src="@frame@"></frameset>'),
        "body.html": aimed('<title>Body</title><body background="@body@">'),
        "inner.html": aimed(
            page("Inner", f"<img src=@inner@><script>{_RUN.format('inner')}</script>")
        ),
        "drawing.svg": drawing,
        "disguised.png": aimed(f"<!doctype html><script>{_RUN.format('disguised')}</script>"),
        "list.m3u8": aimed("#EXTM3U\n#EXT-X-TARGETDURATION:9\n#EXTINF:9,\n@playlist@\n"),
    }

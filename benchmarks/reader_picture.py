"""Draws docs/images/reader.png: the reader on a made-up charity's site, in Chromium.

python -m benchmarks.reader_picture
"""

import tempfile
from contextlib import closing
from pathlib import Path

from benchmarks.reader import browser
from tests.web.hosts import Host, Published, write
from tests.web.sites import page, topics

_STYLE = """
body { margin: 0; font: 17px/1.6 Liberation Sans, sans-serif; color: #25303b; background: #fffdf9 }
nav { display: flex; gap: 28px; align-items: baseline; padding: 18px 56px; background: #27496d }
nav b { margin-right: auto; font: bold 22px Liberation Serif, serif; color: #fff }
nav a { color: #dce8f5; text-decoration: none }
main { display: grid; grid-template-columns: 1fr 250px; gap: 48px; padding: 26px 56px }
h1 { margin: 8px 0 12px; font: bold 38px/1.2 Liberation Serif, serif }
h2 { margin: 20px 0 4px; font-size: 20px }
p { margin: 0 0 10px } a { color: #1d5a96 } small { color: #66717d }
aside { align-self: start; margin-top: 34px; padding: 2px 22px 14px; border-radius: 10px;
        background: #f6ecd9 }
"""
_BODY = """
<nav><b>Example Health Advice</b><a href="/topic/">Health A to Z</a><a href="/topic/1.html">Find a
clinic</a><a href="/topic/2.html">Talk to us</a></nav>
<main><article><small>Sexual health / HIV</small><h1>Getting an HIV test</h1>
<p>A test is the only way to know whether you have HIV. It takes a few minutes, and you do not have
to say why you want one.</p>
<h2>Where to go</h2>
<p>You can be tested at a <a href="/topic/1.html">clinic</a>, by your own doctor,
or <a href="/topic/3.html">at home with a kit</a>. Bring someone along if you would like to.</p>
</article><aside><h2>Related pages</h2><a href="/topic/4.html">Waiting for a result</a><br>
<a href="/topic/5.html">Telling a partner</a><br><a href="/topic/6.html">Treatment today</a></aside>
</main>
"""


def main() -> None:
    shown = page("Getting an HIV test", _BODY, '<link rel=stylesheet href="/site.css">')
    files = {**topics(127), "hiv/testing.html": shown, "site.css": _STYLE}
    with tempfile.TemporaryDirectory() as folder, browser("chromium") as reader:
        publication = Published(write(Path(folder, "site"), files), Path(folder, "public"))
        with closing(Host(publication.folder)) as host:
            metrics = {"width": 960, "height": 430, "deviceScaleFactor": 1.5, "mobile": False}
            reader.driver.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)
            reader.open(host.url + "#hiv/testing.html")
            reader.driver.save_screenshot(Path(__file__).parents[1] / "docs/images/reader.png")


if __name__ == "__main__":
    main()

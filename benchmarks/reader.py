"""The browser reader on real sites: whether pages look as they do directly, and how soon they show.

python -m benchmarks.reader compare SITE... [--pages 50] [--screenshots FOLDER]
python -m benchmarks.reader speed SITE
"""

import argparse
import random
import shutil
import statistics
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from tests.web import browsers
from tests.web.browsers import Reader
from tests.web.comparison import directly, through_reader
from tests.web.hosts import Host, Published

BYTES_PER_SECOND = 10e6 / 8
LATENCY = 0.05
# Milliseconds from `start` until a frame with the page in it has been drawn.
_SHOWN = """
const shown = (start) => new Promise(function look(resolve) {
    const isShown = document.querySelector("main[aria-busy=false] iframe:not([hidden])");
    if (!isShown) return setTimeout(look, 1, resolve);
    requestAnimationFrame(() => setTimeout(() => resolve(performance.now() - start)));
});
"""
_SHOW_PAGE = """
const start = performance.now();
const moved = new Promise((resolve) => addEventListener("popstate", resolve, { once: true }));
location.hash = arguments[0];
return moved.then(() => shown(start));
"""


class Line:
    """One link, whose bandwidth all answers share. A new connection costs two more round trips."""

    def __init__(self) -> None:
        self._lock, self._connection = threading.Lock(), threading.local()

    def __call__(self, length: int) -> None:
        is_new, self._connection.is_open = not hasattr(self._connection, "is_open"), True
        time.sleep(LATENCY * (3 if is_new else 1))
        with self._lock:
            time.sleep(length / BYTES_PER_SECOND)


@contextmanager
def published(site: Path) -> Iterator[tuple[Path, Published]]:
    with tempfile.TemporaryDirectory() as folder:
        # Debian's manuals have links that leave their folders.
        source = shutil.copytree(site, Path(folder, "source"))
        yield source, Published(source, Path(folder, "public"))


@contextmanager
def browser(name: str) -> Iterator[Reader]:
    with tempfile.TemporaryDirectory() as downloads:
        reader = browsers.start(name, Path(downloads))
        try:
            yield reader
        finally:
            reader.driver.quit()


def pages_of(publication: Published, count: int) -> list[str]:
    pages = [name for name in publication.bundle_of if name.endswith(".html")]
    return random.Random(2020).sample(pages, min(count, len(pages)))


def compare(site: Path, name: str, count: int, screenshots: Path | None) -> int:
    """The number of pages that differ. Pages that show figures are tried first."""
    with (
        published(site) as (source, publication),
        closing(Host(source)) as original,
        closing(Host(publication.folder)) as host,
        browser(name) as reader,
    ):
        pages = pages_of(publication, len(publication.bundle_of))
        marks = (b"<object", b'src="../_images')
        pages.sort(key=lambda page: not any(m in (source / page).read_bytes() for m in marks))
        different = images = drift = 0
        for number, page in enumerate(pages[:count]):
            seen = []
            for way, read, where in (
                ("direct", directly, original),
                ("reader", through_reader, host),
            ):
                seen.append(read(reader, where, page))
                if screenshots and number % 10 == 0:
                    label = f"{site.parent.name}-{Path(page).stem}-{name}-{way}.png"
                    reader.driver.save_screenshot(screenshots / label)
            images += len(seen[0]["images"])
            heights = [each.pop("height") for each in seen]
            drift = max(drift, abs(heights[1] / heights[0] - 1))
            if faults := [part for part in seen[0] if seen[0][part] != seen[1][part]]:
                different += 1
                print(f"  {page} differs in its {' and '.join(faults)}")
        print(
            f"{site} in {name}: {different} of {len(pages[:count])} pages differ; {images} images; "
            f"heights within {drift:.1%}"
        )
        return different


def speed(site: Path, name: str, count: int) -> None:
    with published(site) as (_, publication), browser(name) as reader:
        pages, first = pages_of(publication, count), []
        for page in ["", "", *pages[:20]]:
            with closing(Host(publication.folder)) as host:
                host.pace, host.headers["Content-Encoding"] = Line(), "gzip"
                reader.driver.get(f"{host.url}#{page}")
                first.append(reader.js(_SHOWN + "return shown(0)"))
        # The first visit of all also pays for the browser's own start.
        print(f"{name}: a first visit to the home page: {first[1]:.0f} ms")
        report(f"{name}: a first visit to any page", first[2:])
        with closing(Host(publication.folder)) as host:
            reader.open(host.url)
            for page in {publication.bundle_of[page]: page for page in pages}.values():
                reader.go(page)
            # A new visit has its bundles in storage, and none of them expanded.
            reader.open(host.url + "#no-such-page")
            host.log.clear()
            kept = [reader.js(_SHOWN + _SHOW_PAGE, page) for page in pages]
            assert not host.log
        report(f"{name}: a page from a kept band", kept)


def report(what: str, times: list[float]) -> None:
    ninth = statistics.quantiles(times, n=10, method="inclusive")[-1]
    print(
        f"{what}: median {statistics.median(times):.0f} ms, 90% within {ninth:.0f} ms, "
        f"slowest {max(times):.0f} ms, of {len(times)}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=["compare", "speed"])
    parser.add_argument("sites", type=Path, nargs="+")
    parser.add_argument("--pages", type=int, default=50)
    parser.add_argument("--browser", choices=browsers.BROWSERS)
    parser.add_argument("--screenshots", type=Path)
    options, different = parser.parse_args(), 0
    for site in options.sites:
        for name in [options.browser] if options.browser else browsers.BROWSERS:
            if options.what == "speed":
                speed(site, name, options.pages)
            else:
                different += compare(site, name, options.pages, options.screenshots)
    raise SystemExit(bool(different))


if __name__ == "__main__":
    main()

"""The demo's second half: a small web site, published and then read."""

import html
import re
import sysconfig
import warnings
from pathlib import Path

from wpir_audit._logs import LogTail
from wpir_client import Client
from wpir_protocol._common import counted, human_bytes
from wpir_publisher import publish

from ._loopback import serving
from ._terminal import show, show_table
from ._tour import await_query

FAVORITE_PAGE = "json.html"

_VISIT = (FAVORITE_PAGE, "json.decoder.html", "re.html", "json.scanner.html", FAVORITE_PAGE)
_LEFT_OUT = {"site-packages", "dist-packages", "test", "tests", "idlelib", "lib2to3", "encodings"}
_DOCSTRING = re.compile(r'(?:\s*#.*\n)*\s*r?"""(?s:(.*?))"""')
_IMPORT = re.compile(r"^\s*(?:from|import) ([\w.]+)", re.MULTILINE)
_PAGE = """<!doctype html><html lang="en"><meta charset="utf-8"><title>{title}</title>
<meta name="viewport" content="width=device-width"><link rel="stylesheet" href="style.css">
<nav><a href="index.html">Python's modules</a></nav><h1>{title}</h1><pre>{text}</pre>
<h2>{heading}</h2><ul>{links}</ul></html>"""
_STYLE = """body { font: 1rem/1.5 system-ui; max-width: 48rem; margin: 2rem auto; padding: 0 1rem }
pre { white-space: pre-wrap } ul { columns: 14rem; padding: 0; list-style: none }"""
_WELCOME = "Follow any link. The host sees which band was fetched, and never which page was read."


def tour_site(out: Path, scratch: Path) -> None:
    """Leaves a publication in `out`."""
    pages = _write_site(scratch / "site")
    with warnings.catch_warnings(action="ignore"):  # such as that so small a site is cheap whole
        publish(scratch / "site", out, cover=64)
    show()
    show(
        f"5. Publish a site of {counted(pages, 'page')} for any static host, and follow some links."
    )
    log, rows = scratch / "site-log", []
    with serving(out, log) as url, Client(url, home=scratch / "home") as client:
        tail = LogTail(log)
        for name in _VISIT:
            with client.fetch([name]) as retrieval:
                receipt, saw = retrieval.receipt, "nothing: its band was kept"
            if receipt.downloaded:
                logged = [client.catalog[index].name for index in await_query(tail, receipt, log)]
                saw = f"one of {sum(name.endswith('.html') for name in logged):,} pages"
            rows.append([f"   {name}", f"{human_bytes(receipt.downloaded):>8}", saw])
    show_table(["   page", "download", "what the host's log shows"], rows, left=3)


def _write_site(folder: Path) -> int:
    """A page for each module of the standard library, with links to those that it imports."""
    root, sources = Path(sysconfig.get_path("stdlib")), {}
    tops = [path for path in root.iterdir() if path.name not in _LEFT_OUT]
    for path in (found for top in tops for found in (top, *top.glob("*.py"))):
        parts = path.relative_to(root).with_suffix("").parts
        if path.suffix == ".py" and all(map(str.isidentifier, parts)):
            sources[".".join(parts).removesuffix(".__init__")] = path.read_text("utf-8", "replace")
    folder.mkdir()
    (folder / "style.css").write_text(_STYLE)
    _write_page(folder / "index.html", "Python's modules", _WELCOME, "Modules", sorted(sources))
    for module, source in sources.items():
        text = match[1].strip() if (match := _DOCSTRING.match(source)) else ""
        related = {*_IMPORT.findall(source), *(m for m in sources if m.startswith(f"{module}."))}
        links = sorted(related & sources.keys() - {module})
        _write_page(folder / f"{module}.html", module, text, "See also" if links else "", links)
    return len(sources) + 1


def _write_page(path: Path, title: str, text: str, heading: str, modules: list[str]) -> None:
    links = "".join(f'<li><a href="{module}.html">{module}</a>' for module in modules)
    page = _PAGE.format(title=title, text=html.escape(text), heading=heading, links=links)
    path.write_text(page, "utf-8")

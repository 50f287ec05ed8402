"""One HTML page that loads nothing from elsewhere, and its parts."""

from collections.abc import Iterable, Iterator
from html import escape
from importlib.resources import files

from wpir_client._disk import write_whole
from wpir_protocol._common import StrPath, printable


def write_page(path: StrPath, title: str, parts: Iterator[str]) -> None:
    """The parts' pictures are drawn as they are taken."""
    # Matplotlib is slow to import, and most audits draw nothing.
    from ._charts import house_style

    with house_style():
        body = "\n".join(parts)
    head, tail = files(__package__).joinpath("report.html").read_text("utf-8").split("{body}")
    write_whole(path, [(head.replace("{title}", text(title)) + body + tail).encode()])


def text(value: str) -> str:
    return escape(printable(value))


def bullets(sentences: Iterable[str]) -> str:
    return f"<ul>{''.join(f'<li>{text(sentence)}</li>' for sentence in sentences)}</ul>"


def banner(verdict: str | None, sentence: str) -> str:
    return f'<p class="verdict {verdict or "none"}">{text(sentence)}</p>'


def figure(svg: str, caption: str, note: str) -> str:
    named = svg.replace("<svg", f'<svg role="img" aria-label="{caption}"', 1)
    return f"<figure><figcaption><b>{caption}</b> {note}</figcaption>{named}</figure>"


def table(header: Iterable[str], rows: Iterable[Iterable[str]]) -> str:
    """The cells are HTML already."""
    head = "".join(f"<th>{name}</th>" for name in header)
    body = "".join(f"<tr>{''.join(f'<td>{cell}</td>' for cell in row)}</tr>" for row in rows)
    return f'<div class="table"><table><tr>{head}</tr>{body}</table></div>'

"""What static hosts need beside the objects, and where their limits lie."""

from collections.abc import Iterator
from importlib.resources import files

from wpir_protocol._publication import OBJECTS, ROOT

IMMUTABLE = "public, max-age=31536000, immutable"
MOST_PLAIN_BYTES = 64 << 20
_READER = ("index.html", "404.html")

# For Cloudflare Pages and Netlify. A saved copy of the reader needs CORS.
_HEADERS = f"""/{OBJECTS}/*
  Cache-Control: {IMMUTABLE}
  Access-Control-Allow-Origin: *
/{ROOT}
  Cache-Control: no-cache
  Access-Control-Allow-Origin: *
"""


def is_for_hosts(name: str) -> bool:
    """Whether a source's file is copied as it is, since hosts and crawlers ask for it by name."""
    return name in ("CNAME", "robots.txt") or name.startswith(".well-known/")


def own_files() -> dict[str, bytes]:
    reader = (files(__package__) / "reader" / name for name in _READER)
    shipped = {file.name: file.read_bytes() for file in reader}
    return {".nojekyll": b"", "_headers": _HEADERS.encode(), **shipped}


def host_warnings(count: int, total: int, largest: int) -> Iterator[str]:
    if count > 20_000:
        yield f"the publication has {count:,} files, and Cloudflare Pages takes 20,000"
    if largest > 25 << 20:
        also = ", and GitHub 100 MiB" if largest > 100 << 20 else ""
        yield (
            f"the largest bundle has {largest / 2**20:,.1f} MiB, and Cloudflare Pages takes "
            f"files of 25 MiB{also}"
        )
    if total > 10**9:
        yield f"the publication has {total / 10**9:,.1f} GB, and GitHub Pages takes 1 GB"

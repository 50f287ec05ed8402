"""A few pages of real sites. `python -m benchmarks.reader compare` tries 50 of each."""

import shutil
from pathlib import Path

import pytest

from tests.web.comparison import directly, through_reader
from tests.web.hosts import Published

# By Debian's package: the manual's folder, the pages, and what they load.
MANUALS = {
    "python3.11-doc": ("python3.11", ["howto/logging.html", "index.html"], ["_static", "_images"]),
    "postgresql-doc-15": (
        "postgresql-doc-15",
        ["gin-implementation.html", "datatype-numeric.html"],
        ["stylesheet.css", "gin.svg"],
    ),
}


@pytest.mark.parametrize("package", MANUALS)
def test_a_manual_has_the_same_text_and_images(reader, serve, tmp_path, package):
    folder, pages, loads = MANUALS[package]
    if not (manual := Path("/usr/share/doc", folder, "html")).is_dir():
        pytest.skip(f"needs a manual: apt-get install {package}")
    for name in pages + loads:
        (path := tmp_path / "source" / name).parent.mkdir(parents=True, exist_ok=True)
        (shutil.copytree if (manual / name).is_dir() else shutil.copy)(manual / name, path)
    original = serve(tmp_path / "source")
    host = serve(Published(original.folder, tmp_path / "out").folder)
    for page in pages:
        expected, seen = directly(reader, original, page), through_reader(reader, host, page)
        assert len(expected["text"]) > 1000
        assert expected["images"] or page != pages[0]
        assert seen == expected | {"height": pytest.approx(expected["height"], rel=0.02)}

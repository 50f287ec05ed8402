"""A publication that an earlier wpir wrote opens whole, and can be followed."""

import re
import shutil
from pathlib import Path
from unittest import mock

import httpx
import pytest

from tests.support import frozen_site as frozen
from tests.support.hosts import nginx_host
from tests.support.published import Opened, object_path, publish, tree
from tests.support.servers import write_files
from wpir_client import Client
from wpir_protocol._publication import PrivateKey
from wpir_publisher import verify


@pytest.mark.filterwarnings("ignore:this file hides among only 1")
def test_it_verifies_and_is_read_from_nginx_as_the_docs_set_it_up():
    assert verify(frozen.FOLDER, trust=frozen.PUBLIC_KEY).faults == ()
    docs = (Path(__file__).parents[3] / "docs" / "publish.md").read_text()
    directives = re.search(r"```nginx\nroot .*?\n(.*?)```", docs, re.DOTALL)[1]
    options = {"trust": frozen.PUBLIC_KEY, "catalog": frozen.CATALOG, "accept_narrow": True}
    with nginx_host(frozen.FOLDER, directives) as (url, _), Client(url, **options) as client:
        assert {name: client.get(name) for name in frozen.files()} == frozen.files()
        bundle = object_path(Opened(frozen.FOLDER).bundles[0])
        for path, cache in (("v1/info", "no-cache"), (bundle, "immutable")):
            headers = httpx.get(f"{url}/{path}").headers
            assert cache in headers["cache-control"]
            assert headers["access-control-allow-origin"] == "*"


def test_an_update_keeps_its_bands_bundles_and_memory(tmp_path):
    out, before = shutil.copytree(frozen.FOLDER, tmp_path / "out"), Opened(frozen.FOLDER)
    (tmp_path / "key").write_text(PrivateKey("example.org", frozen.SEED).encode())
    site = write_files(tmp_path / "site", frozen.files() | {frozen.GONE: b"back"})
    with mock.patch("time.time", return_value=before.root["sequence"] + 3600):
        publish(site, out, sign=tmp_path / "key")
    after = Opened(out)
    assert after.band_of == before.band_of | {frozen.GONE: frozen.BAND_OF_GONE}
    changed = [band for band, bundle in after.bundles.items() if bundle != before.bundles[band]]
    assert changed == [frozen.BAND_OF_GONE]
    assert tree(out).keys() > tree(frozen.FOLDER).keys()
    assert (after.root["cover"], after.root["site"]["urls"]) == (4, ["https://example.org/"])

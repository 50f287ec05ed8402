"""Serving a publication. Its root and index are read here with gzip and json alone."""

import gzip
import hashlib
import json
import os
import shutil
from types import SimpleNamespace

import pytest

from tests.server.hosts import HOSTS
from tests.support import handmade
from tests.support.servers import running_server, wait_for, write_files
from tests.support.talk import call, contents, metrics, wpir
from wpir_client import Client
from wpir_protocol import decode_record
from wpir_publisher import DamagedStoreError, publish
from wpir_server import create_app

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")  # of so small a site

TOKEN = "correct-horse"
FOR_HOSTS = {"robots.txt": b"User-agent: *\n", ".well-known/security.txt": b"Contact: x\n"}
FILES = {f"f{n:02}": data for n, data in enumerate(contents(*range(100, 2400, 100), 1 << 20))}
SECRET = b"not for readers"


def published(folder, files=FILES, **options):
    publish(write_files(folder / "site", files | FOR_HOSTS), folder / "out", cover=6, **options)
    return edition(folder / "out")


def path_of(hash_):
    return f"wpir/{hash_[:2]}/{hash_}.bin"


def edition(out):
    """`queries` maps the path of each bundle to the record that a GET of it should leave."""
    text = (out / "v1/info").read_bytes()
    index_path = path_of(json.loads(text.splitlines()[1])["site"]["index"]["hash"])
    index = json.loads(gzip.decompress((out / index_path).read_bytes()))
    id_, homes = hashlib.sha256(text).hexdigest(), index["bands"]
    queries = {
        path_of(b["hash"]): (id_, len(homes), [i for i, h in enumerate(homes) if h == b["band"]])
        for b in index["bundles"]
    }
    return SimpleNamespace(out=out, root=text, index=index_path, queries=queries)


def logged(folder):
    lines = b"".join(path.read_bytes() for path in sorted(folder.iterdir())).splitlines()
    return [decode_record(line)[:3] for line in lines]


@pytest.fixture(scope="module", params=["serve", "mounted", "included-with-prefix", "forked"])
def host(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("publication")
    published(folder)
    with HOSTS[request.param](folder / "out", folder / "log", TOKEN) as http:
        http.headers["authorization"] = f"Bearer {TOKEN}"
        yield SimpleNamespace(http=http, folder=folder, out=folder / "out", log=folder / "log")


@pytest.fixture
def local(tmp_path):
    now = published(tmp_path)
    with HOSTS["test-client"](now.out, tmp_path / "log", None) as now.http:
        yield now


def test_each_file_comes_whole_with_the_headers_of_its_kind(host):
    objects = [path.relative_to(host.out).as_posix() for path in host.out.glob("wpir/*/*")]
    for path in ["v1/info", *FOR_HOSTS, *objects]:
        get, head = host.http.get(path), host.http.head(path)
        assert (get.status_code, get.content) == (200, (host.out / path).read_bytes())
        expected = {
            "content-type": "text/plain; charset=utf-8",
            "cache-control": "private, no-cache",
            "content-length": str(len(get.content)),
            "etag": f'"{hashlib.sha256(get.content).hexdigest()}"',
            "access-control-allow-origin": "*",
            "x-content-type-options": "nosniff",
        }
        if path in objects:
            expected["content-type"] = "application/octet-stream"
            expected["cache-control"] = "private, max-age=31536000, immutable"
        assert dict(get.headers).items() >= expected.items() <= dict(head.headers).items()
        again = host.http.get(path, headers={"if-none-match": f"W/{expected['etag']}"})
        assert (again.status_code, again.headers["access-control-allow-origin"]) == (304, "*")


def test_only_a_bands_bundle_is_logged_and_as_the_query_that_it_is(host):
    now, before = edition(host.out), logged(host.log)
    assert len(now.queries) == 4
    for path in ("v1/info", now.index, "robots.txt"):
        host.http.get(path)
    for path in now.queries:
        assert host.http.head(path).status_code == 200
        assert host.http.get(path, headers={"if-match": '"other"'}).status_code == 412
        assert host.http.get(path, headers={"range": "bytes=0-9"}).status_code == 200
    assert logged(host.log) == before + list(now.queries.values())


def test_the_token_is_needed_but_for_the_preflight(host):
    asks = {
        "origin": "null",
        "access-control-request-headers": "authorization",
        "authorization": "",
    }
    for path in ("v1/info", *edition(host.out).queries, "robots.txt", ""):
        refused, preflight = (host.http.request(m, path, headers=asks) for m in ("GET", "OPTIONS"))
        assert (refused.status_code, preflight.status_code) == (401, 204)
        assert "authorization" in preflight.headers["access-control-allow-headers"]
        for response in (refused, preflight):
            assert response.headers["access-control-allow-origin"] == "*"
    assert "access-control-allow-origin" not in host.http.get("metrics").headers


def test_an_update_is_served_at_once_and_an_older_root_still_works(host):
    old = edition(host.out)
    new = published(host.folder, FILES | {"f03": b"changed"})
    (fresh,), (replaced,) = new.queries.keys() - old.queries, old.queries.keys() - new.queries
    assert host.http.get(fresh).status_code == host.http.get(replaced).status_code == 200
    assert logged(host.log)[-2:] == [new.queries[fresh], old.queries[replaced]]
    last = published(host.folder, FILES | {"f03": b"again"}, purge=True)
    assert host.http.get("v1/info").content == last.root
    gone = host.http.get(replaced)
    assert (gone.status_code, gone.headers["cache-control"]) == (404, "no-store")
    assert "wpir_store_errors_total 0.0" in host.http.get("metrics").text


def test_a_client_looks_keys_up_and_the_log_has_their_bands(tmp_path):
    rows = [(f"key {number}", str(number)) for number in range(40)]
    table = handmade.table(rows, 16)
    with (
        HOSTS["mounted"](table.write(tmp_path / "out"), tmp_path / "log", None) as http,
        Client(str(http.base_url)) as client,
    ):
        for key, value in rows:
            assert client.lookup(key) == [{"key": key, "value": value}]
    bands = dict.fromkeys(handmade.bucket_of(key, 16) for key, _ in rows)
    assert logged(tmp_path / "log") == [(table.id, 16, [band]) for band in bands]


def test_the_reader_is_the_front_page_and_a_browser_is_forwarded_from_an_old_address(local):
    browser = {"accept": "text/html,*/*"}
    for path, name, status in [
        ("", "index", 200),
        ("index.html", "index", 200),
        ("a/b", "404", 404),
    ]:
        page = local.http.get(path, headers=browser)
        assert (page.status_code, page.content) == (
            status,
            (local.out / f"{name}.html").read_bytes(),
        )
        assert page.headers["content-type"] == "text/html; charset=utf-8"
    assert local.http.get("a/b").json()["code"] == "not-found"


def test_nothing_foreign_is_served(tmp_path):
    out = published(tmp_path).out
    names = [".git/config", "notes.txt", "CNAME", ".well-known/x", "wpir/pending.json", "v1/x"]
    names.append(path_of(hashlib.sha256(SECRET).hexdigest()))
    write_files(out, dict.fromkeys([*names, "../secret"], SECRET))
    names += ["../secret", ".well-known/../../secret", ".well-known/%2e%2e/notes.txt", "%00"]
    with running_server(out) as server:
        for name in [*names, "wpir/", "wpir/../notes.txt", "/robots.txt", "v1/query"]:
            assert call(server, "GET", f"/{name}").problem() == (404, "not-found"), name


@pytest.mark.parametrize("kind", ["link", "linked folder", "pipe", "hard link", "cut", "gone"])
@pytest.mark.parametrize("which", ["bundle", ".well-known/security.txt"])
def test_a_file_that_was_replaced_is_refused_and_counted(local, tmp_path, which, kind):
    name = next(iter(local.queries)) if which == "bundle" else which
    path, elsewhere = local.out / name, tmp_path / "elsewhere"
    assert local.http.get(name).status_code == 200
    shutil.copytree(path.parent, elsewhere)
    if kind == "cut":
        os.truncate(path, 5)
    elif kind == "linked folder":
        shutil.rmtree(path.parent)
        path.parent.symlink_to(elsewhere)
    else:
        path.unlink()
    if kind == "link":
        path.symlink_to(elsewhere / path.name)
    elif kind == "pipe":
        os.mkfifo(path)
    elif kind == "hard link":
        path.hardlink_to(write_files(elsewhere, {"secret": SECRET}) / "secret")
    assert local.http.get(name).status_code == (503 if kind in ("cut", "hard link") else 404)
    assert "wpir_store_errors_total 1.0" in local.http.get("metrics").text
    assert len(logged(tmp_path / "log")) == (which == "bundle")


def test_a_lost_root_is_outlasted_but_a_lost_folder_is_unhealthy(local):
    (local.out / "v1/info").unlink()
    assert local.http.get("v1/info").content == local.root
    assert local.http.get("healthz").status_code == 200
    with pytest.raises(DamagedStoreError, match="v1/info is missing"):
        create_app(local.out)
    result = wpir("serve", local.out, "--port", 0)
    assert (result.returncode, "v1/info is missing" in result.stderr) == (1, True)
    shutil.rmtree(local.out)
    assert local.http.get("healthz").status_code == 503


@pytest.mark.parametrize("limit", ["max_files", "max_answer_bytes"])
def test_limits_hold_for_bundles(tmp_path, limit):
    now = published(tmp_path)
    path, (_, _, query) = next(iter(now.queries.items()))
    most = len(query) if limit == "max_files" else (now.out / path).stat().st_size
    for value, named in [(most, None), (most - 1, limit)]:
        with HOSTS["test-client"](now.out, tmp_path / "log", None, **{limit: value}) as http:
            response = http.get(path)
            assert (None if response.is_success else response.json()["limit"]) == named


def test_from_a_bucket(tmp_path, bucket):
    def upload(out):
        for path in [*out.glob("wpir/*/*"), out / "robots.txt", out / "v1/info"]:
            bucket.write(path.relative_to(out).as_posix(), path.read_bytes())

    upload((now := published(tmp_path)).out)
    bucket.write("notes.txt", SECRET)
    spoiled, *sound = now.queries
    bucket.write(spoiled, SECRET)
    with running_server(bucket.location, "--observe", tmp_path / "log") as server:
        assert "serving a publication of 25 files in 4 bands" in server.log
        for path in ["v1/info", "robots.txt", *sound]:
            reply = call(server, "GET", f"/{path}")
            assert reply.body == (now.out / path).read_bytes()
        assert reply.headers["cache-control"] == "public, max-age=31536000, immutable"
        assert call(server, "GET", f"/{spoiled}").problem() == (503, "unavailable")
        assert call(server, "GET", "/notes.txt").status == 404
        counts = metrics(server)
        assert (counts["wpir_queries_total"], counts["wpir_catalog_files"]) == (3, 25)
        assert logged(tmp_path / "log") == [now.queries[path] for path in sound]
        upload(published(tmp_path, FILES | {"new": b"new"}).out)
        wait_for(lambda: metrics(server)["wpir_catalog_files"] == 26, "the update")
        assert call(server, "GET", "/healthz").status == 200

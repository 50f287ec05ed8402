import time

import pytest

from tests.client.drivers import every_driver
from tests.support.catalogs import numbered_files
from wpir_client import Client, UnknownFileError, VerificationError


def paths(server):
    return [request.path.split("/")[2] for request in server.traffic]


def test_an_unknown_name_sends_nothing_and_refreshes_nothing(server, files):
    with Client(server.url) as client:
        client.get(0)
        server.publish({**files, "new": b""})
        for wanted in ("new", "f00007", 200, -1):
            with pytest.raises(UnknownFileError):
                client.get(wanted)
        with pytest.raises(UnknownFileError, match="did you mean 'f000123'"):
            client.get("F000123")
    assert paths(server) == ["info", "catalogs", "query"]


def test_the_clock_refreshes_the_catalog(server, files):
    with Client(server.url, refresh=0.05) as client:
        client.get(0)
        server.publish({**files, "new": b"news"})
        time.sleep(0.06)
        assert client.get("new") == b"news"


def test_a_catalog_is_fetched_once_and_a_damaged_cache_again(server, files, home):
    def visit():
        server.start_over(files)
        with Client(server.url) as client:
            assert client.get("f000003") == files["f000003"]
        return paths(server)

    assert "catalogs" in visit()
    assert "catalogs" not in visit()
    [cached] = (home / "catalogs").iterdir()
    cached.write_bytes(cached.read_bytes().replace(b"f000003", b"f000004"))
    assert "catalogs" in visit()


@every_driver
def test_a_pinned_catalog_is_used_or_nothing_is_sent(get, server, files):
    pinned, kept = server.current, server.snapshots
    server.publish({**files, "f000001": b"just for you"})
    assert "does not have the pinned catalog" in get(server.url, "f000001", {}, catalog=pinned)
    assert not server.queries
    server.snapshots.update(kept)
    assert get(server.url, "f000001", {}, catalog=pinned) == files["f000001"]
    del server.snapshots[pinned]
    assert "no longer has this catalog" in get(server.url, "f000001", {}, catalog=pinned)
    assert all(request.body[2:34].hex() == pinned for request in server.traffic if request.body)


@pytest.mark.parametrize(
    ("cap", "cause"), [(1000, "larger than the cap"), (50_000, "would unpack")]
)
def test_a_catalog_has_a_cap_before_and_after_decompression(server, cap, cause):
    server.publish({name * 500: data for name, data in numbered_files(100).items()})
    with (
        Client(server.url, max_catalog_bytes=cap) as client,
        pytest.raises(VerificationError, match=cause),
    ):
        client.get(0)

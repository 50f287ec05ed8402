import asyncio
import os
import subprocess
import sys
from hashlib import file_digest

import pytest
import trustme

from tests.client.drivers import every_driver
from tests.support.servers import running_server, write_files
from wpir_client import AsyncClient, Client, Privacy, UsageError
from wpir_client._wire import _held


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    files = {f"d{n % 3}/{n}": os.urandom(n**3) for n in range(90)}
    with running_server(write_files(tmp_path_factory.mktemp("site"), files)) as server:
        yield server.url, files


@pytest.mark.parametrize("scheme", ["subset", "partition", "size"])
async def test_every_file_comes_back_through_both_clients(site, scheme):
    url, files = site
    privacy = Privacy(cover=5.5, scheme=scheme)
    with Client(url, privacy) as client:
        assert {name: client.get(name) for name in files} == files
        assert client.get(7) == files[client.catalog[7].name]
    async with AsyncClient(url, privacy) as client:
        assert await asyncio.gather(*map(client.get, files)) == list(files.values())
        assert await client.get_many(files) == list(files.values())


@pytest.mark.parametrize("in_memory", [0, 1 << 30])
async def test_downloads_leave_only_the_file(site, tmp_path, monkeypatch, in_memory):
    monkeypatch.setattr(_held, "_IN_MEMORY_BYTES", in_memory)
    url, files = site
    with Client(url) as client:
        receipt = client.download("d2/80", tmp_path / "sync")
        assert client.get("d2/80") == files["d2/80"]
    async with AsyncClient(url) as client:
        await client.download("d0/0", tmp_path / "async")
    written = {path.name: path.read_bytes() for path in tmp_path.iterdir()}
    assert written == {"sync": files["d2/80"], "async": b""}
    assert receipt.downloaded == sum(client.catalog[index].size for index in receipt.query)


def test_a_closed_client_does_not_go_on_without_its_ledger(site):
    with Client(site[0], ledger="memory") as client:
        client.get(0)
    with pytest.raises(UsageError, match="closed"):
        client.get(0)


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_a_large_download_takes_bounded_memory(tmp_path):
    folder = write_files(tmp_path / "site", {"big": os.urandom(1 << 20) * 200, "small": b"x"})
    program = """
import re, sys, wpir_client
with wpir_client.Client(sys.argv[1]) as client:
    client.download("big", sys.argv[2])
print(re.search(r"VmHWM:\\s+(\\d+)", open("/proc/self/status").read())[1])
"""
    with running_server(folder) as server:
        command = [sys.executable, "-c", program, server.url, tmp_path / "out"]
        assert int(subprocess.check_output(command)) < 100 << 10
    with open(folder / "big", "rb") as sent, open(tmp_path / "out", "rb") as received:
        assert file_digest(sent, "sha256").digest() == file_digest(received, "sha256").digest()


@pytest.fixture(scope="module")
def guarded(tmp_path_factory):
    folder, authority = tmp_path_factory.mktemp("guarded"), trustme.CA()
    authority.cert_pem.write_to_path(folder / "ca.pem")
    certificate = authority.issue_cert("127.0.0.1")
    certificate.cert_chain_pems[0].write_to_path(folder / "cert.pem")
    certificate.private_key_pem.write_to_path(folder / "key.pem")
    flags = ["--tls-cert", folder / "cert.pem", "--tls-key", folder / "key.pem"]
    site = write_files(folder / "site", {"a": b"private", "b": b""})
    with running_server(site, *flags, env={"WPIR_TOKEN": "open sesame"}) as server:
        yield server.url, folder / "ca.pem"


@every_driver
def test_a_private_ca_and_a_token(get, guarded, monkeypatch):
    url, ca = guarded
    assert "--ca" in get(url, "a", {})
    assert "needs a valid bearer token" in get(url, "a", {}, ca=ca)
    monkeypatch.setenv("WPIR_TOKEN", "open sesame")
    token = {} if get.__name__ == "_command" else {"token": "open sesame"}
    assert get(url, "a", {}, ca=ca, **token) == b"private"

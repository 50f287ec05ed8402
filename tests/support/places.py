"""Fixtures for each kind of store, and for TLS."""

import os
import secrets
import ssl
from pathlib import Path

import obstore
import pytest
import trustme

from tests.support import seaweed
from tests.support.bucket import StandInBucket


class FolderPlace:
    """Where a store goes, with access to its objects behind the product's back."""

    def __init__(self, folder: Path) -> None:
        self.location, self._folder = str(folder), folder

    def names(self) -> list[str]:
        files = (path for path in self._folder.rglob("*") if path.is_file())
        return sorted(str(path.relative_to(self._folder)) for path in files)

    def read(self, name: str) -> bytes:
        return (self._folder / name).read_bytes()

    def write(self, name: str, data: bytes) -> None:
        (self._folder / name).write_bytes(data)

    def delete(self, name: str) -> None:
        (self._folder / name).unlink()


class BucketPlace:
    def __init__(self, port: int) -> None:
        prefix = f"stores/{secrets.token_hex(4)}"
        self.location = f"s3://{seaweed.BUCKET}/{prefix}"
        self._bucket = seaweed.open_bucket(port, prefix)

    def names(self) -> list[str]:
        return sorted(meta["path"] for meta in obstore.list(self._bucket).collect())

    def read(self, name: str) -> bytes:
        return bytes(obstore.get(self._bucket, name).bytes())

    def write(self, name: str, data: bytes) -> None:
        obstore.put(self._bucket, name, data)

    def delete(self, name: str) -> None:
        obstore.delete(self._bucket, name)


@pytest.fixture(scope="session")
def s3_port(tmp_path_factory):
    with seaweed.running_seaweed(tmp_path_factory.mktemp("seaweed")) as port:
        yield port


@pytest.fixture
def bucket(s3_port, monkeypatch):
    _point_at(s3_port, monkeypatch)
    return BucketPlace(s3_port)


@pytest.fixture(params=["folder", "s3"])
def place(request, tmp_path):
    """Runs a test against each kind of store."""
    if request.param == "s3":
        return request.getfixturevalue("bucket")
    return FolderPlace(tmp_path / "store")


@pytest.fixture
def tls(tmp_path):
    """The server's flags, and a client's context that trusts its certificate."""
    authority, context = trustme.CA(), ssl.create_default_context()
    authority.configure_trust(context)
    certificate = authority.issue_cert("127.0.0.1")
    certificate.cert_chain_pems[0].write_to_path(tmp_path / "cert.pem")
    certificate.private_key_pem.write_to_path(tmp_path / "key.pem")
    return ["--tls-cert", tmp_path / "cert.pem", "--tls-key", tmp_path / "key.pem"], context


@pytest.fixture
def stand_in(monkeypatch):
    """A bucket that fails on request, and a store that pauses only briefly between attempts."""
    monkeypatch.setattr("wpir_publisher._store._obstore._LONGEST_PAUSE", 0.01)
    with StandInBucket() as running:
        _point_at(running.port, monkeypatch)
        yield running


def _point_at(port, monkeypatch):
    for name in [name for name in os.environ if name.startswith("AWS_")]:
        monkeypatch.delenv(name)
    for name, value in seaweed.environment(port).items():
        monkeypatch.setenv(name, value)

import pytest

from tests.support.catalogs import numbered_files
from tests.support.hostile import HostileServer


@pytest.fixture
def files():
    return numbered_files(200)


@pytest.fixture
def server(files):
    with HostileServer(files) as running:
        yield running


@pytest.fixture(autouse=True)
def short_backoff(monkeypatch):
    monkeypatch.setattr("wpir_client._wire._exchange._FIRST_PAUSE", 0.001)

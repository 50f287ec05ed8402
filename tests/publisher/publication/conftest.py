import pytest

from tests.support.published import pages
from tests.support.servers import write_files
from wpir_publisher import keygen


@pytest.fixture
def site(tmp_path):
    return write_files(tmp_path / "site", pages(24))


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


@pytest.fixture
def key(tmp_path):
    keygen(tmp_path / "key")
    return tmp_path / "key"

import pytest

from tests.support.handmade import pages, site
from tests.support.hosts import HostileHost


@pytest.fixture
def bands():
    """Eight bands of four pages."""
    return pages()


@pytest.fixture
def made(bands):
    return site(bands)


@pytest.fixture
def host(made):
    with HostileHost(made.files) as running:
        yield running

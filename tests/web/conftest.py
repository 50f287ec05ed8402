import pytest

from tests.web import browsers, sites
from tests.web.hosts import Host, Published, write
from tests.web.node import Project


@pytest.fixture(scope="session")
def project(tmp_path_factory):
    return Project(tmp_path_factory.mktemp("node"))


@pytest.fixture(
    scope="session",
    params=[pytest.param(name, marks=pytest.mark.xdist_group(name)) for name in browsers.BROWSERS],
)
def _browser(request, tmp_path_factory):
    reader = browsers.start(request.param, tmp_path_factory.mktemp("downloads"))
    yield reader
    reader.driver.quit()


@pytest.fixture
def reader(_browser):
    yield _browser
    _browser.reset()


@pytest.fixture
def serve():
    """Starts hosts, which stop with the test."""
    hosts = []

    def started(*arguments):
        hosts.append(Host(*arguments))
        return hosts[-1]

    yield started
    for host in hosts:
        host.close()


@pytest.fixture(scope="session")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    return Published(write(folder / "source", sites.FILES), folder / "public", **sites.OPTIONS)


@pytest.fixture
def host(site, serve):
    return serve(site.folder, "/sub/path/")

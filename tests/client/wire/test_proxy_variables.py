"""Which proxy the variables choose. The real curl is the oracle."""

import itertools
import select
import socket
import subprocess
from contextlib import ExitStack

import pytest

from tests.support.programs import program
from wpir_client import UsageError
from wpir_client._wire import Endpoint

VARIABLES = ("http_proxy", "https_proxy", "HTTPS_PROXY", "all_proxy", "ALL_PROXY")


@pytest.fixture
def ours(monkeypatch):
    def choose(url, variables):
        with monkeypatch.context() as patch:
            patch.setattr("wpir_client._wire._http.server_context", lambda _: None)
            for name, value in variables.items():
                patch.setenv(name, value)
            proxy = Endpoint(url, None, None, 1).route.proxy
        return proxy and proxy.url

    return choose


@pytest.fixture
def doors():
    """A listener for each variable, and one that stands for the server."""
    with ExitStack() as stack:
        yield {
            name: stack.enter_context(socket.create_server(("127.0.0.1", 0)))
            for name in (*VARIABLES, "server")
        }


def url_of(door):
    return f"http://127.0.0.1:{door.getsockname()[1]}"


def curls(url, variables, doors):
    """The proxy at which curl knocks. Whatever the host, going direct leads to our listener."""
    direct = url_of(doors["server"]).replace("http://", "::")
    command = [program("curl"), "-qsg", "--connect-to", direct, url]
    with subprocess.Popen(command, env=variables) as curl:
        (door,) = select.select(list(doors.values()), [], [], 20)[0]
        door.accept()[0].close()
        curl.kill()
    return None if door is doors["server"] else url_of(door)


@pytest.mark.parametrize("scheme", ["http", "https"])
def test_precedence_and_empty_values_are_curls(scheme, ours, doors):
    # The other scheme's variables are always set, and must never count.
    others = [name for name in VARIABLES[:3] if not name.lower().startswith(f"{scheme}_")]
    varied = [name for name in VARIABLES if name not in others]
    for states in itertools.product(["unset", "empty", "set"], repeat=len(varied)):
        variables = {name: url_of(doors[name]) for name in others} | {
            name: url_of(doors[name]) if state == "set" else ""
            for name, state in zip(varied, states, strict=True)
            if state != "unset"
        }
        url = f"{scheme}://host.localhost"
        assert ours(url, variables) == curls(url, variables, doors), variables


EXEMPTIONS = {
    "www.site.localhost": [
        *("*", "*,x", "x,*", " * ", "*.site.localhost", ",", ".", "www.site.localhost:80"),
        *("site.localhost", ".site.localhost", "site.localhost.", "SITE.Localhost", "www.site"),
        *("ite.localhost", ".www.site.localhost", "a.www.site.localhost", "127.0.0.1"),
        *("x, site.localhost ,y", "x,,site.localhost", "x;site.localhost", "http://site.localhost"),
    ],
    "Site.localhost.": ["site.localhost", "site.localhost."],
    "127.0.0.1": [
        *("127.0.0.1", "0.0.1", ".0.1", "127.0.0.", "127.0.0.10", "localhost", "127.0.0.1:80"),
        *("127.0.0.0/8", "127.9.9.9/8", "127.0.0.2/31", "127.0.0.1/32", "127.0.0.1/33", "::1"),
        *("0.0.0.0/0", "127.0.0.0/255.0.0.0", "127.*"),
    ],
    "[::1]": ["::1", "[::1]", "1::/64", "::2", "127.0.0.1"],
}


@pytest.mark.parametrize("host", EXEMPTIONS)
def test_exemptions_are_curls(host, ours, doors):
    for exempt in EXEMPTIONS[host]:
        variables = {"ALL_PROXY": url_of(doors["ALL_PROXY"]), "NO_PROXY": exempt}
        url = f"http://{host}"
        assert ours(url, variables) == curls(url, variables, doors), exempt


@pytest.mark.parametrize("lower", ["", "other", "localhost"])
@pytest.mark.parametrize("upper", ["other", "localhost"])
def test_no_proxy_in_both_cases_is_curls(lower, upper, ours, doors):
    variables = {"http_proxy": url_of(doors["http_proxy"]), "no_proxy": lower, "NO_PROXY": upper}
    assert ours("http://localhost", variables) == curls("http://localhost", variables, doors)


@pytest.mark.parametrize("exempt", ["0:0:0:0:0:0:0:1", "::/64"])
def test_ipv6_exemptions_follow_curls_manual(exempt, ours):
    """Debian's curl compares IPv6 addresses as text, against its own manual."""
    assert ours("http://[::1]", {"ALL_PROXY": "localhost:1", "NO_PROXY": exempt}) is None


def test_upper_case_http_proxy_counts_last_and_not_under_cgi(ours):
    url, upper = "http://localhost", {"HTTP_PROXY": "localhost:1"}
    assert ours(url, upper | {"http_proxy": ""}) == "http://localhost:1"
    assert ours(url, upper | {"ALL_PROXY": "localhost:2"}) == "http://localhost:2"
    assert ours(url, upper | {"REQUEST_METHOD": "GET"}) is None


@pytest.mark.parametrize(
    ("value", "meant"),
    [
        ("localhost", "http://localhost:1080"),
        ("http://localhost:80/", "http://localhost:80"),
        ("HTTPS://localhost", "https://localhost:443"),
        ("socks5h://me:p@ss@[::1]", "socks5h://[::1]:1080"),
    ],
)
def test_a_proxy_has_curls_defaults(value, meant, ours):
    assert ours("http://localhost", {"all_proxy": value}) == meant


@pytest.mark.parametrize(
    "value",
    [
        *(" ", "http://", "://localhost", "localhost:port", "localhost:65536", "localhost:0"),
        *("socks4a://localhost", "socks5h://localhost/run/tor.sock", "http://a..b", "http://[::1"),
        *("http://me:12/secret@localhost", f"socks5://me:{'secret' * 50}@localhost", "999.0.0.1"),
        "http://me:secret\udcff@localhost",
    ],
)
def test_an_unusable_proxy_is_refused_by_its_setting(value, ours):
    with pytest.raises(UsageError, match=r"ALL_PROXY.*nothing is sent") as refusal:
        ours("http://localhost", {"ALL_PROXY": value})
    assert "secret" not in str(refusal.value)

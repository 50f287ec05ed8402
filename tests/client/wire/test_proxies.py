import socket

import pytest

from tests.client.drivers import every_driver
from tests.support.hostile import HostileServer
from tests.support.proxies import Proxy


@every_driver
def test_an_http_proxy_carries_every_request(get, server, files, monkeypatch):
    with HostileServer(files) as proxy:
        monkeypatch.setenv("HTTP_PROXY", proxy.url)
        assert get(server.url, "f000009", {}) == files["f000009"]
    assert [request.path.startswith(server.url) for request in proxy.traffic] == [True] * 3
    assert not server.traffic


@every_driver
def test_a_socks_proxy_gets_the_name_unresolved(get, server, files, monkeypatch):
    with Proxy("socks5", server) as proxy:
        monkeypatch.setenv("ALL_PROXY", proxy.url)
        monkeypatch.setenv("all_proxy", "")
        assert get(server.url.replace("127.0.0.1", "localhost"), "f000009", {}) == files["f000009"]
    assert proxy.asked == ["localhost"]


@every_driver
@pytest.mark.parametrize("scheme", ["http", "socks5", "socks4"])
def test_a_dead_or_unusable_proxy_never_leads_to_a_direct_connection(
    get, scheme, server, monkeypatch
):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        monkeypatch.setenv("all_proxy", f"{scheme}://me:secret@127.0.0.1:{deaf.getsockname()[1]}")
        message = get(server.url, "f000009", {})
    assert "all_proxy" in message
    assert "server is running" not in message
    assert "secret" not in message
    assert next(server.connections) == 0


@every_driver
def test_no_proxy_is_honored(get, server, files, monkeypatch):
    with HostileServer(files) as proxy:
        monkeypatch.setenv("http_proxy", proxy.url)
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        assert get(server.url, "f000009", {}) == files["f000009"]
    assert not proxy.traffic


@every_driver
@pytest.mark.parametrize("scheme", ["http", "https", "socks5h"])
@pytest.mark.parametrize("kind", ["server", "tls_server"])
def test_every_kind_of_proxy_takes_a_password_and_the_ca(
    get, scheme, kind, request, files, authority, monkeypatch
):
    server, tls = request.getfixturevalue(kind), authority.context() if scheme == "https" else None
    with Proxy(scheme, server, tls=tls, login="me:p@ss/é") as proxy:
        monkeypatch.setenv("ALL_PROXY", proxy.url.replace("//", "//me:p%40ss%2F%C3%A9@"))
        assert get(server.url, "f000009", {}, ca=authority.path) == files["f000009"]
    assert len(proxy.asked) == 1


@every_driver
@pytest.mark.parametrize(
    ("scheme", "kind", "behavior", "login", "said", "attempts"),
    [
        ("http", "server", {"login": "a:b"}, "", "needs a user name and password (status 407)", 1),
        ("http", "server", {"refusal": 403}, "", "status 403, perhaps from the proxy", 1),
        ("http", "tls_server", {"login": "a:b"}, "a:secret@", "refused the user name", 1),
        ("http", "tls_server", {"refusal": 403}, "", "refused to connect to https://", 1),
        ("http", "tls_server", {"refusal": 502}, "", "could not connect to https://", 5),
        ("socks5h", "server", {"login": "a:b"}, "", "needs a user name and password", 0),
        ("socks5h", "server", {"login": "a:b"}, "a:secret@", "refused the user name", 0),
        ("socks5h", "server", {}, "a:secret@", "takes no user name", 0),
        ("socks5h", "server", {"refusal": 2}, "", "not allowed by ruleset", 1),
        ("socks5h", "tls_server", {"refusal": 4}, "", "Host unreachable", 5),
    ],
)
def test_a_refusal_names_the_proxy_and_its_setting(
    get, scheme, kind, behavior, login, said, attempts, request, monkeypatch
):
    server = request.getfixturevalue(kind)
    with Proxy(scheme, server, **behavior) as proxy:
        monkeypatch.setenv("ALL_PROXY", proxy.url.replace("//", "//" + login))
        message = get(server.url, "f000009", {})
    assert said in message
    assert f"the proxy {proxy.url} (ALL_PROXY)" in message
    assert "secret" not in message
    assert len(proxy.asked) == attempts
    assert next(server.connections) == 0


@every_driver
@pytest.mark.parametrize(
    ("scheme", "reply", "said"),
    [
        ("socks5h", b"HTTP/1.1 400 No\r\n\r\n", "its reply was not SOCKS5"),
        ("https", b"HTTP/1.1 400 No\r\n\r\n", "does not speak TLS"),
        ("socks5h", b"", "it took too long"),
        ("http", b"", "it took too long"),
    ],
)
def test_a_proxy_of_another_kind_or_a_silent_one_is_blamed(
    get, scheme, reply, said, tls_server, monkeypatch
):
    def answer(_, near):
        near.recv(4096)
        near.sendall(reply)
        near.recv(1)

    monkeypatch.setattr("tests.support.proxies._Handler.http", answer)
    with Proxy("http", tls_server) as proxy:
        url = proxy.url.replace("http", scheme)
        monkeypatch.setenv("https_proxy", url)
        message = get(tls_server.url, "f000009", {}, retries=0, timeout=20 if reply else 0.2)
    assert said in message
    assert f"the proxy {url} (https_proxy)" in message
    assert "server is running" not in message


@every_driver
@pytest.mark.parametrize(
    ("scheme", "asked"), [("http", "http://[::1]:{}/v1/info"), ("https", "[::1]:{}")]
)
def test_an_ipv6_server_is_named_in_brackets(get, scheme, asked, server, monkeypatch):
    port = server.server_address[1]
    with Proxy("http", server, refusal=403) as proxy:
        monkeypatch.setenv("ALL_PROXY", proxy.url)
        get(f"{scheme}://[::1]:{port}", "f000009", {})
    assert proxy.asked == [asked.format(port)]

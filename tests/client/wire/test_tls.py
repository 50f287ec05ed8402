import ssl
import subprocess
from datetime import UTC, datetime

import pytest

from tests.client.drivers import every_driver
from tests.client.wire.conftest import TlsServer
from tests.support.programs import program
from tests.support.proxies import Proxy

PAST = {
    "not_before": datetime(2001, 1, 1, tzinfo=UTC),
    "not_after": datetime(2002, 1, 1, tzinfo=UTC),
}


@every_driver
@pytest.mark.parametrize("culprit", ["server", "proxy"])
@pytest.mark.parametrize(
    ("fault", "said"),
    [
        ("name", "Use a host name that the certificate was issued for"),
        ("age", "certificate has expired. Check this machine's clock"),
        ("issuer", "ca.pem signed it"),
    ],
)
def test_a_bad_certificate_is_blamed_on_its_owner(
    get, culprit, fault, said, files, authority, stranger, monkeypatch
):
    contexts = {"server": authority.context(), "proxy": authority.context()}
    contexts[culprit] = {
        "name": authority.context("other.localhost"),
        "age": authority.context(**PAST),
        "issuer": stranger.context(),
    }[fault]
    with (
        TlsServer(files, contexts["server"]) as server,
        Proxy("https", server, tls=contexts["proxy"]) as proxy,
    ):
        monkeypatch.setenv("https_proxy", proxy.url)
        message = get(server.url, "f000009", {}, ca=authority.path)
    owner = server.url if culprit == "server" else f"the proxy {proxy.url} (https_proxy)"
    assert message.startswith(f"the certificate of {owner} is not trusted")
    assert said in message
    assert "--ca" not in message
    assert not server.traffic


@every_driver
def test_an_unknown_issuer_brings_advice_that_works(get, tls_server, authority, files):
    assert "name the CA's file with --ca" in get(tls_server.url, "f000009", {})
    assert get(tls_server.url, "f000009", {}, ca=authority.path) == files["f000009"]


@every_driver
def test_the_ca_adds_to_the_proxys_roots_and_replaces_the_servers(
    get, tls_server, authority, stranger, files, monkeypatch
):
    monkeypatch.setenv("SSL_CERT_FILE", str(stranger.path))
    with Proxy("https", tls_server, tls=stranger.context()) as proxy:
        monkeypatch.setenv("https_proxy", proxy.url)
        assert get(tls_server.url, "f000009", {}, ca=authority.path) == files["f000009"]
        tls_server.context = stranger.context()
        message = get(tls_server.url, "f000009", {}, ca=authority.path)
    assert message.startswith(f"the certificate of {tls_server.url}")


@every_driver
def test_a_ca_from_plain_openssl_is_accepted(get, files, tmp_path):
    """It has no key usage, which Python demands by default from 3.13."""
    key = "-newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes"
    (tmp_path / "names").write_text("subjectAltName=IP:127.0.0.1")
    for words in (
        f"req -x509 {key} -keyout ca.key -out ca.pem -subj /CN=ca",
        f"req {key} -keyout key.pem -out request -subj /CN=server",
        "x509 -req -in request -CA ca.pem -CAkey ca.key -set_serial 1 -extfile names -out cert.pem",
    ):
        command = [program("openssl"), *words.split()]
        subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(tmp_path / "cert.pem", tmp_path / "key.pem")
    with TlsServer(files, context) as server:
        for trusted in ("ca.pem", "cert.pem"):
            assert get(server.url, "f000009", {}, ca=tmp_path / trusted) == files["f000009"]


@every_driver
def test_an_unreadable_ca_file_is_named_with_its_setting(get, tls_server, tmp_path, monkeypatch):
    (key := tmp_path / "key.pem").write_text("no certificate")
    assert "--ca (ca=) names: it holds none" in get(tls_server.url, "f000009", {}, ca=key)
    monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "missing"))
    assert "SSL_CERT_FILE names: No such file" in get(tls_server.url, "f000009", {})

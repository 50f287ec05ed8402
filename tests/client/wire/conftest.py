import ssl

import pytest
import trustme

from tests.support.hostile import HostileServer


class Authority:
    def __init__(self, path):
        self._ca, self.path = trustme.CA(), path
        self._ca.cert_pem.write_to_path(path)

    def context(self, name="127.0.0.1", **validity):
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        self._ca.issue_cert(name, **validity).configure_cert(context)
        return context


class TlsServer(HostileServer):
    def __init__(self, files, context):
        super().__init__(files)
        self.context, self.url = context, self.url.replace("http", "https")

    def finish_request(self, request, address):
        try:
            secured = self.context.wrap_socket(request, server_side=True)
        except OSError:
            return
        with secured:
            super().finish_request(secured, address)


@pytest.fixture
def authority(tmp_path):
    return Authority(tmp_path / "ca.pem")


@pytest.fixture
def stranger(tmp_path):
    return Authority(tmp_path / "stranger.pem")


@pytest.fixture
def tls_server(files, authority):
    with TlsServer(files, authority.context()) as running:
        yield running

"""The way to one server, and whose fault it is when that way fails."""

import socket
import ssl
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from wpir_protocol._common import StrPath, printable

from .._errors import NetworkError
from ._proxy import Proxy
from ._steps import Interrupted
from ._tls import distrust

# How far a connection has come: to the proxy, through it, or to the server.
Stage = Literal["proxy", "tunnel", "server"]

_NOT_TLS = ("WRONG_VERSION_NUMBER", "RECORD_LAYER_FAILURE", "PACKET_LENGTH_TOO_LONG")


@dataclass(frozen=True)
class Route:
    address: str
    proxy: Proxy | None
    ca: StrPath | None

    @property
    def relay(self) -> str | None:
        """The proxy, if it is handed whole requests and may answer them itself."""
        relays = self.proxy and not self.proxy.is_socks and self.address.startswith("http:")
        return str(self.proxy) if relays else None

    def failure(self, error: Exception, stage: Stage, timed_out: bool) -> Exception:
        """`Interrupted` if another attempt might do better, or else a `NetworkError`."""
        party = self.address if stage == "server" else str(self.proxy)
        cause = "it took too long" if timed_out else _words(error)
        for inner in () if timed_out else _causes(error):
            if isinstance(inner, ssl.SSLCertVerificationError):
                return NetworkError(distrust(inner, party, self.ca))
            if isinstance(inner, ssl.SSLError) and inner.reason in _NOT_TLS:
                return NetworkError(f"{party} does not speak TLS; should it begin with http://?")
            if isinstance(inner, socket.gaierror | UnicodeError):
                cause = "its host name was not found"
            elif isinstance(inner, ConnectionRefusedError):
                cause = "the connection was refused"
            elif type(inner).__module__.startswith("socksio"):
                cause = "its reply was not SOCKS5"
        if stage == "server":
            via = f" through {self.proxy}" if self.proxy else ""
            return Interrupted(
                f"no complete response from {party}{via}: {cause}",
                "Check the address, and that the server is running",
            )
        fault = "cannot reach" if stage == "proxy" else f"no way to {self.address} came from"
        return Interrupted(
            f"{fault} {party}: {cause}", "Check that setting; nothing is sent around the proxy"
        )

    def refusal(self, said: str) -> Exception:
        """The proxy's own no: the status of a CONNECT, or httpcore's words for a SOCKS reply."""
        assert self.proxy is not None
        said = printable(said[:200]).removeprefix("Proxy Server could not connect: ").rstrip(". ")
        if self.proxy.is_socks and said.startswith("Requested USERNAME"):
            return NetworkError(f"{self.proxy} takes no user name and password; leave them out")
        if said.startswith(("407", "Requested", "Invalid username")):
            status = "" if self.proxy.is_socks else " (status 407)"
            if self.proxy.credentials:
                return NetworkError(f"{self.proxy} refused the user name and password{status}")
            return NetworkError(
                f"{self.proxy} needs a user name and password{status}; write them into its URL, "
                "as USER:PASSWORD@HOST"
            )
        if said.startswith(("3", "4", "Connection not allowed")) and said[:3] not in ("408", "429"):
            return NetworkError(f"{self.proxy} refused to connect to {self.address}: {said}")
        return Interrupted(
            f"{self.proxy} could not connect to {self.address}: {said}",
            "Check the address, and that the proxy can reach the server",
        )


def _words(error: Exception) -> str:
    return printable(str(error)[:200]).rstrip(".") or "the connection was lost"


def _causes(error: BaseException) -> Iterator[BaseException]:
    """httpx wraps an error twice, and anyio groups those of a host's several addresses."""
    yield error
    inner = error.exceptions if isinstance(error, BaseExceptionGroup) else error.args
    if cause := error.__cause__ or next((e for e in inner if isinstance(e, Exception)), None):
        yield from _causes(cause)

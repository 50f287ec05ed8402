"""Which proxy the environment names, by curl's rules.

We part from curl only where it would send something around a proxy that the user has named:
HTTP_PROXY counts if nothing else does, and a socks5:// proxy is given the name unresolved.
"""

import os
from dataclasses import dataclass, field
from ipaddress import ip_address, ip_network
from urllib.parse import unquote_to_bytes, urlsplit
from urllib.request import getproxies, proxy_bypass

from wpir_protocol import UsageError

_DEFAULT_PORTS = {"http": 1080, "https": 443, "socks5": 1080, "socks5h": 1080}


@dataclass(frozen=True)
class Proxy:
    setting: str
    # Without the credentials, so that messages may show it.
    url: str
    credentials: tuple[str, str] | None = field(repr=False)

    @property
    def is_socks(self) -> bool:
        return self.url.startswith("socks")

    def __str__(self) -> str:
        return f"the proxy {self.url} ({self.setting})"


def proxy_for(scheme: str, *spellings: str) -> Proxy | None:
    """`spellings` are the server's host, in Unicode and as it is sent."""
    exempt = os.environ.get("no_proxy") or os.environ.get("NO_PROXY") or ""
    if exempt == "*" or any(
        _covers(entry, host) for entry in exempt.replace(",", " ").split() for host in spellings
    ):
        return None
    settings = [f"{scheme}_proxy", "all_proxy", "ALL_PROXY"]
    if scheme == "https":
        settings.insert(1, "HTTPS_PROXY")
    elif "REQUEST_METHOD" not in os.environ:  # under CGI, a visitor's Proxy header sets it
        settings.append("HTTP_PROXY")
    for setting in settings:
        if value := os.environ.get(setting):
            return _parsed(setting, value)
    return _from_the_system(scheme, spellings[0])


def _from_the_system(scheme: str, host: str) -> Proxy | None:
    """The network settings of macOS and Windows, and variables in mixed case."""
    proxies = getproxies()
    value = proxies.get(scheme) or proxies.get("all")
    if not value or ("no" not in proxies and proxy_bypass(host)):
        return None
    return _parsed("the system's proxy setting", value)


def _covers(entry: str, host: str) -> bool:
    try:
        address = ip_address(host)
    except ValueError:
        domain = entry.lower().removesuffix(".").removeprefix(".")
        return bool(domain) and f".{host.removesuffix('.')}".endswith(f".{domain}")
    base, _, bits = entry.partition("/")
    try:
        # To curl, a length of 0 is no length.
        return address in ip_network((base, int(bits or 0) or address.max_prefixlen), strict=False)
    except ValueError:
        return False


def _parsed(setting: str, value: str) -> Proxy:
    def refusal(fault: str) -> UsageError:
        # The value may hold a password, so it stays out of the message.
        return UsageError(f"the proxy in {setting} {fault}; nothing is sent without it")

    try:
        parts = urlsplit(value.strip() if "://" in value else f"http://{value.strip()}")
        host, port = (parts.hostname or "").encode("idna").decode(), parts.port
        user, password = (unquote_to_bytes(part or "") for part in (parts.username, parts.password))
        credentials = (user.decode(), password.decode()) if user or password else None
        if not host or port == 0 or " " in host or "@" in parts.path + parts.query + parts.fragment:
            raise ValueError
    except ValueError:
        raise refusal(
            "is not a URL like socks5h://127.0.0.1:9050 (percent-encode a password's / ? # @)"
        ) from None
    if parts.scheme not in _DEFAULT_PORTS:
        raise refusal("is not an http, https, socks5 or socks5h URL")
    if parts.scheme.startswith("socks"):
        if parts.path.strip("/"):
            raise refusal("is a Unix socket, and wpir needs a host and a port")
        if max(len(user), len(password)) > 255:
            raise refusal("has a user name or password longer than the 255 bytes of SOCKS")
    host = f"[{host}]" if ":" in host else host
    url = f"{parts.scheme}://{host}:{port or _DEFAULT_PORTS[parts.scheme]}"
    return Proxy(setting, url, credentials)

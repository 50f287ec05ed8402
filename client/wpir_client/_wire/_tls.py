"""Whom the client trusts, and what to say of a certificate that it does not."""

import os
import ssl

from wpir_protocol import UsageError
from wpir_protocol._common import StrPath

# OpenSSL's X509_V_ERR_ codes.
_NOT_YET_VALID, _EXPIRED = 9, 10
_NO_KNOWN_ISSUER = (2, 7, 18, 19, 20, 21)
_WRONG_NAME = (62, 64)


def server_context(ca: StrPath | None) -> ssl.SSLContext:
    """Trusts `ca` alone, or else the usual authorities."""
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    # As curl does, on every Python. From 3.13 the default context also sets VERIFY_X509_STRICT,
    # which refuses the CA that a plain `openssl req -x509` makes.
    context.verify_flags |= ssl.VERIFY_X509_PARTIAL_CHAIN
    if ca:
        _trust(context, ca, "--ca (ca=)")
    elif file := os.environ.get("SSL_CERT_FILE"):
        _trust(context, file, "SSL_CERT_FILE")
    elif folder := os.environ.get("SSL_CERT_DIR"):
        context.load_verify_locations(capath=folder)
    else:
        import certifi

        context.load_verify_locations(certifi.where())
    return context


def proxy_context(ca: StrPath | None) -> ssl.SSLContext:
    """Trusts the usual authorities too, since a private server may lie behind a public proxy."""
    context = server_context(None)
    context.load_default_certs()
    if ca:
        _trust(context, ca, "--ca (ca=)")
    return context


def distrust(error: ssl.SSLCertVerificationError, party: str, ca: StrPath | None) -> str:
    said = f"the certificate of {party} is not trusted: {error.verify_message.rstrip('.')}. "
    if error.verify_code in (_NOT_YET_VALID, _EXPIRED):
        return said + "Check this machine's clock; if it is right, it or its CA's needs renewing"
    if error.verify_code in _WRONG_NAME:
        return said + "Use a host name that the certificate was issued for"
    if error.verify_code not in _NO_KNOWN_ISSUER:
        return said + "Its operator must replace it"
    if ca:
        return said + f"No CA in {ca} signed it, or it came without its intermediate certificates"
    setting = next((name for name in ("SSL_CERT_FILE", "SSL_CERT_DIR") if os.environ.get(name)), "")
    return (
        said
        + (f"No CA in {setting} signed it. " if setting else "")
        + "If a private CA signed it, name the CA's file with --ca (ca=)"
    )


def _trust(context: ssl.SSLContext, file: StrPath, setting: str) -> None:
    try:
        context.load_verify_locations(file)
    except OSError as error:
        fault = "it holds none in PEM form" if isinstance(error, ssl.SSLError) else error.strerror
        raise UsageError(
            f"cannot read CA certificates from {file}, which {setting} names: {fault}"
        ) from error

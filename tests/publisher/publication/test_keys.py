import json
from base64 import b64decode
from hashlib import sha256

import pytest
from cryptography.hazmat.primitives import serialization as forms
from cryptography.hazmat.primitives.asymmetric import ec, ed25519

from tests.support.published import Opened, pages, publish, tree, warnings_of
from tests.support.servers import write_files
from wpir_protocol import UsageError
from wpir_publisher import keygen


def test_the_root_is_a_signed_note(site, out, tmp_path):
    public = keygen(tmp_path / "key", "example.org")
    assert (tmp_path / "key").stat().st_mode & 0o777 == 0o600
    publish(site, out, sign=tmp_path / "key")
    name, key_id, encoded = public.split("+", 2)
    text, line = (out / "v1/info").read_bytes().split(b"\n\n")
    dash, signer, signature = line.decode().split()
    raw, signature = b64decode(encoded), b64decode(signature)
    assert (dash, signer, name) == ("—", "example.org", "example.org")
    assert signature[:4].hex() == key_id == sha256(b"example.org\n" + raw).hexdigest()[:8]
    ed25519.Ed25519PublicKey.from_public_bytes(raw[1:]).verify(signature[4:], text + b"\n")


def test_keygen_replaces_nothing_and_writes_into_no_publication(site, out, key):
    publish(site, out)
    before = tree(out.parent)
    for path, name, words in [
        (key, "a", "exists"),
        (out / "wpir" / "key", "a", "is a publication"),
        (site / "no" / "key", "a", "cannot write"),
        (site / "key", "a b", "no space"),
    ]:
        with pytest.raises(UsageError, match=words):
            keygen(path, name)
    assert tree(out.parent) == before


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be"])
def test_a_key_as_editors_save_it(site, out, key, encoding):
    public = publish(site, out, sign=key).key
    key.write_bytes(f" {key.read_text().strip()}\r\n\r\n".encode(encoding))
    assert publish(site, out, sign=key).key == public


def test_what_is_no_key_is_refused_and_not_quoted(site, out, key, tmp_path):
    secret = key.read_text().strip()
    wrong = {"public": keygen(tmp_path / "k").encode(), "cut": secret[:-4].encode(), "empty": b""}
    write_files(tmp_path, wrong)
    for sign in (*(tmp_path / name for name in wrong), tmp_path / "no", site, secret):
        with pytest.raises(UsageError) as caught:
            publish(site, out, sign=sign)
        assert secret[-30:-10] not in str(caught.value)


def test_no_private_key_is_published(site, out, tmp_path):
    keygen(site / "signing.txt")
    keygen(tmp_path / "other")
    ours, other = (site / "signing.txt").read_bytes(), (tmp_path / "other").read_bytes()
    tls, plain = ec.generate_private_key(ec.SECP256R1()), forms.NoEncryption()
    pem = tls.private_bytes(forms.Encoding.PEM, forms.PrivateFormat.PKCS8, plain)
    older = forms.PrivateFormat.TraditionalOpenSSL
    secrets = {
        "copy": ours,
        "bare": ours.strip()[-44:],
        "notes/old.html": b"<pre>" + other + b"</pre>" + b" " * 20_000,
        "windows.txt": other.decode().encode("utf-16"),
        "backup.tar": bytes((1 << 20) - 20) + other + bytes(100),
        "tls.pem": pem,
        "crlf.pem": pem.replace(b"\n", b"\r\n"),
        "locked.pem": tls.private_bytes(
            forms.Encoding.PEM, older, forms.BestAvailableEncryption(b"x")
        ),
        "id_ecdsa": tls.private_bytes(forms.Encoding.PEM, forms.PrivateFormat.OpenSSH, plain),
        "account.json": json.dumps({"key": pem.decode()}).encode(),
        "robots.txt": other,
        ".well-known/key": other,
    }
    manual = {"ssl.html": b"-----BEGIN RSA PRIVATE KEY-----\n... (the key) ...\nPRIVATE+KEY+NAME"}
    write_files(site, secrets | manual)
    (site / "link").symlink_to("signing.txt")
    said = warnings_of(site, out, sign=site / "signing.txt", hidden=True)
    assert all(f"skipped {name}" in said for name in secrets)
    assert Opened(out).files() == pages(24) | manual
    assert not {"robots.txt", ".well-known/key"} & tree(out).keys()


def test_a_key_that_lies_in_out_stops_the_publish(site, out, key):
    publish(site, out, sign=key)
    with pytest.raises(UsageError, match="holds a private key"):
        publish(site, out, sign=key.rename(out / "key"))

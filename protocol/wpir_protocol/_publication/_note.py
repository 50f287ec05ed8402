"""Keys and signatures in the form of C2SP's signed notes, with Ed25519."""

import re
from base64 import b64decode, b64encode
from contextlib import suppress
from dataclasses import dataclass, field
from hashlib import sha256
from typing import TYPE_CHECKING, Self

from .._common import FormatError

if TYPE_CHECKING:
    from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

_ED25519 = b"\x01"
_NAME = r"[!-*,-~]{1,200}"
_KEY = re.compile(rf"({_NAME})\+([0-9a-f]{{8}})\+([A-Za-z0-9+/]{{44}})")
_PRIVATE = "PRIVATE+KEY+"
_SIGNATURE = re.compile(r"— (\S+) ((?:[A-Za-z0-9+/]{4})*(?:[A-Za-z0-9+/]{2}[A-Za-z0-9+/=]=)?)")
_MOST_SIGNATURES = 100


@dataclass(frozen=True)
class PublicKey:
    """`str` gives the line that publishers hand to readers."""

    name: str
    raw: bytes

    @classmethod
    def parse(cls, text: str) -> Self:
        if text.strip().startswith(_PRIVATE):
            raise FormatError("this is a private key; keep it secret, and give the public one")
        name, key_id, raw = _split(text, "a public key")
        if (key := cls(name, raw)).id != key_id:
            raise FormatError("the public key does not match its own checksum; copy it again")
        return key

    @property
    def id(self) -> bytes:
        return sha256(self.name.encode() + b"\n" + _ED25519 + self.raw).digest()[:4]

    def __str__(self) -> str:
        return f"{self.name}+{self.id.hex()}+{b64encode(_ED25519 + self.raw).decode()}"

    def has_signed(self, text: bytes, signatures: bytes) -> bool:
        """`signatures` is the lines after a note's blank one. Other keys' are passed over."""
        from cryptography.exceptions import InvalidSignature
        from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PublicKey

        *lines, rest = signatures.decode("utf-8", "replace").split("\n", _MOST_SIGNATURES)
        found = [match for line in lines if (match := _SIGNATURE.fullmatch(line))]
        if rest or len(found) < len(lines):
            return False
        for match in found:
            if match[1] == self.name and (signature := b64decode(match[2]))[:4] == self.id:
                with suppress(InvalidSignature):
                    Ed25519PublicKey.from_public_bytes(self.raw).verify(signature[4:], text)
                    return True
        return False


@dataclass(frozen=True)
class PrivateKey:
    """`seed` is 32 random bytes."""

    name: str
    seed: bytes = field(repr=False)

    def __post_init__(self) -> None:
        if not re.fullmatch(_NAME, self.name):
            raise FormatError("a key's name is 1 to 200 ASCII characters, with no space and no +")

    @classmethod
    def parse(cls, text: str) -> Self:
        if not (text := text.strip()).startswith(_PRIVATE):
            kind = "a public key" if _KEY.fullmatch(text) else "not a key that `wpir keygen` wrote"
            raise FormatError(f"this is {kind}; signing needs the private key")
        name, key_id, seed = _split(text.removeprefix(_PRIVATE), "a private key")
        if (key := cls(name, seed)).public.id != key_id:
            raise FormatError("the private key does not match its own checksum")
        return key

    @property
    def public(self) -> PublicKey:
        return PublicKey(self.name, self._signer().public_key().public_bytes_raw())

    def encode(self) -> str:
        secret = b64encode(_ED25519 + self.seed).decode()
        return f"{_PRIVATE}{self.name}+{self.public.id.hex()}+{secret}"

    def signature_line(self, text: bytes) -> bytes:
        signature = b64encode(self.public.id + self._signer().sign(text)).decode()
        return f"— {self.name} {signature}\n".encode()

    def _signer(self) -> "Ed25519PrivateKey":
        from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

        return Ed25519PrivateKey.from_private_bytes(self.seed)


def _split(text: str, what: str) -> tuple[str, bytes, bytes]:
    match = _KEY.fullmatch(text.strip())
    if match is None or (raw := b64decode(match[3]))[:1] != _ED25519:
        raise FormatError(f"this is not {what} as `wpir keygen` gives one, like NAME+1a2b3c4d+A...")
    return match[1], bytes.fromhex(match[2]), raw[1:]

"""Which publication a new edition follows, and whether to believe it."""

import warnings
from dataclasses import dataclass

from wpir_protocol import FormatError, UsageError
from wpir_protocol._common import StrPath
from wpir_protocol._publication import PrivateKey, PublicKey

from .._store import DamagedStoreError, StoreError
from ._places import Destination, Source
from ._published import Publication


@dataclass(frozen=True)
class Options:
    """As `publish` takes them."""

    sign: PrivateKey | None = None
    previous: StrPath | None = None
    previous_key: str | None = None
    first: bool = False
    recut: bool = False
    purge: bool = False


def own_publication(destination: Destination, options: Options) -> Publication | None:
    """What OUT holds. If that is damaged, --previous or --recut may do without it."""
    try:
        if own := Publication.at(destination):
            # A folder of ours may start to be signed. A bucket may be the host.
            if not (destination.has_one_writer and options.sign and own.root.key is None):
                _check_key(own, options)
            own.objects(), own.memory
        return own
    except DamagedStoreError as error:
        if not options.recut and options.previous is None:
            raise DamagedStoreError(f"{error}. {LOST_BANDS}") from None
        warnings.warn(f"{error}; it is replaced", stacklevel=1)
        return None


LOST_BANDS = (
    "The bands cannot be kept without it: name a whole copy with --previous, or cut new ones "
    "with --recut"
)


def named_publication(source: Source, options: Options) -> Publication | None:
    """What --previous holds."""
    named = Publication.at(source)
    if named is None and not options.first:
        raise UsageError(
            f"there is no publication at {source.location}, so its bands cannot be kept; "
            "if this is the first, say so with --first"
        )
    if named and options.first:
        # Left in a script, the flag would let the host force a new cut with one 404.
        raise UsageError(f"{source.location} holds a publication already; drop --first")
    if named:
        _check_key(named, options)
    return named


def newer(own: Publication | None, named: Publication | None) -> Publication | None:
    if own is None or named is None:
        return own or named
    if own.root.name != named.root.name:
        raise UsageError(
            f"{own.source.location} holds the publication {own.root.name!r}, but --previous "
            f"holds {named.root.name!r}; publish into an empty folder, or drop --previous"
        )
    return named if named.root.sequence > own.root.sequence else own


def _check_key(publication: Publication, options: Options) -> None:
    found, where = publication.root.key, publication.source.location
    ours = options.sign and str(options.sign.public)
    if found == ours or (options.previous_key and found == _named_key(options.previous_key)):
        return
    if found is None:
        raise StoreError(
            f"{where} is not signed, so its host may have changed it. If you are signing it for "
            "the first time, add --previous-key none"
        )
    if ours is None:
        raise UsageError(
            f"{where} is signed by {found}, and its readers will refuse an edition that is not; "
            "add --sign KEYFILE. To stop signing, give that public key as --previous-key"
        )
    raise StoreError(
        f"{where} is signed by another key, {found}. To change keys, give your old public key "
        "as --previous-key; each reader must then accept the new one"
    )


def _named_key(text: str) -> str | None:
    try:
        return None if text == "none" else str(PublicKey.parse(text))
    except FormatError as error:
        raise UsageError(f"--previous-key takes a public key, or none: {error}") from None

"""Whether a root may be believed: its key, its name and its sequence number."""

from dataclasses import dataclass
from pathlib import Path

from wpir_protocol import FormatError
from wpir_protocol._common import printable
from wpir_protocol._publication import Root, decode_root

from .._disk import make_private_folder, write_whole
from .._errors import KeyRuleError, LocalError, VerificationError
from .._ledger import History, Ledger, Pin, Published


class StaleRootError(VerificationError):
    """Another process may just have met a newer root, so this is worth a second request."""


@dataclass(frozen=True)
class Roots:
    ledger: Ledger
    trust: str | None
    # Where two roots with one number go.
    evidence: Path

    def accept(self, data: bytes) -> tuple[Root, str]:
        """The root and its id. From now on no earlier root is taken."""
        try:
            root, root_id = decode_root(data)
        except FormatError as error:
            raise VerificationError(f"the host's root is refused: {error}") from error
        offered = Pin(root.key, root.name, root.sequence, root_id, data)
        with self.ledger.database.transaction() as db:
            published = Published(db, self.ledger.address)
            pinned = published.pin
            self._check_key(root.key, pinned)
            if pinned and pinned.key == root.key:
                self._check_succession(offered, pinned)
            if not pinned or pinned.root_id != root_id:
                History.joining(db, self.ledger.address, root_id)
                published.set_pin(offered)
        return root, root_id

    def accept_store(self) -> bool:
        """Whether a store may be read here. It cannot stand in for a signed publication at all."""
        with self.ledger.database.transaction() as db:
            published = Published(db, self.ledger.address)
            self._check_key(None, published.pin)
            return not published.has_runs

    def _check_key(self, key: str | None, pinned: Pin | None) -> None:
        expected = self.trust or (pinned and pinned.key)
        if not expected or key == expected:
            return
        address = self.ledger.address
        whose = "that you trust" if self.trust else "that signed it before"
        if key is None:
            remedy = f". If its publisher has stopped signing, run `wpir ledger {address} --forget`"
            raise VerificationError(
                f"what {address} offers has no signature, so nothing shows that it is from the "
                f"key {whose}, {expected}{'' if self.trust else remedy}"
            )
        raise VerificationError(
            f"{address} is signed by another key, {key}, and not by the key {whose}, {expected}. "
            "If its publisher confirms the new key by another channel, pass it with --trust "
            "(trust=)"
        )

    def _check_succession(self, offered: Pin, pinned: Pin) -> None:
        address = self.ledger.address
        if offered.key and offered.name != pinned.name:
            if self.ledger.accept_new_rule:
                return
            raise KeyRuleError(
                f"{address} held the publication {printable(pinned.name)}, and now holds "
                f"{printable(offered.name)}, under the same key. If its publisher meant that, pass "
                "--accept-new-rule (accept_new_rule=True)"
            )
        if offered.sequence < pinned.sequence:
            raise StaleRootError(
                f"{address} offers an older root (sequence {offered.sequence}) than one that it "
                f"has served before ({pinned.sequence}). A cache may be stale, so try again "
                "later; or the host has rolled the publication back"
            )
        if offered.sequence == pinned.sequence and offered.root_id != pinned.root_id:
            raise VerificationError(
                f"{address} has served two different roots with the sequence number "
                f"{offered.sequence}, so readers may be shown different things. "
                f"{self._keep_as_evidence(pinned, offered)}"
            )

    def _keep_as_evidence(self, *pins: Pin) -> str:
        try:
            make_private_folder(self.evidence)
            for pin in pins:
                write_whole(self.evidence / f"{pin.sequence}-{pin.root_id[:16]}.root", [pin.root])
        except (OSError, LocalError) as error:
            return f"They could not be kept as evidence: {error}"
        return f"Both are kept in {self.evidence}; show them to its publisher"

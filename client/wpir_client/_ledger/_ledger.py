"""The ledger: chooses each file's cover, holds the budget, and records both before a query goes."""

import math
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from hashlib import sha256

from wpir_protocol import Catalog, KeyRule, WpirError
from wpir_protocol._common import decode_name, encode_name

from .._errors import BudgetError, KeyRuleError, NarrowCoverError
from .._plan import Plan
from ._cover import Choice, first_cover, next_query
from ._database import Database
from ._history import History
from ._published import Published


@dataclass
class Admission:
    """A query that may be sent. `hides_among` has a figure for each distinct wanted file."""

    query: list[int] = field(default_factory=list)
    hides_among: dict[int, int] = field(default_factory=dict)
    # What the server knows of each distinct cover's file, by the hash that the cover is charged as.
    bits_by_set: dict[bytes, float] = field(default_factory=dict)
    # The most files that any of them was first read among.
    files: int = 1
    off_plan: set[int] = field(default_factory=set)
    charged: float = 0.0
    spent: float = 0.0
    warning: str | None = None

    @property
    def bits(self) -> float:
        """Related covers add up, until they name a file."""
        return min(sum(self.bits_by_set.values()), math.log2(self.files))


@dataclass(frozen=True)
class Ledger:
    """One address's view of a database, with what its caller has agreed to.

    A `fresh` ledger draws anew every time; its database, in memory, only counts the budget.
    """

    database: Database
    address: str
    fresh: bool = False
    budget: float | None = None
    accept_narrow: bool = False
    accept_new_rule: bool = False

    def saw(self, catalog: Catalog) -> None:
        with self.database.transaction() as db:
            History.joining(db, self.address, catalog.id)

    def spent(self) -> float:
        with self.database.transaction() as db:
            history = History.at(db, self.address)
            return history.spent if history else 0.0

    def forget(self) -> tuple[list[str], list[str]]:
        """Delete this server's history. Gives its addresses and its catalogs' ids."""
        with self.database.transaction() as db:
            if (history := History.at(db, self.address)) is None:
                return [self.address], []
            traces = history.addresses, history.catalogs
            Published(db, self.address).delete()
            history.delete()
        self.database.scrub()
        return traces

    def admit(
        self,
        wanted: Sequence[int],
        catalog: Catalog,
        plan: Plan,
        rule: KeyRule | None,
        obstacle: Callable[[list[int]], WpirError | None] = lambda query: None,
    ) -> Admission:
        """Choose and record the covers, or raise a `PrivacyError` and record nothing.

        A query that meets an `obstacle` is not charged. Its covers are kept, since drawing until
        one passes would bias what is sent.
        """
        with self.database.transaction() as db:
            history = History.joining(db, self.address, catalog.id)
            if rule is not None:
                self.pin_rule(history, rule)
            admission = self._gather(history, sorted(set(wanted)), catalog, plan)
            if (error := obstacle(admission.query)) is None:
                self.charge(history, admission, plan.maxl)
                return admission
        raise error

    def _gather(
        self, history: History, wanted: list[int], catalog: Catalog, plan: Plan
    ) -> Admission:
        admission, widths = Admission(), []
        union: set[int] = set()
        # Under another rule, the same buckets say something new about a key.
        rule = [catalog.keys.fingerprint.encode()] if catalog.keys else []
        for index in wanted:
            cover, query, asked = self._choose(history, index, catalog, plan)
            union.update(query)
            widths.append((cover.hides_among, asked))
            admission.hides_among[index] = cover.hides_among
            if next(iter(cover.weights)) != plan.privacy:
                admission.off_plan.add(index)
            # A set is known by its names, so the same one in a new catalog is free.
            names = sha256(b"\0".join([*catalog.raw_names(query), *rule])).digest()
            files = max(cover.files, len(catalog))
            bits = math.log2(files / cover.hides_among)
            admission.bits_by_set[names] = max(bits, admission.bits_by_set.get(names, 0))
            admission.files = max(files, admission.files)
        admission.query = sorted(union)
        admission.warning = self._check_width(*min(widths, key=lambda pair: pair[0] / pair[1]))
        return admission

    def _choose(self, history: History, wanted: int, catalog: Catalog, plan: Plan) -> Choice:
        # Every read draws, and every read then repeats a cover. Under public parts the server
        # could otherwise time whether this is the member that was read before.
        cover = first_cover(wanted, catalog, plan)
        if self.fresh:
            return next_query(wanted, cover, catalog, plan)
        # Callers find a file in any Unicode form, so a new form must not earn a new draw.
        name = encode_name(unicodedata.normalize("NFC", decode_name(*catalog.raw_names([wanted]))))
        choice = next_query(wanted, history.cover(name, otherwise=cover) or cover, catalog, plan)
        history.remember(name, choice.cover)
        return choice

    def charge(self, history: History, admission: Admission, each: float) -> None:
        admission.charged = charged = history.charge(dict.fromkeys(admission.bits_by_set, each))
        admission.spent = spent = history.spent
        if self.budget is not None and charged and spent > self.budget + 1e-9:
            raise BudgetError(
                f"this query costs {charged:.2f} bits, and {spent - charged:.2f} of the budget of "
                f"{self.budget:g} are already spent on this server. Nothing was sent. Choose a "
                "lower leakage or a larger budget"
            )

    def _check_width(self, hides_among: int, asked: int) -> str | None:
        if hides_among >= asked:
            return None
        message = (
            f"a file that you have read before hides among only {hides_among:,}, not the "
            f"{asked:,} asked for: the server can keep just the files that were in every query "
            "for it, and a wider cover restores nothing (`wpir ledger` lists each file)"
        )
        if 2 * hides_among < asked and not self.accept_narrow:
            raise NarrowCoverError(
                f"{message}. Nothing was sent. To fetch it anyway, pass --accept-narrow "
                "(accept_narrow=True)"
            )
        return message

    def pin_rule(self, history: History, rule: KeyRule) -> None:
        pinned = history.key_rules
        others = [other for other in pinned if other != rule.fingerprint]
        if others and not self.accept_new_rule:
            raise KeyRuleError(
                f"the server changed its rule from key to bucket, from ({others[0]}) to "
                f"({rule.fingerprint}), so a key that you have looked up before would leak fresh "
                "bits. Nothing was sent. To go on, pass --accept-new-rule (accept_new_rule=True)"
            )
        if others or not pinned:
            history.pin(rule.fingerprint)

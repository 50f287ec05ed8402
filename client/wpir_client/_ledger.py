"""The ledger: chooses each file's cover, holds the budget, and records both before a query goes."""

from collections.abc import Sequence
from dataclasses import dataclass
from hashlib import sha256
from itertools import chain
from typing import NamedTuple

from wpir_protocol import Catalog, KeyRule

from ._cover import Choice, first_cover, later_cover
from ._database import Database
from ._errors import BudgetError, KeyRuleError, NarrowCoverError
from ._history import History
from ._plan import Plan


class Admission(NamedTuple):
    """A query that may be sent. `hides_among` has a figure for each distinct wanted file."""

    query: list[int]
    hides_among: dict[int, int]
    covers: list[int]
    charged: float
    spent: float
    warning: str | None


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

    def forget(self) -> list[str] | None:
        """Delete this server's history. Gives its catalogs' ids, or None if it had none."""
        with self.database.transaction() as db:
            if (history := History.at(db, self.address)) is None:
                return None
            catalogs = history.catalogs
            history.delete()
        self.database.scrub()
        return catalogs

    def admit(
        self, wanted: Sequence[int], catalog: Catalog, plan: Plan, rule: KeyRule | None
    ) -> Admission:
        """Choose and record the covers, or raise a `PrivacyError` and record nothing."""
        distinct = sorted(set(wanted))
        with self.database.transaction() as db:
            history = History.joining(db, self.address, catalog.id)
            if rule is not None:
                self._pin(history, rule)
            choices = [self._choose(history, index, catalog, plan) for index in distinct]
            warning = self._check_width(choices)
            # A set is known by its names, so the same one in a new catalog is free.
            covers = {
                sha256(b"\0".join(catalog.raw_names(choice.query))).digest(): choice.hides_among
                for choice in choices
            }
            charged = history.charge(dict.fromkeys(covers, plan.maxl))
            spent = history.spent
            if self.budget is not None and charged and spent > self.budget + 1e-9:
                raise BudgetError(
                    f"this query costs {charged:.2f} bits, and {spent - charged:.2f} of the "
                    f"budget of {self.budget:g} are already spent on this server. Nothing was "
                    "sent. Choose a lower leakage or a larger budget"
                )
        return Admission(
            sorted(set(chain.from_iterable(choice.query for choice in choices))),
            {index: choice.hides_among for index, choice in zip(distinct, choices, strict=True)},
            list(covers.values()),
            charged,
            spent,
            warning,
        )

    def _choose(self, history: History, wanted: int, catalog: Catalog, plan: Plan) -> Choice:
        if self.fresh:
            return first_cover(wanted, catalog, plan)
        [name] = catalog.raw_names([wanted])
        if cover := history.cover(name):
            choice = later_cover(wanted, cover, catalog, plan)
        else:
            choice = first_cover(wanted, catalog, plan)
        history.remember(name, choice.cover)
        return choice

    def _check_width(self, choices: Sequence[Choice]) -> str | None:
        worst = min(choices, key=lambda choice: choice.hides_among / choice.asked)
        if worst.hides_among >= worst.asked:
            return None
        message = (
            f"a file that you have read before hides among only {worst.hides_among:,}, not the "
            f"{worst.asked:,} asked for: the server can keep just the files that were in every "
            "query for it, and a wider cover restores nothing"
        )
        if 2 * worst.hides_among < worst.asked and not self.accept_narrow:
            raise NarrowCoverError(
                f"{message}. Nothing was sent. To fetch it anyway, pass --accept-narrow "
                "(accept_narrow=True)"
            )
        return message

    def _pin(self, history: History, rule: KeyRule) -> None:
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

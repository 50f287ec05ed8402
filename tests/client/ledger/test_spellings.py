"""Names that a catalog holds in more than one Unicode form."""

import unicodedata
from contextlib import closing

import pytest

from tests.support.catalogs import catalog_of
from wpir_client import Plan, Privacy
from wpir_client._ledger import Database, Ledger

FORMS = [unicodedata.normalize(form, "café") for form in ("NFC", "NFD")]


@pytest.mark.parametrize("others", [6, 9, 30])
@pytest.mark.parametrize("forms", [FORMS, ["éé", "e\u0301é", "e\u0301e\u0301"]], ids=["2", "3"])
@pytest.mark.parametrize(
    "target",
    [{"scheme": scheme} for scheme in ("subset", "partition", "popularity", "size")]
    + [{"partitions": 2}],
    ids=str,
)
def test_a_repeat_in_any_form_is_the_first_query_and_is_free(seeded, target, forms, others):
    names = [*forms, *(f"f{n}" for n in range(others))]
    files = {name: bytes(n * n) for n, name in enumerate(names)}
    catalog = catalog_of(files, popularity={name: n for n, name in enumerate(names)})
    plan = Plan.for_catalog(catalog, Privacy(cover=4, **target))
    for name in names:
        with closing(Database(None)) as database:
            ledger = Ledger(database, "http://server")
            first = ledger.admit([catalog.find(name)], catalog, plan, None)
            assert len({catalog[i].name for i in first.query} & set(forms)) in (0, len(forms))
            for again in forms if name in forms else [name]:
                repeat = ledger.admit([catalog.find(again)], catalog, plan, None)
                assert (repeat.query, repeat.charged, repeat.warning) == (first.query, 0, None)
                assert [*repeat.hides_among.values()] == [*first.hides_among.values()]

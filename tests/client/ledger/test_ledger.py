import asyncio
import itertools
import math
import random
import shutil
import sqlite3
import unicodedata
import warnings
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from subprocess import DEVNULL, Popen

import pytest
from scipy.stats import chisquare

from tests.client.drivers import every_driver
from tests.support.catalogs import catalog_of, numbered_files
from tests.support.command import WPIR, wpir
from tests.support.hostile import HostileServer
from tests.support.oracle import explicit_queries
from wpir_client import (
    AsyncClient,
    BudgetError,
    Client,
    LimitError,
    LocalError,
    NarrowCoverError,
    Plan,
    Privacy,
    PrivacyWarning,
)
from wpir_client._ledger._cover import Cover
from wpir_client._ledger._database import Database
from wpir_client._ledger._history import History
from wpir_client._ledger._ledger import Ledger

NAME = "f000042"
narrowing = pytest.mark.filterwarnings("ignore::wpir_client.PrivacyWarning")


def sent_for(server, name=NAME, cover=16, options=None, **target):
    with Client(server.url, Privacy(cover=cover, **target), **(options or {})) as client:
        client.get(name)
    return set(server.queries[-1])


def without(files, names):
    return {name: data for name, data in files.items() if name not in names}


@pytest.fixture
def ledger():
    with closing(Database(None)) as database:
        yield Ledger(database, "http://server", accept_narrow=True)


@pytest.mark.parametrize(
    "target", [{"cover": 2.5}, {"leakage": 1.2, "metric": "mi"}, {"cover": 2, "partitions": 2}]
)
def test_first_draws_have_the_plans_distribution(seeded, target):
    catalog = catalog_of(numbered_files(6))
    plan = Plan.for_catalog(catalog, Privacy(**target))
    seen, rounds = Counter(), 500
    for _ in range(rounds):
        # One ledger for all six, since one file's cover must not bias the next one's.
        with closing(Database(None)) as database:
            for wanted in range(6):
                admitted = Ledger(database, "http://server").admit([wanted], catalog, plan, None)
                seen[wanted, tuple(admitted.query)] += 1
    expected = {
        (wanted, query): rounds * row[wanted]
        for query, row in explicit_queries(plan).items()
        for wanted in query
    }
    assert seen.keys() == expected.keys()
    assert chisquare([seen[cell] for cell in expected], list(expected.values())).pvalue > 1e-4


@pytest.mark.parametrize(("first", "then"), [(4, 2), (2, 4)])
def test_narrowed_and_widened_covers_say_no_more_than_the_smaller(seeded, ledger, first, then):
    catalog = catalog_of(numbered_files(5))
    plans = [Plan.for_catalog(catalog, Privacy(cover=cover)) for cover in (first, then)]
    seen = Counter()
    for wanted in list(range(5)) * 400:
        ledger.forget()
        pair = [tuple(ledger.admit([wanted], catalog, plan, None).query) for plan in plans]
        seen[wanted, *sorted(pair, key=len)] += 1
    assert all(wanted in small and set(small) < set(large) for wanted, small, large in seen)
    assert len(seen) == 5 * 4 * 3
    assert chisquare(list(seen.values())).pvalue > 1e-4


def test_one_coin_chooses_the_weight_at_every_target(seeded, ledger):
    catalog = catalog_of(numbered_files(300))
    plans = [Plan.for_catalog(catalog, Privacy(cover=cover)) for cover in (4.5, 9.5)]
    weights = {
        tuple(len(ledger.admit([wanted], catalog, plan, None).query) for plan in plans)
        for wanted in range(100)
    }
    assert weights == {(4, 9), (5, 10)}


def test_the_same_query_across_calls_threads_tasks_and_processes(server):
    racing = [
        Popen([*WPIR, "get", server.url, NAME], stdout=DEVNULL, stderr=DEVNULL) for _ in range(4)
    ]
    with Client(server.url) as shared, ThreadPoolExecutor(8) as pool:
        list(pool.map(shared.get, [NAME] * 8))
        list(pool.map(lambda _: sent_for(server, cover=32), range(8)))

    async def tasks():
        async with AsyncClient(server.url) as client:
            await asyncio.gather(*(client.get(NAME) for _ in range(4)))

    asyncio.run(tasks())
    assert [process.wait() for process in racing] == [0] * 4
    assert server.queries == [server.queries[0]] * 24


def test_the_cover_is_on_disk_before_it_is_sent(server):
    recorded = []

    def look(turn):
        recorded.append(wpir("ledger", "--json").json[0]["files"])
        turn.send()

    server.misbehave("query", [look])
    sent_for(server)
    assert recorded == [[{"name": NAME, "hides_among": 16, "reads": 1}]]


def test_addresses_that_served_one_catalog_share_a_history(server, files):
    first = sent_for(server)
    with HostileServer(files) as mirror:
        assert sent_for(mirror) == first
        mirror.publish({**files, "other": b""})
        assert sent_for(mirror) == first
    [history] = wpir("ledger", "--json").json
    assert history["addresses"] == sorted([server.url, mirror.url])


def test_two_histories_that_turn_out_to_be_one_count_their_intersection(server, files):
    with HostileServer({**files, "other": b""}) as mirror:
        both = sent_for(server) & sent_for(mirror)
        mirror.publish(files)
        with pytest.raises(NarrowCoverError, match=f"among only {len(both)},"):
            sent_for(mirror)


def test_a_wholly_other_catalog_in_between_starts_no_new_history(server, files):
    first = sent_for(server)
    server.publish({"unrelated": b""})
    sent_for(server, "unrelated")
    server.publish({**files, "new": b""})
    assert sent_for(server) == first


def test_covers_nest_and_widening_restores_nothing(server):
    middle = sent_for(server)
    with pytest.warns(PrivacyWarning, match="only 16, not the 32"):
        large = sent_for(server, cover=32)
    small = sent_for(server, cover=8)
    assert small < middle < large
    with pytest.warns(PrivacyWarning, match="only 8, not the 16"):
        assert sent_for(server) == middle
    with pytest.raises(NarrowCoverError, match="accept"):
        sent_for(server, cover=32)
    assert len(server.queries) == 4
    ran = wpir("get", server.url, NAME, "--accept-narrow")
    assert set(server.queries[-1]) == large
    assert "warning: a file that you have read before hides among only 8" in ran.said
    assert "hid among 8 of 200 files" in ran.said


@pytest.mark.parametrize("scheme", ["subset", "partition", "popularity", "size"])
def test_a_cover_survives_an_update_by_name(seeded, ledger, scheme):
    rng, files = random.Random(3), numbered_files(2000)
    removed = set(rng.sample(sorted(files), 20))
    newer = without(files, removed) | {f"f{rng.randrange(2000):06}+{n}": b"" for n in range(20)}
    wanted = rng.sample(sorted(files.keys() - removed), 150)

    def covers(version):
        catalog = catalog_of(version, popularity={name: rng.random() for name in version})
        plan = Plan.for_catalog(catalog, Privacy(scheme=scheme))
        queries = [ledger.admit([catalog.find(name)], catalog, plan, None) for name in wanted]
        return [({catalog[i].name for i in a.query}, *a.hides_among.values()) for a in queries]

    kept = []
    for (old, _), (new, hides_among) in zip(covers(files), covers(newer), strict=True):
        assert old & new == old - removed
        assert (len(new), hides_among) == (len(old), len(old & new))
        kept.append(len(old & new) / len(old))
    assert 0.97 < sum(kept) / len(kept) < 1


@every_driver
@pytest.mark.parametrize("vanished", [1, 5])
def test_vanished_members_bring_the_same_words_whichever_is_wanted(
    get, vanished, server, files, tmp_path, monkeypatch, recwarn
):
    cover = sorted(files)[10:90:10]
    survivors, seen = cover[vanished:], set()
    for wanted in survivors:
        monkeypatch.setenv("WPIR_HOME", str(tmp_path / wanted))
        with closing(Database(tmp_path / wanted / "ledger.sqlite")) as db, db.transaction() as sql:
            decoys = [name.encode() for name in cover if name != wanted]
            history = History.joining(sql, server.url, catalog_of(files).id)
            history.remember(wanted.encode(), Cover(decoys, 7, 0.5, {}, len(files)))
        server.start_over(without(files, cover[:vanished]))
        outcome = get(server.url, wanted, {"cover": 8})
        said = wpir("get", server.url, wanted, "--cover=8").said.splitlines()[0]
        seen.add((outcome == files[wanted] or outcome, said, len(server.queries)))
        assert all(set(survivors) < set(query) for query in server.queries)
    [(outcome, said, queries)] = seen
    assert f"hides among only {len(survivors)}, not the 8" in said
    assert (outcome is True, queries) == ((True, 2) if vanished == 1 else (False, 0))
    assert len({str(warning.message) for warning in recwarn}) <= 1


@narrowing
def test_a_member_that_comes_back_is_not_counted_again(server, files):
    first = sent_for(server)
    server.publish(without(files, sorted(first - {NAME})[:3]))
    sent_for(server)
    server.publish(files)
    with Client(server.url, Privacy(cover=16)) as client:
        client.get(NAME)
    assert client.last_receipt.hides_among == [13]
    assert len(set.intersection(*map(set, server.queries))) == 13


@narrowing
def test_the_reported_figure_is_always_the_true_intersection(seeded, ledger):
    rng, everything = random.Random(8), numbered_files(40)
    for _ in range(40):
        ledger.forget()
        common = set(everything)
        for _ in range(8):
            catalog = catalog_of(without(everything, rng.sample(sorted(everything)[1:], 3)))
            scheme = rng.choice(["subset", "partition", "size"])
            plan = Plan.for_catalog(catalog, Privacy(cover=rng.uniform(8, 40), scheme=scheme))
            admitted = ledger.admit([0], catalog, plan, None)
            common &= {catalog[index].name for index in admitted.query}
            assert admitted.hides_among == {0: len(common)}


@pytest.mark.parametrize("forms", [["NFD"], ["NFC", "NFD"]], ids=["renamed", "doubled"])
@pytest.mark.parametrize("first_form", ["NFC", "NFD"])
def test_another_unicode_form_earns_the_server_no_new_draw(server, first_form, forms):
    def named(*forms):
        return {unicodedata.normalize(f, f"café-{n}"): b"" for n in range(200) for f in forms}

    server.publish(named(first_form))
    first = sent_for(server, "café-7")
    server.publish(named(*forms))
    spelled = {unicodedata.normalize(form, name) for name in first for form in forms}
    assert sent_for(server, "café-7") == spelled
    assert wpir("ledger", "--json").json[0]["files"] == [
        {"name": "café-7", "hides_among": 16, "reads": 2}
    ]


@pytest.mark.parametrize("target", ["--cover=16", "--cover=20", "--leakage=3"])
def test_shrinking_the_catalog_lowers_no_standard(server, files, target):
    decoy = min(sent_for(server) - {NAME})
    server.publish({name: files[name] for name in (NAME, decoy)})
    assert "hides among only 2" in wpir("get", server.url, NAME, target).said
    assert len(server.queries) == 1
    said = wpir("get", server.url, NAME, target, "--accept-narrow").said
    assert f"hid among 2 of 2 files, {math.log2(200 / 2):.2f} bits" in said


def test_each_narrow_read_warns_from_the_callers_line(server):
    for name in ("f000001", "f000002"):
        sent_for(server, name, cover=10)
    with warnings.catch_warnings(record=True, action="default") as caught:
        for name in ("f000001", "f000002"):
            sent_for(server, name)
    assert [warning.filename for warning in caught] == [__file__] * 2


def test_a_remembered_cover_does_not_borrow_another_plans_figures(server):
    flags = ["--cover=16", "--scheme=size"]
    assert "overrides" not in wpir("get", server.url, NAME, "--cover=16").said
    assert "overrides this plan" in wpir("get", server.url, NAME, *flags).said
    assert "overrides" not in wpir("get", server.url, "f000001", *flags).said
    assert server.queries[0] == server.queries[1]


def test_the_files_of_one_band_share_a_stored_list(server, home):
    server.publish(files := numbered_files(2000))
    with Client(server.url, Privacy(leakage=0)) as client:
        for _ in range(2):
            client.get_many(sorted(files)[:50])
    assert (home / "ledger.sqlite").stat().st_size < 200_000


@pytest.mark.parametrize(("limit", "most"), [("max_files", 12), ("max_answer_bytes", 280)])
def test_a_query_past_a_known_limit_is_not_sent_charged_or_redrawn(seeded, server, limit, most):
    server.limits = {limit: most}
    with Client(server.url, Privacy(cover=10)) as client:
        with pytest.raises(LimitError, match=f"{limit} is {most}"):
            client.get_many(["f000001", NAME])
        assert (client.spent, server.queries) == (0, [])
        assert len(wpir("ledger", "--json").json[0]["files"]) == 2
        client.get(NAME)
        assert client.spent == client.plan.maxl


def test_forgetting_a_shared_history_needs_agreement(server, files):
    first = sent_for(server)
    with HostileServer(files) as mirror:
        wpir("ls", mirror.url)
    refused = wpir("ledger", mirror.url, "--forget")
    assert (refused.status, server.url in refused.said) == (2, True)
    assert sent_for(server) == first
    assert wpir("ledger", mirror.url, "--forget", "--with-mirrors").status == 0
    assert wpir("ledger", "--json").json == []


@pytest.mark.parametrize("options", [{"fresh": True}, {"ledger": "memory"}])
def test_fresh_and_memory_leave_no_ledger(server, home, options):
    with Client(server.url, **options) as client:
        client.get(NAME)
        client.get(NAME)
    assert (server.queries[0] == server.queries[1]) == ("ledger" in options)
    assert [path.name for path in home.iterdir()] == ["catalogs"]


def test_only_its_owner_can_read_the_ledger(server, tmp_path):
    with Client(server.url, home=tmp_path / "new/home") as client:
        client.get(NAME)
        made = list(tmp_path.rglob("*"))
        assert tmp_path / "new/home/ledger.sqlite-journal" in made
        assert [path for path in made if path.stat().st_mode & 0o077] == []


def test_a_batch_is_one_request_for_the_union_and_is_charged_the_sum(server, files):
    names = ["f000005", NAME, "f000005", "f000150"]
    with Client(server.url, Privacy(cover=10)) as client:
        assert client.get_many(names) == [files[name] for name in names]
        assert client.spent == pytest.approx(3 * math.log2(20))
        for name in set(names):
            client.get(name)
        assert client.spent == pytest.approx(3 * math.log2(20))
        assert client.get_many([]) == []
    union, *covers = server.queries
    assert set(union) == set(itertools.chain(*covers))
    assert list(map(len, covers)) == [10] * 3


def test_the_budget_refuses_before_sending_and_outlives_the_client(server):
    options = {"budget": 2 * math.log2(200 / 16)}
    sent_for(server, "f000001", options=options)
    with Client(server.url, Privacy(cover=16), **options) as client, pytest.raises(BudgetError):
        client.get_many(["f000002", "f000003"])
    sent_for(server, "f000002", options=options)
    with pytest.raises(BudgetError, match="Nothing was sent"):
        sent_for(server, "f000003", options=options)
    sent_for(server, "f000001", options=options)
    assert len(server.queries) == 3
    assert [file["name"] for file in wpir("ledger", "--json").json[0]["files"]] == [
        "f000001",
        "f000002",
    ]


def test_a_charge_depends_on_the_set_and_not_on_the_member(server):
    options = {"budget": math.log2(25)}
    part = sent_for(server, cover=8, scheme="partition", options=options)
    for member in part:
        assert sent_for(server, member, 8, options, scheme="partition") == part


def test_forgetting_leaves_no_trace_and_spares_other_servers(server, home):
    with HostileServer({"kept": b""}) as other:
        sent_for(other, "kept")
    first = sent_for(server)
    assert NAME in wpir("ledger", server.url).shown
    assert wpir("ledger", server.url, "--forget").status == 0
    left = b"".join(path.read_bytes() for path in home.rglob("*") if path.is_file())
    assert b"kept" in left
    assert NAME.encode() not in left
    assert server.url.encode() not in left
    assert sent_for(server) != first


def test_a_damaged_or_newer_ledger_stops_the_query(server, home):
    sent_for(server)
    with closing(sqlite3.connect(home / "ledger.sqlite")) as db:
        db.execute("PRAGMA user_version = 99")
    with pytest.raises(LocalError, match="upgrade wpir"):
        sent_for(server)
    (home / "ledger.sqlite").write_bytes(b"not a database" * 100)
    with pytest.raises(LocalError, match="cannot use the ledger"):
        sent_for(server)
    assert len(server.queries) == 1


def test_a_ledger_of_format_1_still_gives_its_covers(server, home, request):
    """The fixture is never written again: every later version must open it as it is."""
    shutil.copy(request.config.rootpath / "tests/fixtures/ledger-1.sqlite", home / "ledger.sqlite")
    [history] = wpir("ledger", "--json").json
    assert [tuple(file.values()) for file in history["files"]] == [(NAME, 4, 1), ("f000099", 2, 2)]
    assert history["spent"] == pytest.approx(2 * math.log2(200 / 4) + math.log2(200 / 2))
    assert sent_for(server, cover=4) == {"f000036", "f000042", "f000185", "f000187"}
    assert sent_for(server, "f000099", 2) == {"f000099", "f000127"}
    assert wpir("ledger", "--json").json[0]["spent"] == history["spent"]


def test_a_batch_reports_no_more_bits_than_name_a_file(server, files):
    said = wpir("get", server.url, *files, "--cover=4", "--scheme=partition").said
    assert f"at most {math.log2(200):.2f} bits" in said
    with Client(server.url, Privacy(cover=100, scheme="partition"), ledger="memory") as client:
        client.get_many(files)
    assert client.last_receipt.bits == pytest.approx(2)

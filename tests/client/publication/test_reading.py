"""An honest host: what is fetched, what is kept, and what the receipt says."""

import math
import stat

import pytest

from tests.client.drivers import every_driver
from tests.support.command import wpir
from tests.support.handmade import ROOT, bucket_of, pages, site, table
from tests.support.hosts import nginx_host, python_host
from tests.support.servers import wait_for
from wpir_client import (
    BudgetError,
    Client,
    NarrowCoverError,
    Plan,
    Privacy,
    PrivacyWarning,
    SnapshotGoneError,
    UnknownFileError,
    UsageError,
)

NAME, MATE, STRANGER = "p002.html", "p010.html", "p003.html"
GZIPPING = "gzip on; gzip_types *; gzip_min_length 1; error_page 404 =200 /site/v1/info;"


def bundles_fetched(host, made):
    by_path = {path: band for band, path in made.bundles.items()}
    return [by_path[path] for path in host.paths if path in by_path]


@every_driver
def test_a_first_read_takes_three_requests_and_its_band_then_only_the_root(get, host, made, bands):
    assert get(host.url, NAME, {}) == bands[2][NAME]
    assert (len(host.paths), host.paths[0], host.paths[2]) == (3, ROOT, made.bundles[2])
    assert get(host.url, MATE, {}) == bands[2][MATE]
    assert host.paths[3:] == [ROOT]
    assert get(host.url, STRANGER, {}) == bands[3][STRANGER]
    assert host.paths[4:] == [ROOT, made.bundles[3]]


@pytest.mark.parametrize(
    "serve", [python_host, nginx_host, lambda folder: nginx_host(folder, GZIPPING)]
)
def test_real_hosts_log_the_same_for_each_member_under_a_sub_path(serve, made, bands, tmp_path):
    made.write(tmp_path / "www/site")
    with serve(tmp_path / "www") as (url, paths):
        for name, content in bands[5].items():
            with Client(f"{url}/site/", home=tmp_path / name) as client:
                assert client.get(name) == content
        logged = wait_for(lambda: len(paths()) >= 12 and paths(), "the log")
    assert logged == logged[:3] * 4
    assert logged[2] == f"site/{made.bundles[5]}"


def test_the_receipt_counts_reads_and_not_what_pages_load(host, bands):
    bands[2] |= {"logo.png": b"png", "style.css": b"p {}"}
    host.files = (made := site(bands, uncounted={"logo.png", "style.css"})).files
    with Client(host.url) as client:
        assert client.get("logo.png") == b"png"
        first, plan = client.last_receipt, client.plan
        assert client.get(NAME) == bands[2][NAME]
        second = client.last_receipt
        assert [client.catalog[index].name for index in first.query] == sorted(bands[2])
    assert (first.catalog, first.files, first.hides_among, first.bits) == (made.id, 32, [4], 3)
    assert (first.charged, first.downloaded) == (3, len(made.files[made.bundles[2]]))
    assert (second.hides_among, second.charged, second.spent, second.downloaded) == ([4], 0, 3, 0)
    assert (plan.maxl, plan.min_cover, plan.max_cover, plan.reads) == (3, 4, 4, 32)
    assert plan.guess == pytest.approx(1 / 4)


@pytest.mark.parametrize(
    ("target", "band", "run"),
    [
        ({"leakage": 9}, 2, [2]),
        ({"cover": 1}, 2, [2]),
        ({"cover": 8}, 2, [2, 3]),
        ({"leakage": 3}, 10, [8, 9, 10]),
        ({"leakage": 1}, 2, [0, 1, 2, 3]),
        ({"leakage": 1}, 10, [4, 5, 6, 7, 8, 9, 10]),
        ({"cover": 4, "min_cover": 9}, 2, [0, 1, 2, 3]),
        ({"normalized_leakage": 0}, 2, range(11)),
        ({"cover": 1000}, 2, range(11)),
    ],
)
def test_a_reader_leaks_less_by_an_aligned_run_in_ascending_order(host, target, band, run):
    host.files = (made := site(bands := pages(11))).files
    name = min(bands[band])
    with Client(host.url, privacy := Privacy(**target)) as client:
        assert client.get(name) == bands[band][name]
        assert client.last_receipt.hides_among == [4 * len(run)]
        assert client.plan.maxl <= privacy.bits(44) + 1e-9
        assert Plan.for_catalog(client.catalog, privacy).draw(band) == client.last_receipt.query
    assert bundles_fetched(host, made) == list(run)


def test_large_files_join_a_page_s_run_only_at_zero_bits(host, bands, tmp_path):
    others = [{f"d{n}.pdf": b"pdf" for n in range(4)}, {"film.mp4": bytes(5000)}]
    host.files = (made := site([*bands, *others], kinds={8: "other", 9: "large"})).files
    for bits, fetched in ((2, range(4)), (1.6, range(8)), (1, range(9)), (0, range(10))):
        host.start_over(made.files)
        with Client(host.url, Privacy(leakage=bits), home=tmp_path / str(bits)) as client:
            client.get(NAME)
            assert client.plan.maxl <= bits
        assert bundles_fetched(host, made) == list(fetched)


def test_a_narrow_band_is_named_with_its_size_before_it_is_fetched(host, bands):
    host.files = (made := site([*bands, {"film.mp4": bytes(5000)}], kinds={8: "large"})).files
    size = len(made.files[made.bundles[8]])
    with Client(host.url) as client, pytest.raises(NarrowCoverError, match=f"only 1,.* {size} B"):
        client.get("film.mp4")
    assert bundles_fetched(host, made) == []
    with Client(host.url, accept_narrow=True) as client, pytest.warns(PrivacyWarning):
        assert client.get("film.mp4") == bytes(5000)


def test_a_site_smaller_than_its_cover_is_not_narrow(host):
    host.files = site([{"a": b"1", "b": b""}], cover=128).files
    with Client(host.url) as client:
        assert client.get_many(["b", "a"]) == [b"", b"1"]
        assert (client.last_receipt.hides_among, client.last_receipt.bits) == ([2, 2], 0)


def test_a_batch_fetches_its_bands_in_their_own_order(host, made, bands):
    with Client(host.url) as client:
        found = client.get_many([STRANGER, MATE, NAME, MATE])
        assert client.last_receipt.charged == 6
    assert found == [bands[3][STRANGER], bands[2][MATE], bands[2][NAME], bands[2][MATE]]
    assert bundles_fetched(host, made) == [2, 3]


def test_a_budget_charges_each_band_once_even_after_an_update(host, bands):
    with Client(host.url, budget=3, refresh=0) as client:
        client.get(NAME)
        bands[2][NAME] = b"changed"
        host.files = site(bands, sequence=2).files
        assert client.get(NAME) == b"changed"
        with pytest.raises(BudgetError):
            client.get(STRANGER)
        assert client.spent == 3


@pytest.mark.parametrize("options", [{}, {"ledger": "memory"}])
def test_past_the_cap_the_band_used_longest_ago_is_dropped(host, options):
    bands = [{f"{band}-{n}": bytes(range(256)) + b"%d" % n for n in range(4)} for band in range(3)]
    host.files = (made := site(bands)).files
    cap = int(2.5 * len(made.files[made.bundles[0]]))
    with Client(host.url, max_kept_bytes=cap, **options) as client:
        for name in ("0-0", "1-0", "0-1", "2-0", "0-2", "1-1"):
            client.get(name)
    assert bundles_fetched(host, made) == [0, 1, 2, 1]


def test_a_kept_bundle_that_was_damaged_is_fetched_again(host, made, bands, home):
    for _ in range(2):
        with Client(host.url) as client:
            assert client.get(NAME) == bands[2][NAME]
        for path in home.glob("catalogs/kept/*/*"):
            assert stat.S_IMODE(path.stat().st_mode) == 0o600
            path.write_bytes(path.read_bytes()[:-9] + bytes(9))
    assert bundles_fetched(host, made) == [2, 2]


@pytest.mark.parametrize("options", [{"fresh": True}, {"ledger": "memory"}])
def test_without_a_ledger_on_disk_bundles_are_kept_in_memory(host, made, home, options):
    with Client(host.url, **options) as client:
        client.get(NAME), client.get(MATE)
    assert bundles_fetched(host, made) == [2]
    assert not list(home.iterdir())


@pytest.mark.parametrize("by_command", [False, True])
def test_forgetting_a_host_forgets_its_bundles_and_bands(host, made, home, by_command):
    with Client(host.url) as client:
        client.get(NAME)
        if not by_command:
            client.forget()
    if by_command:
        assert "forgot 1 band" in wpir("ledger", host.url, "--forget").said
    for path in filter(lambda path: path.is_file(), home.rglob("*")):
        assert NAME.encode() not in path.read_bytes()
        assert made.files[made.bundles[2]] not in path.read_bytes()


def test_what_is_stored_does_not_tell_which_member_was_read(host, bands, tmp_path):
    def stored(name):
        with Client(host.url, home=tmp_path / name) as client:
            client.get(name)
            with client._core.ledger.database.transaction() as db:
                rows = [line for line in db.iterdump() if '"marks"' not in line]
        return rows, {p.name: p.read_bytes() for p in (tmp_path / name).glob("catalogs/kept/*/*")}

    assert stored(NAME) == stored(MATE)


@pytest.mark.parametrize(
    ("typed", "name"),
    [
        ("/hiv/", "hiv/index.html"),
        ("hiv", "hiv/index.html"),
        ("/", "index.html"),
        ("https://example.org/hiv/?from=a#top", "hiv/index.html"),
        ("/caf%C3%A9%20noir.html", "café noir.html"),
        ("cafe\u0301 noir", "café noir.html"),
        ("100%25.txt", "100%25.txt"),
        ("a?b#c", "a?b#c"),
    ],
)
def test_a_name_is_taken_as_a_browser_gives_it(host, typed, name, tmp_path):
    names = ["hiv/index.html", "index.html", "café noir.html", "100%25.txt", "100%.txt", "a?b#c"]
    host.files = site([{name: name.encode() for name in names}]).files
    with Client(host.url) as client:
        assert client.get(typed) == name.encode()
    assert wpir("get", host.url, typed, "-o", f"{tmp_path}/out/").status == 0
    assert (tmp_path / "out" / name).read_text() == name


def test_an_unknown_name_or_a_scheme_fetches_no_bundle(host, made):
    with Client(host.url) as client, pytest.raises(UnknownFileError, match="did you mean"):
        client.get("p0002.html")
    for privacy in (Privacy(scheme="subset"), Privacy(partitions=2)):
        with Client(host.url, privacy) as client, pytest.raises(UsageError, match="publisher"):
            client.get(NAME)
    assert bundles_fetched(host, made) == []


def test_a_pinned_root_is_the_only_one_taken(host, made, bands):
    with Client(host.url, catalog=made.id, refresh=0) as client:
        client.get(NAME)
        host.files = site(bands, sequence=2).files
        with pytest.raises(SnapshotGoneError, match=made.id):
            client.get(NAME)


def test_ls_and_plan_show_the_bands(host, made):
    listed = wpir("ls", host.url, "p01*", "--json").json
    assert listed[0] == {"index": 10, "name": MATE, "size": 14 * 11, "band": 2}
    assert f"band 2  {MATE}" in wpir("ls", host.url).shown
    plan = wpir("plan", host.url, "--json").json
    assert (plan["maxl"], plan["min_cover"], plan["bands"], plan["reads"]) == (3, 4, 8, 32)
    assert plan["bytes"] == sum(len(made.files[path]) for path in made.bundles.values()) / 8
    assert "taken in 2 runs" in wpir("plan", host.url, "--leakage", 1).shown
    assert wpir("plan", host.url, "--scheme", "size").status == 2
    assert bundles_fetched(host, made) == []
    assert "hid among 4 of 32 files, 3.00 bits" in wpir("get", host.url, NAME).said
    assert "kept" in wpir("get", host.url, MATE).said


ROWS = [*((f"Größe{n}", str(n)) for n in range(200)), ("twice", "a"), ("twice", None)]


def test_a_lookup_takes_the_root_one_shard_and_one_bundle(host):
    host.files = (made := table(ROWS, 16, ignore_case=True)).files
    with Client(host.url) as client:
        assert client.lookup("GRÖSSE7") == [{"key": "Größe7", "value": "7"}]
        assert (len(host.paths), host.paths[2]) == (3, made.bundles[bucket_of("grösse7", 16)])
        assert (client.last_receipt.hides_among, client.last_receipt.bits) == ([1], 4)
        twice, absent = client.lookup_many(["twice", "absent"])
    assert (twice, absent) == ([{"key": "twice", "value": "a"}, {"key": "twice"}], [])
    assert wpir("lookup", host.url, "größe9").json["rows"] == [{"key": "Größe9", "value": "9"}]


def test_a_lookup_can_leak_less_than_the_publisher_allows(host):
    host.files = (made := table(ROWS, 16)).files
    with Client(host.url, Privacy(leakage=1)) as client:
        assert client.lookup("Größe7") == [{"key": "Größe7", "value": "7"}]
        assert client.last_receipt.bits == math.log2(2)
    first = bucket_of("Größe7", 16) // 8 * 8
    assert host.paths[3:] == [made.bundles[band] for band in range(first, first + 8)]


def test_a_large_band_is_held_on_disk(host, bands, monkeypatch, tmp_path):
    monkeypatch.setattr("wpir_client._publication._host._IN_MEMORY_BYTES", 10)
    monkeypatch.setattr("wpir_client._wire._held._IN_MEMORY_BYTES", 10)
    with Client(host.url, Privacy(leakage=1)) as client:
        for name in (NAME, MATE):
            client.download(name, tmp_path / name)
            assert (tmp_path / name).read_bytes() == bands[2][name]

"""The real client, a real server, and its observer's log."""

import pytest

from tests.support.command import wpir
from tests.support.servers import running_server, write_files
from wpir_audit import audit_live, audit_log
from wpir_client import Client, Privacy, UsageError, WpirError
from wpir_client._plan import _sampler

FILES = 200


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    folder = tmp_path_factory.mktemp("live")
    write_files(folder / "files", {f"{i:03}": bytes(1 + i**2 // 20) for i in range(FILES)})
    rows = "".join(f"{i:03},{10_000 // (1 + i * 7 % FILES)}\n" for i in range(FILES))
    (table := folder / "popularity.csv").write_text("name,requests\n" + rows)
    assert wpir("pack", folder / "files", folder / "store", "--popularity", table).status == 0
    return folder / "store"


@pytest.fixture(scope="module")
def live(store):
    """A URL and a log, which earlier tests have written in."""
    with running_server(store, "--observe", log := store.parent / "log") as server:
        yield server.url, log


@pytest.mark.parametrize(("metric", "lighter"), [("maxl", 2**7.2 / 100 - 1), ("mi", 0.5561)])
def test_a_target_between_two_weights_shows_in_the_log(seeded, store, tmp_path, metric, lighter):
    with running_server(store, "--observe", tmp_path, "--workers", 2) as server:
        audit = audit_live(server.url, tmp_path, Privacy(leakage=7.2, metric=metric), seed=1)
    logged = audit_log(tmp_path)
    assert (audit.verdict, logged.samples) == ("consistent", 2000)
    assert logged.weights == audit.weights == pytest.approx({1: lighter, 2: 1 - lighter}, abs=0.035)
    assert getattr(audit, metric).estimate == pytest.approx(7.2, abs=0.05)
    assert getattr(logged, metric).estimate == pytest.approx(7.2, abs=0.05)
    assert audit.download.lower < audit.download.claimed < audit.download.upper


@pytest.mark.parametrize(
    "flags",
    [
        ("--scheme", "subset"),
        ("--scheme", "partition"),
        ("--scheme", "popularity"),
        ("--scheme", "size"),
        ("--partitions", 4),
    ],
    ids=lambda flags: f"{flags[1]}",
)
@pytest.mark.parametrize("demand", ["uniform", "popularity"])
def test_every_scheme_is_consistent(seeded, live, flags, demand):
    url, log = live
    options = "--cover", 8, "--queries", 250, "--seed", 2, "--demand", demand, "--json"
    result = wpir("audit", "live", url, "--log", log, *flags, *options).json
    plan = wpir("plan", url, "--cover", 8, *flags, "--json").json
    assert (result["verdict"], result["samples"]) == ("consistent", 250)
    assert result["maxl"]["lower"] <= result["maxl"]["claimed"] == plan["maxl"]
    if demand == "popularity":
        assert result["guess"] == pytest.approx(plan["guess"], abs=0.15)


def test_a_fault_in_the_real_sampler_is_caught(seeded, live, monkeypatch):
    subset = _sampler.subset
    monkeypatch.setattr(_sampler, "subset", lambda size, count: subset(size // 2, count))
    flags = "--cover", 8, "--queries", 400, "--seed", 5
    ran = wpir("audit", "live", live[0], "--log", live[1], *flags)
    assert ran.status == 3
    assert "to 100% of the way through the catalog" in ran.shown
    assert "Not checked:\n- Files wanted too rarely" in ran.shown


def test_other_clients_and_the_users_ledger_stay_out_of_it(seeded, live):
    with Client(live[0], Privacy(cover=3)) as other:
        other.get(5)
        spent = other.spent
        audit = audit_live(
            *live, Privacy(cover=8), queries=120, seed=3, progress=lambda *_: other.get(5)
        )
        assert (audit.samples, audit.weights, other.spent) == (120, {8: 1.0}, spent)


def test_a_sweep_measures_several_targets_under_both_metrics(seeded, live, tmp_path):
    flags = "--sweep", "--queries", 150, "--seed", 4, "--report", tmp_path / "sweep.html", "--json"
    result = wpir("audit", "live", live[0], "--log", live[1], *flags).json
    assert result["verdict"] == "consistent"
    for name in ("MaxL", "MI"):
        targets = [each for each in result["sweep"] if each["target"].startswith(name)]
        assert len({each[name.lower()]["claimed"] for each in targets}) >= 4
    assert (tmp_path / "sweep.html").read_text().count("<section") == len(result["sweep"])


def test_the_wrong_folder_is_named_after_one_query(live, tmp_path, monkeypatch):
    monkeypatch.setattr("wpir_audit._audits._live._LOG_SECONDS", 0.1)
    with pytest.raises(UsageError, match="start the server with --observe"):
        audit_live(live[0], tmp_path, progress=lambda *_: pytest.fail("it went on"))


def test_a_log_that_loses_queries_gives_no_verdict(live, tmp_path, monkeypatch):
    def unlink_the_log(done, _):
        monkeypatch.setattr("wpir_audit._audits._live._LOG_SECONDS", 0.1)
        if done == 1:
            link.unlink()
            link.mkdir()

    (link := tmp_path / "log").symlink_to(live[1])
    with pytest.raises(WpirError, match="9 of the 10 queries sent did not appear"):
        audit_live(live[0], link, queries=10, progress=unlink_the_log)


@pytest.mark.parametrize(
    "flags",
    [("--queries", 0), ("--demand", "zipf"), ("--confidence", 2), ("--report", "/no/such/x.html")],
)
def test_bad_options_send_no_query(live, flags):
    before = {path: path.stat().st_size for path in live[1].iterdir()}
    assert wpir("audit", "live", live[0], "--log", live[1], *flags).status == 2
    assert {path: path.stat().st_size for path in live[1].iterdir()} == before

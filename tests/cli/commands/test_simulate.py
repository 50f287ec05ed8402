import math
import os
import tempfile

import pytest

from tests.support.command import wpir
from tests.support.servers import free_port
from wpir_client._plan import _sampler


@pytest.fixture(autouse=True)
def leaves_nothing(seeded, tmp_path_factory, monkeypatch, home):
    monkeypatch.setattr(tempfile, "tempdir", str(scratch := tmp_path_factory.mktemp("scratch")))
    # The user's proxy and token are for other servers.
    monkeypatch.setenv("http_proxy", f"http://127.0.0.1:{free_port()}")
    monkeypatch.setenv("no_proxy", "")
    monkeypatch.setenv("WPIR_TOKEN", "for another server")
    yield
    assert os.listdir(scratch) == os.listdir(home) == []


@pytest.mark.parametrize(("metric", "download"), [("mi", 1.5), ("maxl", 3 - math.sqrt(2))])
def test_each_target_meets_the_capacity_in_the_order_given(metric, download):
    targets = [word for bits in (1.5, 0, 9, 0) for word in ("--leakage", bits)]
    flags = "--metric", metric, "--queries", 150, "--seed", 1, "--json"
    results = wpir("simulate", "--files", 4, *targets, *flags).json
    for result, bits, files in zip(results, (1.5, 0, 2, 0), (download, 4, 1, 4), strict=True):
        assert (result["verdict"], result["samples"], result["leakage"]) == (
            "consistent",
            150,
            bits,
        )
        assert result["capacity"] == pytest.approx(1 / files)
        assert result[metric]["estimate"] == pytest.approx(bits, abs=0.15)
        assert (
            1 / result["rate"] == result["download"]["estimate"] == pytest.approx(files, abs=0.15)
        )
        assert isinstance(result["unchecked"], list)


def test_with_no_target_it_sweeps_the_curve(tmp_path):
    ran = wpir(
        "simulate", "--files", 64, "--queries", 100, "--seed", 1, "--report", tmp_path / "r.html"
    )
    rows = [line.split() for line in ran.shown.splitlines()[4:11]]
    assert [(row[0], row[7]) for row in rows] == [(f"{b}.000", f"{64 >> b}.000") for b in range(7)]
    assert "Not checked:" in ran.shown
    assert (tmp_path / "r.html").read_text().count("<section") == 7


def test_a_fault_in_the_real_client_shows(monkeypatch):
    subset = _sampler.subset
    monkeypatch.setattr(_sampler, "subset", lambda size, count: subset(size // 2, count))
    ran = wpir("simulate", "--files", 64, "--leakage", 4, "--queries", 400, "--seed", 1)
    assert ran.status == 3
    assert "exceeds the claim" in ran.shown


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (("--files", 1), "from 2 to 1,000,000"),
        (("--files", 10**9), "from 2 to 1,000,000"),
        (("--files", 9, "--leakage", -1), "leakage must be"),
        (("--files", 9, "--leakage", "nan"), "leakage must be"),
        (("--files", 9, "--metric", "kl"), "no metric"),
        (("--files", 9, "--queries", 0), "--queries must be"),
        (("--files", 9, "--seed", -1), "--seed must be"),
        (("--files", 9, "--report", "/no/such/r.html"), "does not exist"),
        (("--files", 10**6, "--leakage", 0), "use --queries 50"),
    ],
)
def test_bad_options_start_no_server(monkeypatch, flags, words):
    monkeypatch.setattr("wpir_cli._experiment.add_snapshot", lambda *_: pytest.fail("it began"))
    ran = wpir("simulate", *flags)
    assert ran.status == 2
    assert words in ran.said

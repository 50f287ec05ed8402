"""The last release, installed from its commit, talks to today's code and leaves it its data."""

import json
import os
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from tests.support.catalogs import numbered_files
from tests.support.command import wpir_process
from tests.support.hostile import HostileServer
from tests.support.programs import program
from tests.support.servers import running_server, write_files
from wpir_client import Client

PROJECT = Path(__file__).parents[2]
RELEASE = "374c7cd"
FILES = numbered_files(200)
NAME = sorted(FILES)[7]


@pytest.fixture(scope="module")
def release(tmp_path_factory):
    """The environment in which `wpir` is the release."""
    folder = tmp_path_factory.mktemp("release")
    archive = [program("git"), "-C", PROJECT, "archive", "-o", folder / "source.tar", RELEASE]
    if subprocess.run(archive, capture_output=True).returncode:
        pytest.skip(f"needs commit {RELEASE}: use a clone with the whole history")
    pip = [sys.executable, "-m", "pip", "install", "--no-deps", "--no-build-isolation"]
    subprocess.run([*pip, "-t", folder / "site", folder / "source.tar"], check=True)
    environment = {"PYTHONPATH": str(folder / "site")}
    where = [sys.executable, "-c", "import wpir_cli; print(wpir_cli.__file__)"]
    assert str(folder) in subprocess.check_output(where, env=os.environ | environment, text=True)
    return environment


def ran(environment, *words):
    done = wpir_process(*words, env=os.environ | environment)
    assert done.status == 0, done.said
    return done


@pytest.fixture(params=["old client", "old server"])
def sides(request, release):
    """The environments of the client and of the server."""
    return (release, {}) if request.param == "old client" else ({}, release)


def test_files_and_logs_pass_between_the_release_and_today(sides, tmp_path):
    client, server = sides
    # Packed on the client's side, so that each server also opens the other's store.
    ran(client, "pack", write_files(tmp_path / "files", FILES), tmp_path / "store")
    token, log = {"WPIR_TOKEN": "secret"}, tmp_path / "log"
    with running_server(tmp_path / "store", "--observe", log, env=server | token) as running:
        assert ran(client | token, "get", running.url, NAME).data == FILES[NAME]
        assert "token" in wpir_process("ls", running.url, env=os.environ | client).said
    assert ran(client, "audit", "log", log, "--json").json["samples"] == 1


def test_keys_are_found_between_the_release_and_today(sides, tmp_path):
    client, server = sides
    (tmp_path / "t.csv").write_text("word,n\n" + "".join(f"Größe{n},{n}\n" for n in range(500)))
    ran(server, "pack", tmp_path / "t.csv", tmp_path / "store", "--key", "word", "--ignore-case")
    with running_server(tmp_path / "store", env=server) as running:
        found = ran(client, "lookup", running.url, "GRÖSSE7").json
    assert found["rows"] == [{"word": "Größe7", "n": "7"}]


def test_a_cover_that_the_release_drew_is_sent_again(release, tmp_path):
    log = tmp_path / "log"
    with running_server(write_files(tmp_path / "files", FILES), "--observe", log) as running:
        for environment in (release, {}):
            ran(environment, "get", running.url, NAME)
    lines = [line for path in log.iterdir() for line in path.read_text().splitlines()]
    first, second = (json.loads(line)["query"] for line in lines)
    assert first == second
    assert len(first) == 32


def test_the_light_client_asks_for_what_the_whole_project_does():
    whole, light = (
        tomllib.loads((folder / "pyproject.toml").read_text())["project"]
        for folder in (PROJECT, PROJECT / "client")
    )
    assert set(light["dependencies"]) < set(whole["dependencies"])
    assert light["version"] == whole["version"]
    assert light["requires-python"] == whole["requires-python"]


def test_the_release_and_today_use_one_ledger_at_once(release, home, tmp_path):
    script = """
import sys, wpir_client
client = wpir_client.Client(sys.argv[1])
for name in sys.stdin:
    client.get(name.strip())
    print(client.last_receipt.query, flush=True)
"""

    def old_query(name):
        print(name, file=old.stdin, flush=True)
        return json.loads(old.stdout.readline())

    def query(reader, name):
        reader.get(name)
        return reader.last_receipt.query

    names, pipes = sorted(FILES), {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with HostileServer(FILES) as server, Client(server.url) as client:
        sent = {names[0]: query(client, names[0])}
        command = [sys.executable, "-c", script, server.url]
        with subprocess.Popen(command, env=os.environ | release, text=True, **pipes) as old:
            for theirs, ours in zip(names[1:9:2], names[2:9:2], strict=True):
                sent |= {theirs: old_query(theirs), ours: query(client, ours)}
            shutil.copy(home / "ledger.sqlite", tmp_path)
            with Client(server.url, home=tmp_path) as copy:
                assert {name: query(copy, name) for name in sent} == sent
            assert {name: old_query(name) for name in sent} == sent
            sent[names[9]] = old_query(names[9])
            old.kill()
        assert (home / "ledger.sqlite-wal").stat().st_size
        assert {name: query(client, name) for name in sent} == sent
        assert not (home / "ledger.sqlite-wal").exists()

"""Where `wpir get` writes, what it says on the way, and which names it takes."""

import os
import subprocess

import pytest

from tests.support.command import WPIR, wpir
from tests.support.hostile import HostileServer, Turn

ODD = ["line\nbreak", "dir\\new\ttab", "both\\n", "both\n", "\x1b[2J\u202e", "\U000e0001", "a\\\\b"]
FILES = {name: name.encode() + b"!" for name in ["a", "b", *ODD]}


@pytest.fixture
def server(monkeypatch):
    monkeypatch.setattr("wpir_client._wire._exchange._FIRST_PAUSE", 0.001)
    with HostileServer(FILES) as running:
        yield running


@pytest.mark.parametrize(("path", "redirect"), [("/dev/stdout", ">>"), ("/dev/stderr", "2>>")])
def test_a_standard_stream_is_appended_to(path, redirect, server, tmp_path):
    (out := tmp_path / "out.txt").write_bytes(b"kept\n")
    line = f'"$@" -o {path} {redirect} out.txt'
    subprocess.run(
        ["sh", "-c", line, "sh", *WPIR, "get", server.url, "a"], cwd=tmp_path, check=True
    )
    assert out.read_bytes().startswith(b"kept\n")
    assert out.read_bytes().endswith(b"a!")


@pytest.mark.parametrize("folder", ["/dev/fd", "/proc/self/fd", "/proc/thread-self/fd"])
@pytest.mark.parametrize("linked", [False, True])
def test_a_descriptor_is_written_at_its_place(folder, linked, server, tmp_path):
    with open(tmp_path / "out", "wb", buffering=0) as out:
        path = f"{folder}/{out.fileno()}"
        if linked:
            (tmp_path / "fds").symlink_to(folder)
            (path := tmp_path / "link").symlink_to(f"fds/{out.fileno()}")
        out.write(b"before ")
        assert wpir("get", server.url, "a", "-o", path).status == 0
        out.write(b" after")
    assert (tmp_path / "out").read_bytes() == b"before a! after"


def test_another_process_s_descriptor_is_appended_to(server, tmp_path):
    (out := tmp_path / "out").write_bytes(b"kept ")
    with out.open("ab") as log, subprocess.Popen("cat", stdin=subprocess.PIPE, stdout=log) as cat:
        assert wpir("get", server.url, "a", "-o", f"/proc/{cat.pid}/fd/1").status == 0
    assert out.read_bytes() == b"kept a!"


def test_a_descriptor_that_cannot_be_written_is_refused_before_any_request(server, tmp_path):
    (source := tmp_path / "source").write_bytes(b"kept")
    with source.open("rb") as file:
        for number, said in ((file.fileno(), "only for reading"), (999, "Bad file descriptor")):
            ran = wpir("get", server.url, "a", "-o", f"/dev/fd/{number}")
            assert (ran.status, said in ran.said) == (2, True)
    assert (source.read_bytes(), server.traffic) == (b"kept", [])


def test_other_commands_keep_what_a_descriptor_holds(tmp_path):
    with open(tmp_path / "out", "ab", buffering=0) as out:
        out.write(b"kept\n")
        os.symlink(f"/dev/fd/{out.fileno()}", tmp_path / "curve.csv")
        assert wpir("curve", "--files", 4, "-o", tmp_path / "curve.csv").status == 0
    assert (tmp_path / "out").read_bytes() == b"kept\n" + wpir("curve", "--files", 4).data


def test_every_name_is_taken_as_ls_shows_it(server, tmp_path):
    shown = [line.split(maxsplit=2)[2] for line in wpir("ls", server.url).shown.splitlines()]
    assert wpir("get", server.url, *shown, "-o", tmp_path / "all").status == 0
    got = {path.name: path.read_bytes() for path in (tmp_path / "all").iterdir()}
    # Two names are shown alike, and the one that is spelled so wins.
    assert got == {name: data for name, data in FILES.items() if name != "both\n"}


@pytest.mark.parametrize("words", [["get", "a"], ["ls"], ["plan"], ["lookup", "key"]])
def test_each_retry_is_told(words, server):
    server.misbehave("info", [Turn.reset, lambda turn: turn.send(b"", 503)])
    first, second = wpir(words[0], server.url, *words[1:]).said.splitlines()[:2]
    assert first.startswith(f"warning: no complete response from {server.url}")
    assert first.endswith("(attempt 2 of 5)")
    assert "(status 503); trying again in" in second

"""pack, ls, get and plan, as a person uses them, against a real server."""

import json
import math
import os
import pty
import subprocess
import sys
import unicodedata

import pytest

from tests.support.catalogs import numbered_files
from tests.support.command import WPIR, wpir, wpir_process
from tests.support.hostile import HostileServer
from tests.support.servers import free_port, running_server, write_files

ODD = {
    "[.md": b"bracket",
    "%.md": b"percent",
    "a b/文書 [red]x.md": b"\0\xff\r\n",
    unicodedata.normalize("NFD", "café"): b"decomposed",
    "empty": b"",
    "evil\x1b[2J\n": b"\x1b]0;title\x07\tplain\n",
}
FILES = {**numbered_files(194), **ODD}


@pytest.fixture(scope="module")
def url(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    write_files(folder / "files", {**FILES, ".env": b"secret"})
    counts = [f"/f{n:06},{10_000 // (n + 1)}\n" for n in range(190)]
    (folder / "counts.csv").write_text("path,views\n/gone,1\n/gone too,1\n" + "".join(counts))
    ran = wpir("pack", folder / "files", folder / "store", "--popularity", folder / "counts.csv")
    assert ran.said.count("warning") == 1
    assert "2 of the 192 names in the popularity figures match no file" in ran.said
    assert "left out 1 hidden name (.env)" in ran.said
    assert "packed 200 files" in ran.said
    with running_server(folder / "store") as server:
        yield server.url


def test_ls(url):
    listed = wpir("ls", url, "--json").json
    assert [entry["index"] for entry in listed] == list(range(200))
    assert {e["name"]: e["size"] for e in listed} == {n: len(data) for n, data in FILES.items()}
    assert [e["name"] for e in wpir("ls", url, "*.md", "--json").json] == sorted(
        name for name in ODD if name.endswith(".md")
    )
    assert len(wpir("ls", url, "caf\xe9", "--json").json) == 1
    shown = wpir("ls", url).shown
    assert len(shown.splitlines()) == 200
    assert "evil\\x1b[2J\\n" in shown
    assert "[red]x.md" in shown


def test_get_gives_exact_bytes_and_one_line_of_cost(url):
    for name, content in ODD.items():
        ran = wpir(
            "get", url, unicodedata.normalize("NFC", name), "--scheme=popularity", "--cover=25"
        )
        assert (ran.status, ran.data) == (0, content)
        assert ran.said.splitlines()[-1].startswith("hid among 25 of 200 files, 3.00 bits, ")
    again = wpir_process("get", url, "[.md", "--scheme=popularity", "--cover=25")
    assert again.data == b"bracket"
    assert "sent before" in again.said


@pytest.mark.parametrize(("closed", "data"), [(0, b"percent"), (1, b""), (2, b"percent")])
def test_a_closed_stream_does_no_harm(url, closed, data):
    shell = ["sh", "-c", f'"$@" {closed}>&-', "sh"]
    ran = subprocess.run([*shell, *WPIR, "get", url, "%.md"], capture_output=True)
    assert (ran.returncode, ran.stdout) == (0, data)


def test_get_writes_a_file_or_a_tree(url, tmp_path):
    assert wpir("get", url, "%.md", "-o", tmp_path / "one").data == b""
    assert wpir("get", url, "[.md", "-o", f"{tmp_path}/new/").status == 0
    assert wpir("get", url, "empty", "a b/文書 [red]x.md", "-o", tmp_path / "many").status == 0
    written = {
        str(p.relative_to(tmp_path)): p.read_bytes() for p in tmp_path.rglob("*") if p.is_file()
    }
    assert written == {
        "one": b"percent",
        "new/[.md": b"bracket",
        "many/empty": b"",
        "many/a b/文書 [red]x.md": b"\0\xff\r\n",
    }


def test_a_files_bytes_cannot_steer_a_terminal(url):
    ours, theirs = pty.openpty()
    subprocess.run(
        [*WPIR, "get", url, "evil\x1b[2J\n"], stdout=theirs, stderr=subprocess.DEVNULL, check=True
    )
    assert os.read(ours, 1000) == b"\\x1b]0;title\\x07\tplain\r\n"
    os.close(ours)
    os.close(theirs)


@pytest.mark.parametrize("name", ["../out", "a/../../out", "ABSOLUTE", "link/out", "."])
def test_a_name_never_leads_out_of_the_folder(name, tmp_path):
    name = name.replace("ABSOLUTE", str(tmp_path / "out"))
    (tmp_path / "chosen").mkdir()
    (tmp_path / "chosen/link").symlink_to(tmp_path)
    with HostileServer({name: b"payload", "fine": b""}) as server:
        ran = wpir("get", server.url, name, "fine", "-o", tmp_path / "chosen")
    assert (ran.status, server.queries) == (2, [])
    assert "leads out of" in ran.said
    assert os.listdir(tmp_path) == ["chosen"]


def test_a_failed_get_leaves_the_old_file(tmp_path):
    (tmp_path / "out").write_bytes(b"old")
    with HostileServer({"a": b"good", "b": b"decoy"}) as server:
        server.misbehave("query", [lambda turn: turn.send(b"goodDECOY")])
        assert wpir("get", server.url, "a", "-o", tmp_path / "out").status == 1
    assert [(path.name, path.read_bytes()) for path in tmp_path.iterdir()] == [("out", b"old")]


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--cover=1.5"], "no decoy in 50.0% of its queries"),
        ([], "--scheme popularity hides better"),
        (["--cover=3"], "--scheme popularity hides better"),
        (["--min-cover=201"], "only 200 files to hide among"),
        (["--scheme=size", "--cover=20"], "large files hide among fewer"),
    ],
)
def test_get_and_plan_point_out_a_weak_plan(url, flags, words):
    assert words in wpir("get", url, "empty", *flags).said
    assert words in wpir("plan", url, *flags).said
    assert words not in wpir("get", url, "empty", "--cover=200", "--fresh").said


@pytest.mark.parametrize(
    ("words", "status", "message"),
    [
        (["get", "URL", "empty", "--leakage=-1"], 2, "0 or more"),
        (["get", "URL", "empty", "--leakage=nan"], 2, "not nan"),
        (["get", "URL", "empty", "--leakage=1", "--cover=2"], 2, "one target"),
        (["get", "URL", "empty", "--leakage=1", "--partitions=4"], 2, "alone leak 2 bits"),
        (["get", "URL", "empty", "--budget=-1"], 2, "budget must be"),
        (["get", "URL", "empty", "--catalog=abc"], 2, "64 hex digits"),
        (["get", "URL", "emty"], 2, "did you mean 'empty'"),
        (["get", "URL", "0"], 2, "did you mean '%.md'"),
        (["get", "URL", ".env"], 2, "no file named"),
        (["get", "URL", "empty", "-o", "TMP/absent/file"], 2, "does not exist"),
        (["get", "localhost:8000", "empty"], 2, "write it like"),
        (["get", "DOWN", "empty", "--retries=0"], 1, "that the server is running"),
        (["ls", "URL/elsewhere"], 1, "not a wpir server"),
        (["plan"], 2, "plan for one thing"),
        (["plan", "URL", "--files=3"], 2, "plan for one thing"),
        (["plan", "--files=0"], 2, "1 or more"),
        (["plan", "--files=9", "--scheme=size"], 2, "needs the files' sizes"),
        (["pack", "TMP", "TMP.store"], 2, "no files"),
        (["pack", "TMP/absent", "TMP.store"], 2, "absent"),
        (["pack", __file__, "TMP.store"], 2, "--key COLUMN"),
        (["ledger", "--forget"], 2, "needs the server's URL"),
        (["ledger", "URL", "--forget"], 2, "has nothing on"),
    ],
    ids=lambda value: " ".join(value[:1] + value[2:]) if isinstance(value, list) else "",
)
def test_bad_input(url, tmp_path, words, status, message):
    places = {"URL": url, "TMP": str(tmp_path), "DOWN": f"http://127.0.0.1:{free_port()}"}
    for mark, place in places.items():
        words = [place + word[len(mark) :] if word.startswith(mark) else word for word in words]
    ran = wpir(*words)
    assert (ran.status, ran.data) == (status, b"")
    assert ran.said.splitlines()[-1].startswith("error: ")
    assert message in ran.said


def test_plan_compares_the_schemes_unless_one_is_named(url):
    plans = wpir("plan", url, "--cover=10", "--json").json
    by_scheme = {plan["scheme"]: plan for plan in plans.pop("schemes")}
    assert list(by_scheme) == ["subset", "partition", "popularity", "size"]
    assert plans == by_scheme["subset"]
    assert wpir("plan", url, "--cover=10", "--scheme=size", "--json").json == by_scheme["size"]
    assert all(plan["maxl"] == pytest.approx(math.log2(20)) for plan in by_scheme.values())
    assert by_scheme["popularity"]["guess"] < by_scheme["subset"]["guess"] / 2
    assert by_scheme["size"]["bytes"] < by_scheme["subset"]["bytes"]
    assert wpir("plan", url).shown.splitlines()[2].split() == ["scheme", *by_scheme]


def test_plan_for_a_number_of_files():
    plan = wpir("plan", "--files=3", "--cover=2", "--scheme=subset", "--json").json
    assert (plan["weights"], plan["rate"], plan["capacity"]) == ({"2": 1}, 0.5, 0.5)
    assert plan["guess"] == pytest.approx(0.5)
    assert "bytes" not in plan


def test_a_client_may_bring_its_own_popularity(tmp_path):
    (tmp_path / "own.csv").write_text("name,count\nf000001,9\nf000004,8\nf000009,7\n")
    with HostileServer(numbered_files(12)) as server:
        flags = ["--scheme=popularity", "--cover=3"]
        assert "needs popularity figures" in wpir("get", server.url, "f000004", *flags).said
        wpir("get", server.url, "f000004", *flags, "--popularity", tmp_path / "own.csv")
    assert server.queries == [["f000001", "f000004", "f000009"]]


@pytest.mark.parametrize("words", [["--help"], ["get", "URL", "empty"]], ids=["help", "get"])
def test_the_heavy_libraries_are_not_imported(url, words):
    program = """
import atexit, json, sys, wpir_cli
atexit.register(lambda: print(json.dumps(list(sys.modules))))
wpir_cli.main()
"""
    words = [url if word == "URL" else word for word in words]
    ran = subprocess.run([sys.executable, "-c", program, *words], capture_output=True, check=True)
    imported = set(json.loads(ran.stdout.splitlines()[-1]))
    assert "wpir_cli._commands._get" in imported
    assert not imported & {"fastapi", "starlette", "scipy", "matplotlib"}

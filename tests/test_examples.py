import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.catalogs import numbered_files
from tests.support.hostile import HostileServer
from tests.support.servers import running_server, write_files
from wpir_client import Client, Privacy

EXAMPLES = Path(__file__).parents[1] / "examples"


def minimal_client(*words):
    # Without site-packages, so that it cannot lean on wpir.
    command = [sys.executable, "-I", "-S", EXAMPLES / "minimal_client.py", *map(str, words)]
    return subprocess.run(command, capture_output=True)


def test_the_minimal_client_reads_a_real_server(tmp_path):
    files = {**numbered_files(50), "dir/Ünï %.md": b"\0\xff", "empty": b""}
    with running_server(write_files(tmp_path, files)) as server:
        for name in ("f000031", "dir/Ünï %.md", "empty"):
            ran = minimal_client(server.url, name, 5)
            assert (ran.returncode, ran.stdout) == (0, files[name])


@pytest.mark.parametrize("cover", [3, 70], ids=["gaps", "bitmap"])
def test_the_minimal_client_sends_the_sdks_query_and_checks_every_file(cover):
    with HostileServer(numbered_files(500)) as server:
        with Client(server.url, Privacy(cover=cover, scheme="partition")) as client:
            client.get("f000499")
        server.misbehave("query", [lambda turn: turn.send(b"!" + turn.honest()[0][1:])])
        ran = minimal_client(server.url, "f000499", cover)
    ours, theirs = (request.body for request in server.traffic if request.body)
    assert ours == theirs
    assert (ran.returncode, ran.stdout) == (1, b"")
    assert b"does not match" in ran.stderr


def test_the_password_check():
    command = [sys.executable, EXAMPLES / "breached_passwords.py"]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()
    assert lines[0].startswith("'hunter2': seen 125,000 times; the server learned 5.0 bits")
    assert "not in the table; the server learned 5.0 bits" in lines[2]

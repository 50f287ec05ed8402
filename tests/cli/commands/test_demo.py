import os
import re
import socket

import pytest

from tests.support.command import wpir, wpir_process
from tests.support.servers import free_port


def test_the_demo_runs_alone_and_leaves_only_its_report_and_its_publication(tmp_path, home):
    (scratch := tmp_path / "scratch").mkdir()
    unhelpful = {
        "http_proxy": f"http://127.0.0.1:{free_port()}",
        "WPIR_TOKEN": "for another server",
    }
    environment = {**os.environ, **unhelpful, "TMPDIR": str(scratch)}
    ran = wpir_process("demo", cwd=tmp_path, env=environment)
    assert ran.status == 0, ran.said
    assert re.search(r"bits +\d+ kB +json/decoder.py\n", ran.shown)
    assert "with wpir's ledger, 32 files" in ran.shown
    assert "is consistent with the claim" in ran.shown
    assert "Not checked:\n   - Files wanted too rarely" in ran.shown
    assert "exceeds the claim" in ran.shown
    assert re.search(r"json.html +[\d.]+ kB +one of \d+ pages\n", ran.shown)
    assert re.search(r"json.html +0 B +nothing", ran.shown)
    assert "   wpir serve wpir-demo/public\nand open http" in ran.shown
    assert sorted(os.listdir(tmp_path / "wpir-demo")) == ["public", "report.html"]
    assert wpir("verify", tmp_path / "wpir-demo/public").status == 0
    assert os.listdir(scratch) == os.listdir(home) == []
    with pytest.raises(ConnectionRefusedError):
        socket.create_connection(("127.0.0.1", int(re.search(r"1:(\d+)", ran.shown)[1])))


def test_another_server_needs_its_log():
    ran = wpir("demo", "--server", "http://127.0.0.1:1")
    assert (ran.status, ran.said) == (2, "error: --server and --log go together\n")

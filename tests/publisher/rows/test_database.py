import os
import signal
import subprocess
import tempfile
import time

import duckdb
import pytest

from tests.support.command import WPIR
from tests.support.servers import wait_for
from tests.support.tables import read_table
from wpir_publisher._rows._database import open_database


def test_duckdb_is_shut_in_its_folder(tmp_path):
    (folder := tmp_path / "own").mkdir()
    (tmp_path / "outside.csv").write_text("a\n1\n")
    with open_database(folder) as database:
        settings = dict(database.rows("SELECT name, value FROM duckdb_settings()"))
        for name in (
            "enable_external_access",
            "autoinstall_known_extensions",
            "autoload_known_extensions",
        ):
            assert settings[name] == "false"
        for sql in (f"FROM '{tmp_path}/outside.csv'", "SET enable_external_access = true"):
            with pytest.raises(duckdb.Error, match=r"disabled|locked"):
                database.rows(sql)


@pytest.mark.parametrize("name", ["it's [a]*?", "key=x/c0=y", "{size}é"])
def test_the_temporary_folder_may_have_any_name_and_is_left_empty(tmp_path, monkeypatch, name):
    (folder := tmp_path / name).mkdir(parents=True)
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    (tmp_path / "t.csv").write_text("key,v\na,1\n")
    assert read_table(tmp_path / "t.csv").rows == [{"key": "a", "v": "1"}]
    assert not os.listdir(folder)


def test_a_query_that_would_never_end_stops_with_its_caller(tmp_path):
    def start_and_fail():
        with open_database(tmp_path) as database:
            database.start(
                lambda c: c.execute(f"SELECT max(hash(range)) FROM range({2**60})").fetchall()
            )
            time.sleep(0.05)
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        start_and_fail()


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_leaves_no_files(tmp_path, number):
    command = [*WPIR, "pack", "-", tmp_path / "store", "--key", "k"]
    streams = {"stdin": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, env={**os.environ, "TMPDIR": str(tmp_path)}, **streams) as pack:
        pack.stdin.write((b"word" * 250 + b"\n") * 7000)
        pack.stdin.flush()
        wait_for(lambda: any(tmp_path.glob("*/rows-0")), "a chunk")
        pack.send_signal(number)
        assert (pack.wait(30), pack.stderr.read().strip()) == (128 + number, b"")
    assert not os.listdir(tmp_path)

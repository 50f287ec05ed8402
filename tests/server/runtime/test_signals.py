"""SIGHUP reloads the certificate and ends nothing. No signal leaves a temporary store."""

import os
import signal
import socket
import ssl
import subprocess
import sys
from contextlib import contextmanager

import pytest
import trustme

from tests.support.servers import WPIR, running_server, wait_for, write_files
from tests.support.talk import Line, ask, call, current, put
from wpir_server._runtime._serve import _url

# `wpir serve`, with a pack that waits for a line on standard input.
SLOW_PACK = """
import signal, sys, wpir_cli, wpir_server
# A shell's background job inherits these two as ignored.
signal.signal(signal.SIGQUIT, signal.SIG_DFL)
signal.signal(signal.SIGINT, signal.default_int_handler)
def pack(*arguments, pack=wpir_server.pack, **options):
    packed = pack(*arguments, **options)
    print(flush=True)
    sys.stdin.readline()
    return packed
wpir_server.pack = pack
wpir_cli.main()
"""


def shown_certificate(server) -> bytes:
    context = ssl.create_default_context()
    context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
    with context.wrap_socket(socket.create_connection(("127.0.0.1", server.port), 60)) as line:
        return line.getpeercert(binary_form=True)


@pytest.mark.parametrize("workers", [1, 2])
def test_sighup_takes_a_new_certificate_and_keeps_the_old_if_it_is_bad(tmp_path, tls, workers):
    (flags, context), renewed = tls, trustme.CA().issue_cert("127.0.0.1")
    chain, key = flags[1], flags[3]
    put(tmp_path / "store", [b"a"])
    with (
        running_server(tmp_path / "store", *flags, "--workers", workers) as server,
        Line(server, tls=context) as opened_before,
    ):
        old = shown_certificate(server)

        def hang_up(said, times=1):
            server.process.send_signal(signal.SIGHUP)
            wait_for(lambda: server.log.count(said) == times * workers, said)
            return {shown_certificate(server) for _ in range(8)}

        renewed.cert_chain_pems[0].write_to_path(chain)
        assert hang_up("keeping the old certificate") == {old}
        key.unlink()
        assert hang_up("keeping the old certificate", 2) == {old}
        renewed.private_key_pem.write_to_path(key)
        assert hang_up("reloaded") == {ssl.PEM_cert_to_DER_cert(chain.read_text())}
        opened_before.socket.sendall(b"GET /healthz HTTP/1.1\r\n\r\n")
        assert opened_before.reply().status == 200


@contextmanager
def serving_a_folder(tmp_path, command, *flags):
    """It has a process group of its own, as under a terminal."""
    (temporary := tmp_path / "tmp").mkdir()
    folder, pipe = write_files(tmp_path / "site", {"a": b"1"}), subprocess.PIPE
    with (
        subprocess.Popen(
            [*command, "serve", folder, "--port", "0", *flags],
            env=os.environ | {"TMPDIR": str(temporary)},
            stdin=pipe,
            stdout=pipe,
            stderr=(log := (tmp_path / "log").open("wb")),
            start_new_session=True,
        ) as process,
        log,
    ):
        try:
            wait_for(lambda: list(temporary.iterdir()), "the temporary store")
            yield process
            process.wait(30)
        finally:
            process.kill()
    assert not list(temporary.iterdir())
    assert "Traceback" not in (tmp_path / "log").read_text()


def test_sighup_to_the_whole_group_ends_nothing_at_any_moment(tmp_path):
    def has_said(words):
        os.killpg(process.pid, signal.SIGHUP)
        assert process.poll() is None
        return words in (tmp_path / "log").read_text()

    with serving_a_folder(tmp_path, WPIR, "--workers", "2") as process:
        wait_for(lambda: has_said("serving 1 file"), "the start")
        wait_for(lambda: has_said("no TLS certificate to reload"), "the answer")
        process.terminate()
    assert process.returncode == 0
    assert "a worker ended" not in (tmp_path / "log").read_text()


def test_sighup_without_tls_goes_on(tmp_path):
    with running_server(write_files(tmp_path, {"a": b"1"})) as server:
        server.process.send_signal(signal.SIGHUP)
        wait_for(lambda: "no TLS certificate to reload" in server.log, "the answer")
        assert ask(server, current(server), [0]).body == b"1"
        assert call(server, "GET", "/healthz").status == 200


@pytest.mark.parametrize(
    ("name", "moment"),
    [("INT", "packing"), ("TERM", "packing"), ("QUIT", "packing"), ("USR1", "serving")],
)
def test_a_signal_that_stops_the_server_removes_its_temporary_store(tmp_path, name, moment):
    with serving_a_folder(tmp_path, [sys.executable, "-c", SLOW_PACK]) as process:
        process.stdout.readline()
        process.send_signal(signal.SIGHUP)
        if moment == "serving":
            process.stdin.close()
            wait_for(lambda: "serving" in (tmp_path / "log").read_text(), "the start")
        process.send_signal(getattr(signal, f"SIG{name}"))
    assert process.returncode == (130 if name == "INT" else 0)


def test_the_printed_address_is_one_that_a_client_can_use():
    assert _url("0.0.0.0", 80, has_tls=False) == "http://127.0.0.1:80"
    assert _url("::", 443, has_tls=True) == "https://[::1]:443"

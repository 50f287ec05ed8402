"""No connection is lost to a deadline, a cancel, a failed tunnel, another loop or a fork."""

import asyncio
import gc
import itertools
import os
import signal
import threading
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext

import pytest

from tests.support.hostile import Turn
from tests.support.proxies import Proxy
from tests.support.servers import wait_for
from wpir_client import AsyncClient, Client, NetworkError
from wpir_client._wire import AsyncTransport, Endpoint, Send
from wpir_client._wire._steps import Interrupted

NAME = "f000009"


@pytest.fixture
def few_slots(monkeypatch):
    monkeypatch.setattr("wpir_client._wire._pools._MOST_AT_ONCE", 2)


class Body:
    def __init__(self, seconds=20):
        self.data, self.deadline = b"", time.monotonic() + seconds

    def start(self, status, headers):
        assert status == 200

    def feed(self, chunk):
        self.data += chunk

    def seconds_left(self):
        return self.deadline - time.monotonic()


async def test_requests_that_meet_a_paused_server_leave_every_slot_free(server):
    transport = AsyncTransport(Endpoint(server.url, None, None, 20))

    def at_once(count, path, seconds):
        sends = [transport.send(Send(path, None, Body(seconds))) for _ in range(count)]
        return asyncio.gather(*sends, return_exceptions=True)

    server.socket.listen(512)
    server.misbehave("info", itertools.repeat(Turn.wait_for_close))
    assert {type(outcome) for outcome in await at_once(250, "/v1/info", 0.3)} == {Interrupted}
    # Nobody is answered until 100 are there.
    together = threading.Barrier(100, timeout=20)
    server.misbehave("catalogs", itertools.repeat(lambda turn: (together.wait(), turn.send())))
    assert await at_once(100, f"/v1/catalogs/{server.current}", 20) == [None] * 100
    await transport.close()


@pytest.mark.parametrize("twice", [False, True])
@pytest.mark.parametrize(
    ("scheme", "kind"),
    [(None, "server"), (None, "tls_server"), ("http", "tls_server"), ("socks5h", "server")],
)
async def test_a_cancel_at_any_moment_is_obeyed_and_loses_nothing(
    scheme, kind, twice, few_slots, authority, request, monkeypatch
):
    """A socket that nobody closed would fail this test with a ResourceWarning."""
    server = request.getfixturevalue(kind)
    with Proxy(scheme, server) if scheme else nullcontext() as proxy:
        if proxy:
            monkeypatch.setenv("ALL_PROXY", proxy.url)
        transport = AsyncTransport(Endpoint(server.url, None, authority.path, 20))
        for turns in range(1000):
            task = asyncio.create_task(transport.send(Send("/v1/info", None, body := Body())))
            for _ in range(turns):
                await asyncio.sleep(0)
                time.sleep(0.0001)  # lets the server's thread answer
            if not task.cancel():
                break
            if twice:
                await asyncio.sleep(0)
                task.cancel()
            with pytest.raises(asyncio.CancelledError):
                await task
        await task
        assert turns > 10
        assert server.current.encode() in body.data
        await transport.close()
    gc.collect()


def test_failed_tunnels_leave_the_client_able(tls_server, authority, stranger, files, monkeypatch):
    good, tls_server.context = tls_server.context, stranger.context()
    with Proxy("http", tls_server) as proxy:
        monkeypatch.setenv("https_proxy", proxy.url)
        with Client(tls_server.url, ca=authority.path, retries=0) as client:
            for _ in range(101):
                with pytest.raises(NetworkError, match="not trusted"):
                    client.get(NAME)
            tls_server.context = good
            assert client.get(NAME) == files[NAME]


async def test_calls_that_wait_for_a_refresh_share_its_failure(server, files):
    async with AsyncClient(server.url, refresh=0, retries=0) as client:
        server.misbehave("info", [Turn.reset] * 20)
        before = len(server.traffic)
        outcomes = await asyncio.gather(*map(client.get, [NAME] * 20), return_exceptions=True)
        assert {type(outcome) for outcome in outcomes} == {NetworkError}
        assert len(server.traffic) == before + 1
        server.misbehave("info", [])
        assert await client.get(NAME) == files[NAME]


def several_calls(client):
    async def gathered():
        return await asyncio.gather(*map(client.get, [NAME] * 5))

    return asyncio.run(gathered())


@pytest.mark.parametrize("threads", [1, 4])
def test_one_async_client_serves_many_event_loops(threads, server, files, few_slots):
    client = AsyncClient(server.url, refresh=0)
    with ThreadPoolExecutor(threads) as pool:
        assert list(pool.map(several_calls, [client] * 8)) == [[files[NAME]] * 5] * 8
    asyncio.run(client.aclose())
    del client
    gc.collect()


def test_closing_reaches_the_connections_of_another_loop(server):
    client, closed = AsyncClient(server.url), threading.Event()
    server.misbehave("query", [lambda turn: (turn.send(), turn.connection.recv(1), closed.set())])

    async def stay():
        await client.get(NAME)
        await asyncio.to_thread(asyncio.run, client.aclose())
        assert await asyncio.to_thread(closed.wait, 10)

    asyncio.run(stay())


@pytest.mark.parametrize("kind", [Client, AsyncClient])
def test_a_fork_during_a_refresh_leaves_both_sides_able(kind, server, files):
    client, forked = kind(server.url, refresh=0, ledger="memory"), threading.Event()

    def call(result):
        return asyncio.run(result) if kind is AsyncClient else result

    call(client.get(NAME))
    server.misbehave("info", [lambda turn: (forked.wait(20), turn.send())])
    before = len(server.traffic)
    with ThreadPoolExecutor(1) as pool:
        parents = pool.submit(lambda: call(client.get(NAME)))
        wait_for(lambda: len(server.traffic) > before, "the refresh")
        with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
            child = os.fork()
        if not child:
            try:
                signal.signal(signal.SIGALRM, signal.SIG_DFL)
                signal.alarm(20)
                right = call(client.get(NAME)) == files[NAME]
                call(client.close() if kind is Client else client.aclose())
                os._exit(0 if right else 1)
            finally:
                os._exit(2)
        status = os.waitpid(child, 0)[1]
        forked.set()
        assert (status, parents.result()) == (0, files[NAME])
    call(client.close() if kind is Client else client.aclose())

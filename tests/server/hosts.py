"""Every place where the app can run. Each gives an httpx client whose base is the app's root."""

import asyncio
import multiprocessing
import socket
import threading
import warnings
from contextlib import contextmanager
from functools import partial

import httpx
import uvicorn
from fastapi import FastAPI

from tests.support.servers import running_server
from wpir_server import Limits, create_app


def _as_it_is(app):
    return app, ""


def _mounted(app):
    outer = FastAPI()
    outer.mount("/wpir", app)
    return outer, "/wpir"


def _included(app, prefix=""):
    outer = FastAPI(openapi_url=None)
    outer.include_router(app.router, prefix=prefix)
    return outer, prefix


@contextmanager
def _uvicorn(app, prefix, is_forked=False, **options):
    server = uvicorn.Server(uvicorn.Config(app, log_config=None, ws="none", **options))
    with socket.create_server(("127.0.0.1", 0)) as listener, warnings.catch_warnings():
        url = f"http://127.0.0.1:{listener.getsockname()[1]}{prefix}"
        kind = threading.Thread
        if is_forked:
            warnings.filterwarnings("ignore", ".*use of fork", DeprecationWarning)
            with _new_loop_for_each_request(app, "") as before:
                before.get("/healthz")
            kind = multiprocessing.get_context("fork").Process
        runner = kind(target=server.run, args=([listener],))
        runner.start()
        try:
            with httpx.Client(base_url=url, timeout=60) as http:
                yield http
        finally:
            server.should_exit = True
            if is_forked:
                runner.terminate()
            runner.join()


@contextmanager
def _test_client(app, prefix):
    with warnings.catch_warnings(action="ignore"):  # it would rather have httpx2
        from fastapi.testclient import TestClient
    yield TestClient(app, base_url=f"http://wpir{prefix}")  # without `with`, it runs no lifespan


def _new_loop_for_each_request(app, prefix):
    async def forward(request):
        response = await httpx.ASGITransport(app).handle_async_request(request)
        body = await response.aread()
        return httpx.Response(response.status_code, headers=response.headers, content=body)

    transport = httpx.MockTransport(lambda request: asyncio.run(forward(request)))
    return httpx.Client(transport=transport, base_url=f"http://wpir{prefix}")


def _embedded(place, run, store, observe, token, **limits):
    return run(*place(create_app(store, observe=observe, token=token, limits=Limits(**limits))))


@contextmanager
def _command(headers, store, observe, token, **limits):
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in limits.items()]
    with (
        running_server(store, "--observe", observe, *flags, env={"WPIR_TOKEN": token}) as server,
        httpx.Client(base_url=server.url, headers=headers, timeout=60) as http,
    ):
        yield http


HOSTS = {
    "serve": partial(_command, {}),
    "serve-without-fast-path": partial(_command, {"connection": "close"}),
    "uvicorn": partial(_embedded, _as_it_is, _uvicorn),
    "root-path": partial(_embedded, _as_it_is, partial(_uvicorn, root_path="/v1")),
    "forked": partial(_embedded, _as_it_is, partial(_uvicorn, is_forked=True)),
    "mounted": partial(_embedded, _mounted, _uvicorn),
    "included": partial(_embedded, _included, _uvicorn),
    "included-with-prefix": partial(_embedded, partial(_included, prefix="/a/b"), _test_client),
    "test-client": partial(_embedded, _as_it_is, _test_client),
    "successive-loops": partial(_embedded, _as_it_is, _new_loop_for_each_request),
}

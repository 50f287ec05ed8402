"""The three ways to fetch a file, behind one signature: the bytes, or the error's message."""

import asyncio

import pytest

from tests.support.command import wpir
from wpir_client import AsyncClient, Client, Privacy, WpirError


def _sync(url, name, target, **options):
    try:
        with Client(url, Privacy(**target) if target else None, **options) as client:
            return client.get(name)
    except WpirError as error:
        return str(error)


def _async(url, name, target, **options):
    async def fetch():
        async with AsyncClient(url, Privacy(**target) if target else None, **options) as client:
            return await client.get(name)

    try:
        return asyncio.run(fetch())
    except WpirError as error:
        return str(error)


def _command(url, name, target, **options):
    flags = [
        f"--{option.replace('_', '-')}" + ("" if value is True else f"={value}")
        for option, value in {**target, **options}.items()
    ]
    ran = wpir("get", url, name, *flags)
    if ran.status == 0:
        return ran.data
    assert ran.status in (1, 2)
    assert not ran.data
    return ran.said.splitlines()[-1].removeprefix("error: ")


every_driver = pytest.mark.parametrize(
    "get", [_sync, _async, _command], ids=["Client", "AsyncClient", "command"]
)

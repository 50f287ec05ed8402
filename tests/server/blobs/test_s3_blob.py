import asyncio

from tests.support.servers import running_server
from tests.support.talk import ask, contents, metrics, put
from wpir_publisher._store import open_store
from wpir_server._blobs import Ranges, ReadAhead, open_blob


def test_a_blob_is_read_under_one_event_loop_after_another(stand_in):
    stand_in.objects["store/pack"] = b"0123456789"
    blob = open_blob(open_store(stand_in.location), "pack", ReadAhead())

    async def read():
        return b"".join([part async for part in blob.stream(Ranges([(2, 5)], 3))])

    async def more_than_may_be_in_flight():
        return await asyncio.gather(*(read() for _ in range(40)))

    for _ in range(2):
        assert asyncio.run(more_than_may_be_in_flight()) == [b"234"] * 40


def test_a_pack_that_is_cut_short_gives_503_and_is_counted(stand_in):
    files = contents(100, 100, 100, 100)
    catalog = put(stand_in.location, files)
    (name,) = (name for name in stand_in.objects if name.endswith(".pack"))
    with running_server(stand_in.location) as server:
        stand_in.objects[name] = stand_in.objects[name][:150]
        for indices in ([1], [3], [0, 2]):
            assert ask(server, catalog, indices).problem() == (503, "unavailable")
        assert ask(server, catalog, [0]).body == files[0]
        assert metrics(server)["wpir_store_errors_total"] >= 3

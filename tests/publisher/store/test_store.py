"""Publishing and verifying, on each kind of store."""

import json
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.support.talk import contents, put, wpir
from wpir_protocol import UsageError
from wpir_publisher._store._manifest import MANIFEST
from wpir_publisher._store._snapshots import add_snapshot, current_catalog
from wpir_server import DamagedStoreError, StoreError, create_app, verify

FILES = contents(10, 0, 300, 20)


def kept(place) -> list[str]:
    return [snapshot["catalog"] for snapshot in json.loads(place.read(MANIFEST))["snapshots"]]


def only(place, suffix: str) -> str:
    (name,) = (name for name in place.names() if name.endswith(suffix))
    return name


def flipped(data: bytes, position: int) -> bytes:
    return data[:position] + bytes([data[position] ^ 1]) + data[position + 1 :]


def test_the_last_three_snapshots_stay(place):
    assert current_catalog(place.location) is None
    ids = [put(place.location, contents(5, seed=seed)) for seed in range(5)]
    assert kept(place) == ids[:1:-1]
    assert len(place.names()) == 1 + 2 * 3
    assert verify(place.location).snapshots == 3
    put(place.location, contents(5, seed=4), keep=1)
    assert (kept(place), len(place.names())) == (ids[-1:], 3)


def test_packing_the_same_again_writes_nothing(place):
    assert add_snapshot(place.location, [("a", [b"x", b"y"])]).changed
    before = {name: place.read(name) for name in place.names()}
    assert not add_snapshot(place.location, [("a", [b"xy"])]).changed
    assert {name: place.read(name) for name in place.names()} == before


def test_packing_an_earlier_input_makes_it_current_again(place):
    first, second = put(place.location, [b"1"]), put(place.location, [b"2"])
    put(place.location, [b"1"])
    assert kept(place) == [first, second]
    assert not verify(place.location).faults


def test_a_failing_source_leaves_the_store_as_it_was(place):
    put(place.location, FILES)
    before = place.names(), kept(place)
    with pytest.raises(ZeroDivisionError):
        add_snapshot(place.location, ((str(n), [bytes(1 // n)]) for n in (1, 0)))
    assert (place.names(), kept(place)) == before


@pytest.mark.filterwarnings("ignore:waiting for another pack")
def test_packs_at_once_all_arrive(place):
    start = threading.Barrier(4)

    def run(seed):
        start.wait()
        return put(place.location, contents(100_000, seed=seed), keep=4)

    with ThreadPoolExecutor(4) as pool:
        ids = list(pool.map(run, range(4)))
    assert sorted(kept(place)) == sorted(ids)
    assert not verify(place.location).faults
    assert len(place.names()) == 1 + 2 * 4


KILLED_PACK = """
import os, sys
from wpir_publisher._store import _open, _snapshots
store, method = sys.argv[1:]
setattr(type(_open.open_store(store)), method, lambda *_: os.kill(os.getpid(), 9))
_snapshots.add_snapshot(store, [("new", [bytes(2 << 20)])], keep=1)
"""


@pytest.mark.parametrize("step", ["put", "swap_manifest", "delete"])
def test_a_pack_killed_at_any_step_leaves_a_whole_store_and_the_next_cleans_up(place, step):
    before = put(place.location, FILES)
    status = subprocess.call([sys.executable, "-c", KILLED_PACK, place.location, step])
    assert status == -signal.SIGKILL
    assert not verify(place.location).faults
    assert (kept(place) == [before]) == (step != "delete")
    put(place.location, FILES, keep=1)
    assert (kept(place), len(place.names())) == ([before], 3)


def test_packing_into_a_store_without_its_manifest_sweeps_the_old_objects(place):
    for edition in (b"1", b"2", b"3"):
        put(place.location, [edition])
    place.delete(MANIFEST)
    put(place.location, FILES)
    assert len(place.names()) == 3


def test_objects_that_are_not_ours_are_left_alone(place):
    put(place.location, [b"1"])
    place.write("wpir-snapshots/notes.txt", b"mine")
    put(place.location, [b"2"], keep=1)
    assert place.read("wpir-snapshots/notes.txt") == b"mine"


DAMAGE = {
    "a flipped byte": (".pack", lambda data: flipped(data, 10), "f0000002 does not match"),
    "a short pack": (".pack", lambda data: data[:-1], "f0000003 is cut short"),
    "a long pack": (".pack", lambda data: data + b"!", "1 bytes after its last file"),
    "no pack": (".pack", None, ".pack is missing"),
    "a flipped catalog": (".catalog", lambda data: flipped(data, 99), ".catalog is damaged"),
    "an empty catalog": (".catalog", lambda data: b"", ".catalog is damaged"),
    "no catalog": (".catalog", None, ".catalog is missing"),
    "no manifest": (".json", None, f"{MANIFEST} is missing"),
}


@pytest.mark.parametrize(("suffix", "harm", "named"), DAMAGE.values(), ids=DAMAGE)
def test_damage_is_named_refused_and_mended_by_packing_again(place, suffix, harm, named):
    put(place.location, FILES)
    name = only(place, suffix)
    if harm:
        place.write(name, harm(place.read(name)))
    else:
        place.delete(name)
    (fault,) = verify(place.location).faults
    assert named in fault
    with pytest.raises(DamagedStoreError, match=named):
        create_app(place.location)
    put(place.location, FILES)
    assert not verify(place.location).faults
    assert len(place.names()) == 3


def test_every_flipped_or_missing_byte_of_every_object_is_found(tmp_path):
    put(tmp_path, contents(5, 0, 9))
    put(tmp_path, contents(3))
    paths = [path for path in tmp_path.rglob("*") if path.is_file()]
    assert len(paths) == 5
    for path in paths:
        data = path.read_bytes()
        for position in range(len(data)):
            for damaged in (flipped(data, position), data[:position] + data[position + 1 :]):
                path.write_bytes(damaged)
                assert path.name in verify(tmp_path).faults[0]
        path.write_bytes(data)


def test_a_large_store_is_still_checked_for_length_at_start(tmp_path):
    put(tmp_path, [b"x"] * 20_001)
    next(tmp_path.glob("*/*.pack")).write_bytes(b"x" * 20_000)
    with pytest.raises(DamagedStoreError, match="20,000 bytes, not 20,001"):
        create_app(tmp_path)


def test_a_newer_format_is_refused_and_never_overwritten(place):
    put(place.location, FILES)
    place.write(MANIFEST, newer := b'{"version": 2}')
    for use in (verify, create_app, lambda store: put(store, [b"new"])):
        with pytest.raises(StoreError, match=r"format 2.*upgrade wpir"):
            use(place.location)
    assert (place.read(MANIFEST), len(place.names())) == (newer, 3)


def test_a_place_without_a_store_says_how_to_make_one(place):
    with pytest.raises(UsageError, match="wpir pack"):
        verify(place.location)


def test_the_commands_report_damage_with_status_1(place):
    put(place.location, FILES)
    assert json.loads(wpir("verify", place.location, "--json").stdout)["ok"]
    name = only(place, ".pack")
    place.write(name, flipped(place.read(name), 0))
    for command in (["verify"], ["serve", "--port", 0]):
        result = wpir(*command, place.location)
        assert result.returncode == 1
        assert "f0000000 does not match its hash" in result.stderr


def test_dropping_the_popularity_figures_is_warned_of_once(place):
    files = [("a", [b"one"]), ("b", [b"two"])]
    add_snapshot(place.location, files, popularity={"a": 5, "b": 1})
    add_snapshot(place.location, files, popularity={"a": 6, "b": 1})
    with pytest.warns(UserWarning, match="drops them.*--scheme popularity.*--popularity"):
        add_snapshot(place.location, files)
    add_snapshot(place.location, files)

"""Packing and verifying against a bucket that fails in each way."""

import io
import os
import random
import signal
import subprocess
import threading
import time
from itertools import repeat

import pytest

from tests.support.bucket import Call
from tests.support.command import WPIR, wpir
from tests.support.servers import free_port, wait_for, write_files
from wpir_protocol import UsageError
from wpir_publisher._store import StoreError, _s3, add_snapshot, current_catalog, open_store, verify
from wpir_publisher._store._obstore import Patience

MANIFEST = "PUT .*json"
LARGE = random.Random(1).randbytes(1 << 20)


def pack(bucket, content=b"one", **options):
    return add_snapshot(bucket.location, [("a", [content])], **options)


def refusing(status, code):
    return lambda call: call.refuse(status, code)


def acting_then(fault):
    return lambda call: (call.act(), fault(call))


@pytest.fixture(autouse=True)
def small_pieces(monkeypatch):
    monkeypatch.setattr(_s3, "_PART_BYTES", 1 << 15)
    monkeypatch.setattr(_s3, "_CHUNK_BYTES", 1 << 15)
    monkeypatch.setattr(_s3, "_ABORT_SECONDS", 20)


@pytest.fixture
def second(monkeypatch):
    """Makes the store's time for retries pass 50 times as fast, and gives its second's length."""
    for name in ("_READING", "_SMALL_WRITE", "_LARGE_WRITE"):
        silence, retrying = getattr(_s3, name)
        monkeypatch.setattr(_s3, name, Patience(silence, retrying / 50))
    return 1 / 50


@pytest.fixture
def no_retries_inside(monkeypatch):
    """As when a transfer has outlasted the time in which obstore tries again."""
    monkeypatch.setattr(_s3, "_READING", Patience(10, 0))


@pytest.mark.parametrize("sign", ["partNumber=2&", "POST .*uploadId", "PUT .*catalog", MANIFEST])
@pytest.mark.parametrize("fault", [refusing(500, "InternalError"), Call.hang_up])
def test_a_write_that_fails_after_16_seconds_is_tried_again(sign, fault, stand_in, second):
    stand_in.fail(sign, [lambda call: (time.sleep(16 * second), fault(call))])
    assert pack(stand_in, LARGE).changed
    assert stand_in.count(sign) == 2
    assert verify(stand_in.location).faults == ()


def test_a_slow_upload_is_waited_for_while_the_bucket_answers(stand_in, second):
    def slowly(call):
        wait_for(lambda: stand_in.count("HEAD") > 3, "small requests")
        call.honestly()

    stand_in.fail("partNumber=2&", [slowly])
    assert pack(stand_in, LARGE).changed


def test_an_upload_to_a_bucket_that_falls_silent_is_given_up(stand_in, monkeypatch):
    store = open_store(stand_in.location)
    monkeypatch.setattr(_s3, "_READING", Patience(0.1, 0.01))
    monkeypatch.setattr(_s3, "_ABORT_SECONDS", 0)
    stand_in.fail("", repeat(Call.stall))
    with pytest.raises(StoreError, match="did not answer in time"):
        store.put("large", io.BytesIO(LARGE))
    assert stand_in.count("POST") == 1


def cut_after(count):
    return lambda call: call.reply(*call.act(), only=count)


@pytest.mark.parametrize("cuts", [[0], [100, 100], [100_000] * 8, [(1 << 20) - 1]])
def test_a_long_read_goes_on_from_each_cut(cuts, stand_in, no_retries_inside):
    pack(stand_in, LARGE)
    stand_in.fail(r"GET .*\.pack", map(cut_after, cuts))
    assert verify(stand_in.location).faults == ()
    assert stand_in.count(r"GET .*\.pack") == len(cuts) + 1


def test_a_read_that_gets_nowhere_fails_and_is_not_called_damage(stand_in, no_retries_inside):
    pack(stand_in, LARGE)
    stand_in.fail(r"GET .*\.pack", repeat(cut_after(0)))
    with pytest.raises(StoreError, match="the connection was lost"):
        verify(stand_in.location)
    assert stand_in.count(r"GET .*\.pack") == 3


def test_a_bucket_without_bulk_delete_is_swept(stand_in):
    for number in range(5):
        assert pack(stand_in, b"%d" % number).changed
    assert len(stand_in.objects) == 1 + 2 * 3


@pytest.mark.parametrize("fault", [refusing(403, "AccessDenied"), refusing(503, "SlowDown")])
def test_a_failure_to_clean_up_is_a_warning(fault, stand_in):
    pack(stand_in)
    stand_in.fail("DELETE", repeat(fault))
    for content in (b"two", b"three"):
        with pytest.warns(UserWarning, match="is published, but.*(AccessDenied|SlowDown)") as said:
            packed = pack(stand_in, content, keep=1)
        assert (len(said), packed.changed) == (1, True)
        assert current_catalog(stand_in.location).id == packed.catalog
    stand_in.faults.clear()
    assert not pack(stand_in, b"three", keep=1).changed
    assert len(stand_in.objects) == 3


@pytest.mark.parametrize("first", [True, False])
@pytest.mark.parametrize("sign", [MANIFEST, "POST .*uploadId"])
@pytest.mark.parametrize("loss", [refusing(500, "InternalError"), Call.hang_up])
def test_a_write_whose_reply_is_lost_counts(first, sign, loss, stand_in):
    if not first:
        pack(stand_in)
    stand_in.fail(sign, [acting_then(loss)])
    assert pack(stand_in, LARGE).changed
    assert stand_in.count("POST .*uploads") == 1
    assert verify(stand_in.location).faults == ()


@pytest.mark.parametrize(
    ("fault", "said"),
    [
        (refusing(412, "PreconditionFailed"), "has not changed, yet the bucket refuses"),
        (refusing(501, "NotImplemented"), "such as conditional writes"),
        (refusing(403, "AccessDenied"), "AccessDenied. Check AWS_ACCESS_KEY_ID"),
        (Call.hang_up, "it had not been replaced"),
    ],
)
def test_a_switch_that_cannot_be_made_is_told_as_it_is(fault, said, stand_in):
    old = pack(stand_in)
    stand_in.fail(MANIFEST, repeat(fault))
    with pytest.raises(StoreError, match=said):
        pack(stand_in, b"two")
    assert stand_in.count(r"PUT .*\.pack") == 2, "the pack is not sent again"
    assert current_catalog(stand_in.location).id == old.catalog


def test_a_switch_whose_outcome_cannot_be_known_says_so(stand_in):
    def go_down(call):
        stand_in.fail("", repeat(Call.hang_up))
        call.hang_up()

    stand_in.fail(MANIFEST, [acting_then(go_down)])
    with pytest.raises(StoreError, match="may or may not have been replaced"):
        pack(stand_in)


def test_a_refused_part_ends_the_upload_soon_and_drops_its_parts(stand_in):
    stand_in.fail("partNumber", repeat(refusing(403, "AccessDenied")))
    with pytest.raises(StoreError, match="AccessDenied"):
        pack(stand_in, LARGE)
    assert stand_in.count("partNumber") < 16
    assert (stand_in.uploads, stand_in.objects) == ({}, {})


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.parametrize(
    ("sign", "said"),
    [("list-type", ""), ("partNumber", ""), (MANIFEST, "may or may not be the current one")],
)
def test_a_signal_ends_a_pack_that_waits(number, sign, said, stand_in, tmp_path):
    source = write_files(tmp_path, {"a": bytes(9 << 20)})
    stand_in.fail(sign, repeat(Call.stall))
    command = [*WPIR, "pack", source, stand_in.location]
    # A shell starts background jobs with SIGINT ignored, and children inherit that.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        signal.signal(signal.SIGINT, before)
        try:
            wait_for(lambda: stand_in.count(sign), "the request")
            process.send_signal(number)
            told = process.communicate(timeout=15)[1]
        finally:
            process.kill()
    assert process.returncode == 128 + number
    assert said in told
    assert "Traceback" not in told
    assert current_catalog(stand_in.location) is None


def test_an_interrupted_upload_drops_its_parts(stand_in):
    def slowly(call):
        if call.query["partNumber"] == "3":
            signal.pthread_kill(main, signal.SIGUSR1)
        time.sleep(0.05)
        call.honestly()

    main = threading.get_ident()
    stand_in.fail("partNumber", repeat(slowly))
    before = signal.signal(signal.SIGUSR1, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            pack(stand_in, LARGE)
    finally:
        signal.signal(signal.SIGUSR1, before)
    assert (stand_in.uploads, stand_in.objects) == ({}, {})


@pytest.mark.parametrize(
    ("fault", "said"),
    [
        (refusing(404, "NoSuchBucket"), "NoSuchBucket. Create the bucket"),
        (refusing(403, "RequestTimeTooSkewed"), "clock"),
        (refusing(400, "ExpiredToken"), "Renew AWS_SESSION_TOKEN"),
        (refusing(301, "PermanentRedirect"), "AWS_REGION"),
        (refusing(503, "SlowDown"), "SlowDown. The bucket is failing"),
        (lambda call: call.reply(403, b"\x1b[2J", {}), "403.*AWS_ACCESS_KEY_ID"),
    ],
)
def test_each_failure_has_its_own_advice(fault, said, stand_in):
    stand_in.fail("", repeat(fault))
    for work in (lambda: verify(stand_in.location), lambda: pack(stand_in)):
        with pytest.raises(StoreError, match=said) as caught:
            work()
        assert str(caught.value).isprintable()


def test_a_wrong_endpoint_is_named_by_its_variable(stand_in, monkeypatch):
    for url, said in (
        (f"http://127.0.0.1:{free_port()}", "the connection was refused"),
        (f"https://127.0.0.1:{stand_in.port}", "does not speak TLS"),
    ):
        monkeypatch.setenv("AWS_ENDPOINT_URL_S3", url)
        with pytest.raises(StoreError, match=f"{said}. Check AWS_ENDPOINT_URL_S3"):
            verify(stand_in.location)


@pytest.mark.parametrize(
    "name",
    [
        "ENDPOINT_URL_S3",
        "ENDPOINT",
        "REGION",
        "DEFAULT_REGION",
        "SESSION_TOKEN",
        "ALLOW_HTTP",
        "CHECKSUM_ALGORITHM",
        "CONDITIONAL_PUT",
        "VIRTUAL_HOSTED_STYLE_REQUEST",
        "SERVER_SIDE_ENCRYPTION",
        "BUCKET",
    ],
)
def test_an_empty_variable_counts_as_unset(name, stand_in, monkeypatch):
    monkeypatch.setenv(f"AWS_{name}", "")
    assert pack(stand_in).changed
    assert os.environ[f"AWS_{name}"] == ""


@pytest.mark.parametrize("tail", ["/a<b", "/?a", "/#", ":", " "])
def test_an_endpoint_that_is_no_url_is_refused(tail, stand_in, monkeypatch):
    monkeypatch.setenv("AWS_ENDPOINT_URL_S3", f"http://127.0.0.1:{stand_in.port}{tail}")
    with pytest.raises(UsageError, match="AWS_ENDPOINT_URL_S3"):
        pack(stand_in)


def test_a_panic_becomes_an_error(stand_in, monkeypatch):
    monkeypatch.setenv("AWS_ENDPOINT_URL", "http://127.0.0.999")
    ran = wpir("verify", stand_in.location)
    assert (ran.status, "Check the AWS_ variables" in ran.said) == (1, True)

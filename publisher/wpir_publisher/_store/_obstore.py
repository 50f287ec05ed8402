"""obstore, made to work after a fork, with its settings checked and its errors put into words."""

import importlib.util
import os
import re
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta
from typing import Any, NamedTuple

from obstore import _obstore

from wpir_protocol import UsageError
from wpir_protocol._common import printable

from ._errors import DamagedStoreError, MissingObjectError, StoreError

_ENDPOINT_VARIABLES = ("AWS_ENDPOINT_URL_S3", "AWS_ENDPOINT_URL", "AWS_ENDPOINT")
_REGION_VARIABLES = ("AWS_REGION", "AWS_DEFAULT_REGION")
_KEY_VARIABLES = ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY", "AWS_SESSION_TOKEN")
_ENDPOINT = r"https?://(?:[\w.-]+|\[[0-9A-Fa-f:]+\])(?::(\d{1,5}))?(?:/[\w.~%:@/-]*)?"
_LONGEST_PAUSE = 1.0

_KEYS = "Check AWS_ACCESS_KEY_ID, AWS_SECRET_ACCESS_KEY and what they are allowed to do"
# What obstore's text may hold, our words for it, and the advice. The first that fits counts.
_FAULTS = (
    ("NoSuchBucket", "", "Create the bucket, or check its name and {endpoint}"),
    ("RequestTimeTooSkewed", "", "Check this machine's clock"),
    ("ExpiredToken|InvalidToken", "", "Renew AWS_SESSION_TOKEN and its keys"),
    ("Redirect|AuthorizationHeaderMalformed", "it is in another region", "Check AWS_REGION"),
    ("status code: 40[13]|status: 40[13]", "", _KEYS),
    ("NotImplemented", "", "The bucket lacks a part of the S3 API, such as conditional writes"),
    ("InvalidCertificate", "its certificate is not trusted", "Check {endpoint} and SSL_CERT_FILE"),
    ("InvalidContentType", "it does not speak TLS", "Check {endpoint}"),
    ("ConnectionRefused", "the connection was refused", "Check {endpoint}"),
    ("dns error", "its host name was not found", "Check {endpoint}"),
    ("TimedOut|Timeout", "it did not answer in time", "Check the network, and try again"),
    ("status code: (5|429)|status: (5|429)", "", "The bucket is failing; try again later"),
    ("Interrupted|Incomplete|Reset|Pipe|Eof", "the connection was lost", "Try again"),
    ("", "", "Check the bucket and {endpoint}"),
)

_libraries: dict[int, Any] = {os.getpid(): _obstore}


class Patience(NamedTuple):
    """Seconds that the bucket may be silent, and after which a request is not tried again.

    obstore counts the second from a request's first attempt, however well that went.
    """

    silence: float
    retrying: float


class TransientError(StoreError):
    """The bucket did not refuse. If the request was a write, it may have taken effect."""


class ConflictError(StoreError):
    """An object is not as the request's condition demands."""


def library() -> Any:
    """obstore's native module, for this process.

    Its threads start once for each loaded copy, and a fork leaves them behind, so that every
    request would wait for ever. A forked child therefore loads a copy of its own.
    """
    if (pid := os.getpid()) not in _libraries:
        registered = {name: sys.modules[name] for name in ("obstore._store", "obstore.exceptions")}
        try:
            with tempfile.TemporaryDirectory(prefix="wpir-") as folder:
                path = shutil.copy(str(_obstore.__file__), folder)
                spec = importlib.util.spec_from_file_location(_obstore.__name__, path)
                assert spec is not None and spec.loader is not None  # noqa: PT018
                copy = importlib.util.module_from_spec(spec)
                spec.loader.exec_module(copy)
        except (ImportError, OSError) as error:
            raise StoreError(
                f"cannot use S3 after a fork: {error}. Set TMPDIR to a folder that programs may "
                "run from, or open the store only after forking (no --preload)"
            ) from error
        finally:
            sys.modules.update(registered)
        _libraries.setdefault(pid, copy)
    return _libraries[pid]


def connect(url: str, patience: Patience) -> Any:
    bucket, _, prefix = url.removeprefix("s3://").partition("/")
    if not re.fullmatch(r"[A-Za-z0-9._-]+", bucket):
        raise UsageError(f"{url} names no bucket; write it like s3://bucket/prefix")
    endpoint, native = _checked_endpoint(), library()
    try:
        with _without_empty_settings():
            return native._store.S3Store(
                bucket,
                prefix=prefix.strip("/") or None,
                # Every bucket can delete one object, and not every one can delete a list.
                config={"disable_bulk_delete": True} | ({"endpoint": endpoint} if endpoint else {}),
                client_options={
                    # Whoever names an http:// endpoint means it.
                    "allow_http": endpoint.startswith("http://"),
                    # Only silence is limited: a whole pack may take hours to arrive.
                    "timeout": timedelta(days=1),
                    "read_timeout": timedelta(seconds=patience.silence),
                },
                retry_config={
                    "max_retries": 10,
                    "retry_timeout": timedelta(seconds=patience.retrying),
                    "backoff": {
                        "init_backoff": timedelta(seconds=_LONGEST_PAUSE / 10),
                        "max_backoff": timedelta(seconds=_LONGEST_PAUSE),
                    },
                },
            )
    except (native.exceptions.BaseError, ValueError) as error:
        cause = str(error).splitlines()[0]
        raise UsageError(f"cannot use {url}: {cause}. Check it and the AWS_ variables") from None


@contextmanager
def translating_errors(where: str) -> Iterator[None]:
    errors = library().exceptions
    try:
        yield
    except (errors.AlreadyExistsError, errors.PreconditionError):
        raise ConflictError(f"{where} was changed by another writer meanwhile") from None
    except (errors.BaseError, OSError) as error:
        raise _in_words(where, error) from None
    except BaseException as error:
        # A panic in a blocking call is not an `Exception`, and its class cannot be imported.
        if type(error).__name__ not in ("PanicException", "RustPanic"):
            raise
        raise StoreError(
            f"cannot use {where}: obstore failed ({printable(str(error)[:200])}). "
            "Check the AWS_ variables"
        ) from None


def _in_words(where: str, error: Exception) -> StoreError:
    """obstore's messages run to many lines, with the bucket's reply in XML."""
    text = str(error)
    reply = re.search(r"<Code>([\w.]+)</Code>", text)
    code = reply[1] if reply else ""
    if isinstance(error, FileNotFoundError) and code not in ("NoSuchBucket", "NoSuchUpload"):
        return MissingObjectError(f"{where} is missing")
    if code == "InvalidRange" or "status code: 416" in text:
        return DamagedStoreError(f"{where} is cut short")
    headline, _, details = text.partition("\n")
    # The headline begins with the object's URL, whose name could look like any fault.
    said = headline.rpartition(" - ")[2]
    evidence = code + said + re.sub(r"\b(path|uri|url): .*", "", details)
    words, advice = next((w, a) for sign, w, a in _FAULTS if re.search(sign, evidence))
    if not os.environ.get("AWS_ACCESS_KEY_ID"):
        advice += ". AWS_ACCESS_KEY_ID is not set, and profiles in ~/.aws are not read"
    advice = advice.format(endpoint=_endpoint_variable())
    is_refusal = re.search(r"status code: (3\d\d|4(?!08|29)\d\d|501)", said)
    kind = StoreError if is_refusal else TransientError
    return kind(f"cannot use {where}: {code or words or printable(said[:300])}. {advice}")


def _endpoint_variable() -> str:
    return next(filter(os.environ.get, _ENDPOINT_VARIABLES), "AWS_ENDPOINT_URL")


def _checked_endpoint() -> str:
    """obstore panics on a setting that does not fit in a URL or a header."""
    for name in (*_ENDPOINT_VARIABLES, *_REGION_VARIABLES, *_KEY_VARIABLES):
        if not re.fullmatch("[!-~]*", os.environ.get(name, "")):
            raise UsageError(f"{name} holds a space, a line break or a letter outside ASCII")
    endpoint = os.environ.get(name := _endpoint_variable(), "")
    url = re.fullmatch(_ENDPOINT, endpoint)
    if endpoint and (not url or int(url[1] or 0) > 65535):
        raise UsageError(f"{name} is not a URL; write it like https://s3.example.org")
    for name in _REGION_VARIABLES:
        if not endpoint and not re.fullmatch(r"[\w-]*", os.environ.get(name, "")):
            raise UsageError(f"{name} is not a region; write it like eu-west-1")
    return endpoint


@contextmanager
def _without_empty_settings() -> Iterator[None]:
    """Compose and CI systems pass an unset variable as an empty one, which obstore would use."""
    empty = {name: "" for name in os.environ if name[:4] == "AWS_" and os.getenv(name) == ""}
    for name in empty:
        os.environ.pop(name, None)
    try:
        yield
    finally:
        os.environ.update(empty)

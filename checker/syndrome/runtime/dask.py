"""Connects to a Dask cluster, or starts one here, and checks that its workers run the same Syndrome."""

import contextlib
import hashlib
import logging
import re
import signal
import tempfile
import threading
import time
from collections.abc import Iterator
from importlib import metadata
from pathlib import Path
from typing import Any

from syndrome.errors import problem
from syndrome.runtime.limits import Stop

MAX_LOCAL_WORKERS = 256
CONNECT_SECONDS = 3.0
WORKER_WAIT_SECONDS = 10.0
ABSENCE_SECONDS = 10.0
_ROLL_SECONDS = 0.5
_ADDRESS = re.compile(r"(?:(?:tcp|tls)://)?(?:[\w.-]+|\[[0-9a-fA-F:.]+\]):(\d{1,5})")
_FORMS = "give local:N for N processes here, or a scheduler's address such as tcp://10.0.0.5:8786"


@contextlib.contextmanager
def connect(address: str) -> Iterator[Any]:
    """A `distributed.Client` for a scheduler's address, or for `local:N`, which starts N processes.

    Raises SyndromeError if the cluster cannot be reached, has no workers or runs another Syndrome.
    """
    count = _local_count(address)
    try:
        import distributed
    except ImportError:
        raise problem(
            "a cluster needs Dask, which is not installed", hint="install `syndrome[cluster]`"
        ) from None
    with _quiet(), contextlib.ExitStack() as stack:
        if count:
            with _deaf_to_interrupts():
                cluster = stack.enter_context(_local_cluster(distributed, count, stack))
            client = stack.enter_context(distributed.Client(cluster, set_as_default=False))
        else:
            client = _remote_client(distributed, address)
            stack.callback(client.close)
            _check_workers(client, address)
        yield client


@contextlib.contextmanager
def _deaf_to_interrupts() -> Iterator[None]:
    """Processes that are started in this block ignore Ctrl-C for good.

    Ctrl-C reaches the whole process group, but the workers must live on to write their part of a checkpoint.
    """
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)


def _local_count(address: str) -> int:
    """The N of `local:N`, or 0 for a scheduler's address."""
    if address.startswith("local:"):
        count = address.removeprefix("local:")
        if re.fullmatch("[0-9]{1,3}", count) and 1 <= int(count) <= MAX_LOCAL_WORKERS:
            return int(count)
        raise problem(f"in `{address}`, the number of processes must be from 1 to {MAX_LOCAL_WORKERS}")
    match = _ADDRESS.fullmatch(address)
    if not match or not 0 < int(match[1]) < 1 << 16:
        raise problem(f"`{address}` does not name a cluster", hint=_FORMS)
    return 0


@contextlib.contextmanager
def _quiet() -> Iterator[None]:
    """Dask logs a traceback for each lost connection, where we have one clear line to give."""
    logger = logging.getLogger("distributed")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        logger.setLevel(level)


def _local_cluster(distributed: Any, count: int, stack: contextlib.ExitStack) -> Any:
    scratch = tempfile.TemporaryDirectory(prefix="syndrome-", ignore_cleanup_errors=True)
    return distributed.LocalCluster(
        n_workers=count,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        # Even without a dashboard, a scheduler serves its health over HTTP, by default on a fixed port.
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        memory_limit=0,
        silence_logs=logging.CRITICAL,
        local_directory=stack.enter_context(scratch),
    )


def _remote_client(distributed: Any, address: str) -> Any:
    try:
        return distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, TimeoutError, ValueError, TypeError, RuntimeError):
        hint = "check the address, and that `dask scheduler` is running there"
        raise problem(f"no Dask scheduler answers at {address}", hint=hint) from None


def _check_workers(client: Any, address: str) -> None:
    # Dask sends a nested function as code, so this one runs even on a worker that lacks Syndrome.
    def describe() -> str:
        try:
            from syndrome.runtime.dask import installation
        except ImportError:
            return "no Syndrome"
        return installation()

    try:
        client.wait_for_workers(1, timeout=WORKER_WAIT_SECONDS)
    except TimeoutError:
        raise problem(
            f"the cluster at {address} has no workers", hint="start some with `dask worker`"
        ) from None
    ours = installation()
    for worker, theirs in sorted(client.run(describe, on_error="return").items()):
        if theirs != ours:
            found = (
                f"has {theirs}" if isinstance(theirs, str) else f"cannot say which Syndrome it has ({theirs})"
            )
            message = f"the worker {worker} {found}, but this is {ours}"
            raise problem(message, hint="install the same Syndrome and Python on every machine")


class Roll:
    """Notices that a cluster has lost all its workers. Dask itself would wait for new ones for ever."""

    def __init__(self, client: Any) -> None:
        self._client = client
        self._asked = self._seen = time.monotonic()

    def check(self) -> None:
        """Raise Stop once no worker has been there for a while. A worker that restarts is back sooner."""
        now = time.monotonic()
        if now - self._asked < _ROLL_SECONDS:
            return
        if now - self._asked > ABSENCE_SECONDS:
            self._seen = now  # The caller was busy, so nothing is known of the time in between.
        try:
            present = self._client.status == "running" and self._client.nthreads()
        except (OSError, RuntimeError):
            raise Stop("the connection to the scheduler was lost") from None
        self._asked = time.monotonic()
        if present:
            self._seen = self._asked
        elif self._asked - self._seen >= ABSENCE_SECONDS:
            raise Stop("all workers of the cluster were lost")


def installation() -> str:
    """The version, and a digest of the source, since checkouts of one version can differ."""
    package, digest = Path(__file__).parents[1], hashlib.sha256()
    for path in sorted([*package.rglob("*.py"), *package.rglob("*.lark")]):
        digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    try:
        version = metadata.version("syndrome")
    except metadata.PackageNotFoundError:
        version = "from source"
    return f"Syndrome {version} ({digest.hexdigest()[:8]})"

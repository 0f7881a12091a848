"""Tasks on Dask's distributed scheduler: a local cluster, one at a given address, or Slurm.

A task carries its plug-ins with it and its result comes back to the driver, so workers need no
shared disk. Each worker process runs one task at a time, since plug-ins may touch global state.
"""

import contextlib
import functools
import hashlib
import logging
import os
import platform
import queue
import threading
import time
import uuid
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from simstudy.engine.blocks import Failure
from simstudy.engine.packing import Packer, forget_modules
from simstudy.engine.r.session import stop_sessions
from simstudy.engine.runners.local import CRASH, Finished, overdue, worker_environment
from simstudy.engine.runners.slurm import LOOPBACK, SlurmJobs
from simstudy.engine.tasks import Task
from simstudy.engine.worker.execute import execute
from simstudy.engine.worker.state import WorkerState
from simstudy.errors import ClusterError, InputError, StudyError, describe, unknown
from simstudy.locations import PACKAGE, bundled, version_of

IN_FLIGHT = 3  # tasks per worker, so that none waits for the driver
PACKAGES = ("numpy", "scipy", "numba")  # checked along with those that the plug-ins reach
CRASH_OR_TIMEOUT = Failure(f"{CRASH.message}, or passed the timeout", local=True)
log = logging.getLogger("simstudy")
_turn = threading.Lock()


class Cluster:
    def __init__(self, name: str, settings: Mapping[str, Any], jobs: int) -> None:
        try:
            import distributed  # noqa: F401
        except ImportError:
            raise InputError(
                f'runner={name} needs the extra `dask`: pip install ".[dask]"'
            ) from None
        if name == "dask" and (others := settings.keys() - {"address"}):
            raise unknown("setting", min(others), ["address"], " of the runner 'dask'")
        self._name, self._settings, self._jobs = name, dict(settings), jobs
        self._open = contextlib.ExitStack()
        self._run = uuid.uuid4().hex
        self._running: dict[Any, tuple[Task, Callable[[], Any], float]] = {}
        self._retry_alone: deque[tuple[Task, Callable[[], Any]]] = deque()
        self._running_alone: Task | None = None
        self._ended: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._workers, self._counted = 0, -1e9
        self._slurm: SlurmJobs | None = None

    @property
    def slots(self) -> int:
        workers = self.workers
        return 1 if self._retry_alone or self._running_alone else IN_FLIGHT * workers

    @property
    def workers(self) -> int:
        if time.monotonic() - self._counted > 1:  # they come and go
            client = self._client
            try:
                before, self._workers = self._workers, len(client.nthreads())
            except Exception as error:
                raise _failed(error) from error
            if self._slurm is not None:
                self._slurm.watch()
            if not self._workers and (before or self._counted < 0):
                log.warning("Waiting for a Dask worker.")
            self._counted = time.monotonic()
        return max(self._workers, 1)

    def submit(self, task: Task, packer: Packer) -> None:
        used = [packer[name] for name in task.packed_ids]
        expected = _environment(
            (*PACKAGES, *sorted({p for one in used for p in one.found.packages}))
        )
        # A partial hides the arguments from Dask, which would search them for tasks of its own.
        contents = {one.id: one.content for one in used}
        self._send(task, functools.partial(_work, self._run, task, contents, expected))

    def _send(self, task: Task, call: Callable[[], Any]) -> None:
        client = self._client
        try:
            future = client.submit(call, pure=False)
        except Exception as error:
            raise _failed(error) from error
        self._running[future] = task, call, time.monotonic()
        future.add_done_callback(self._ended.put)

    def collect(self, wait: float) -> Finished:
        from distributed import KilledWorker

        if self._retry_alone and not self._running:
            self._running_alone, call = self._retry_alone.popleft()
            self._send(self._running_alone, call)
        try:
            future = self._ended.get(timeout=wait)
        except queue.Empty:
            return []
        if future not in self._running:
            return []
        task, call, began = self._running.pop(future)
        alone, self._running_alone = task is self._running_alone, None
        try:
            return [(task, future.result())]
        except KilledWorker:
            # Dask blames every task that was queued on a dead worker. One that cannot be split
            # further is about to be counted as a failure, so it first runs with no other out.
            if task.count == len(task.calls) == 1 and not alone:
                self._retry_alone.append((task, call))
                return []
            return [(task, CRASH_OR_TIMEOUT if overdue(task, began) else CRASH)]
        except StudyError:
            raise
        except Exception as error:
            raise _failed(error) from error

    def close(self) -> None:
        self._running.clear()
        self._retry_alone.clear()
        if "_client" in vars(self) and self._settings.get("address"):  # its workers live on
            with contextlib.suppress(Exception):
                self._client.run(stop_sessions, callback_timeout=5)
        self._slurm = None
        self._open.close()
        vars(self).pop("_client", None)

    @functools.cached_property
    def _client(self) -> Any:
        import dask
        from distributed import Client

        quiet = logging.getLogger("distributed")
        self._open.callback(quiet.setLevel, quiet.level)
        quiet.setLevel(logging.CRITICAL)
        settings = {
            "distributed.scheduler.allowed-failures": 0,  # the scheduler retries, in smaller pieces
            "distributed.nanny.pre-spawn-environ": worker_environment(),
        }
        self._open.enter_context(dask.config.set(settings))
        self._open.enter_context(_environment_restored())
        try:
            where = self._settings.get("address") or self._start()
            return self._open.enter_context(Client(where, timeout=15, set_as_default=False))
        except StudyError:
            raise
        except (OSError, TypeError, ValueError, RuntimeError) as error:
            raise InputError(
                f"Cannot start or reach the Dask scheduler: {describe(error)}"
            ) from error

    def _start(self) -> Any:
        # A scheduler always serves HTTP, by default on every interface, even with no dashboard.
        options = {"dashboard": False, "dashboard_address": f"{LOOPBACK}:0"}
        if self._name == "slurm":
            self._slurm = SlurmJobs(self._settings, options, self._jobs, self._open)
            return self._slurm.cluster
        from distributed import LocalCluster

        cluster = LocalCluster(
            n_workers=self._jobs,
            threads_per_worker=1,
            host=LOOPBACK,
            dashboard_address=f"{LOOPBACK}:0",
            worker_dashboard_address=f"{LOOPBACK}:0",
            scheduler_kwargs=options,
            memory_limit=0,
            silence_logs=logging.CRITICAL,
        )
        return self._open.enter_context(cluster)


@contextlib.contextmanager
def _environment_restored() -> Iterator[None]:
    """Dask's nanny sets its workers' variables in this process, and leaves them there."""
    before = {name: os.environ.get(name) for name in worker_environment()}
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value


def _failed(error: Exception) -> StudyError:
    return ClusterError(
        f"The Dask cluster failed: {describe(error)}. Check that the scheduler is up and that "
        "every worker has simstudy installed."
    )


def _work(run: str, task: Task, packed: dict[str, Any], expected: dict[str, str]) -> Any:
    from threadpoolctl import threadpool_limits

    found = _environment(tuple(expected)[2:])
    if differences := [
        f"{k} {found[k]} where we have {v}" for k, v in expected.items() if found[k] != v
    ]:
        raise InputError(
            f"A Dask worker has {'; '.join(differences)}. Its numbers could differ, so it is "
            "refused: give it the same packages."
        )
    with _turn, threadpool_limits(1):
        state = _state_of(run)
        state.packed.update(packed)
        return execute(task, state, in_worker=True)


@functools.lru_cache(maxsize=1)
def _state_of(run: str) -> WorkerState:
    """A worker outlives a run, so it keeps the plug-ins of the latest one only."""
    forget_modules()
    return WorkerState()


@functools.cache
def _environment(packages: tuple[str, ...]) -> dict[str, str]:
    """Python's version, a digest of simstudy's own code, then the packages' versions."""
    files = {
        path.resolve() for root in (PACKAGE, bundled("experiments")) for path in root.rglob("*.py")
    }
    digests = sorted(hashlib.sha256(path.read_bytes()).digest() for path in files)
    code = hashlib.sha256(b"".join(digests)).hexdigest()[:8]
    own = {"Python": ".".join(platform.python_version_tuple()[:2]), "simstudy": code}
    return own | {name: version_of(name) or "missing" for name in packages}

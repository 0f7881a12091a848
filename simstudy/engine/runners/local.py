"""Where tasks run: in this process, or in a pool of joblib's workers that survives their deaths."""

import concurrent.futures
import contextlib
import ctypes
import faulthandler
import gc
import logging
import os
import signal
import sys
import threading
import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, Protocol

from simstudy.engine.blocks import Failure
from simstudy.engine.packing import Packer
from simstudy.engine.tasks import Batch, Replayed, Result, Task
from simstudy.engine.worker.calls import GRACE, timed_out
from simstudy.engine.worker.execute import execute
from simstudy.engine.worker.state import WorkerState
from simstudy.errors import InputError

ONE_THREAD = {
    f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMEXPR")
} | {"VECLIB_MAXIMUM_THREADS": "1"}
# glibc would return freed arrays to the system, and fault their pages in again at each replication.
KEEP_MEMORY = {"MALLOC_MMAP_THRESHOLD_": str(2**25), "MALLOC_TRIM_THRESHOLD_": str(2**27)}
DESCRIPTORS = 8  # for each worker
GC_THRESHOLD = 20_000  # at the default, importing numba spends a fifth of its time collecting
CRASH = Failure("The worker process died (a crash, or killed for lack of memory)", local=True)
Finished = list[tuple[Task, Result]]


class Runner(Protocol):
    @property
    def slots(self) -> int:
        """How many tasks it should be given at a time."""

    @property
    def workers(self) -> int:
        """How many of those run at once; at least 1."""

    def submit(self, task: Task, packer: Packer) -> None: ...

    def collect(self, wait: float) -> Finished:
        """The tasks that have ended, in any order, waiting up to `wait` seconds for the first."""

    def close(self) -> None:
        """Abandon whatever is running, and leave no worker behind."""


class Inline:
    """Runs tasks in the calling process: for debuggers and profilers. A crash ends the run."""

    slots = workers = 1

    def __init__(self) -> None:
        self._state = WorkerState()
        self._waiting: list[Task] = []

    def submit(self, task: Task, packer: Packer) -> None:
        self._state.packed.update({name: packer[name].content for name in task.packed_ids})
        self._waiting.append(task)

    def collect(self, wait: float) -> Finished:
        from threadpoolctl import threadpool_limits

        task = self._waiting.pop()
        with threadpool_limits(1):
            return [(task, execute(task, self._state))]

    def close(self) -> None:
        self._waiting.clear()


@dataclass
class _Worker:
    pool: Any
    sent: set[str] = field(default_factory=set)  # the ids of the packed plug-ins that it has


class Pool:
    """Each worker is a loky pool of its own, so that a death costs one task and one restart."""

    def __init__(self, jobs: int) -> None:
        self.slots = self.workers = jobs
        _allow_descriptors(jobs)
        self._idle: list[_Worker] = []
        self._busy: dict[Any, tuple[_Worker, Task, float]] = {}

    def submit(self, task: Task, packer: Packer) -> None:
        from joblib.externals.loky import BrokenProcessPool

        worker = self._idle.pop() if self._idle else _start_worker()
        new = {name: packer[name].content for name in task.packed_ids - worker.sent}
        worker.sent.update(new)
        try:
            with interrupts_deferred():
                future = worker.pool.submit(_work, task, new)
                self._busy[future] = worker, task, time.monotonic()
        except BrokenProcessPool:  # it died while idle
            worker.pool.shutdown(kill_workers=True)
            self.submit(task, packer)

    def collect(self, wait: float) -> Finished:
        from joblib.externals.loky import BrokenProcessPool

        done, _ = concurrent.futures.wait(self._busy, wait, concurrent.futures.FIRST_COMPLETED)
        finished: Finished = []
        for future in done:
            worker, task, began = self._busy[future]
            try:
                finished.append((task, future.result()))
                self._idle.append(worker)
            except BrokenProcessPool as error:
                worker.pool.shutdown(kill_workers=True)
                # The watchdog exits; a crash is a signal, which loky names in its message.
                hung = overdue(task, began) and "{SIG" not in str(error)
                finished.append((task, timed_out(task.timeout) if hung else CRASH))
            del self._busy[future]
        return finished

    def close(self) -> None:
        with interrupts_deferred():
            for worker in [*self._idle, *(worker for worker, _, _ in self._busy.values())]:
                worker.pool.shutdown(kill_workers=True)
            self._idle, self._busy = [], {}


def overdue(task: Task, began: float) -> bool:
    """Whether the task has been out for long enough that the watchdog may have ended it."""
    return task.timeout is not None and time.monotonic() - began > task.timeout + GRACE


def worker_environment() -> dict[str, str]:
    """With one seed for hashing, every worker goes through a set of texts in the same order."""
    seed = os.environ.get("PYTHONHASHSEED", "")
    return ONE_THREAD | KEEP_MEMORY | {"PYTHONHASHSEED": seed if seed.isdigit() else "0"}


_state = WorkerState()  # of this process, when it is a worker


def _work(task: Task, packed: dict[str, Any]) -> Batch | Replayed:
    _state.packed.update(packed)
    return execute(task, _state, in_worker=True)


def _start_worker() -> _Worker:
    from joblib.externals.loky import ProcessPoolExecutor

    verbose = logging.getLogger("simstudy").isEnabledFor(logging.INFO)
    arguments = (os.getpid(), verbose)
    # loky's tracker process cleans up after killed workers, and would warn each time that it does.
    sys.warnoptions.append("ignore:resource_tracker")
    try:
        env = worker_environment()
        pool = ProcessPoolExecutor(1, initializer=_prepare_worker, initargs=arguments, env=env)
    finally:
        sys.warnoptions.pop()
    return _Worker(pool)


def _prepare_worker(driver: int, verbose: bool) -> None:
    from joblib.externals.loky import process_executor

    # loky would quietly replace a worker that has grown by 300 MB, and with it its plug-ins.
    process_executor._MAX_MEMORY_LEAK_SIZE = float("inf")
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the driver to act on
    if hasattr(signal, "pthread_sigmask"):
        signal.pthread_sigmask(signal.SIG_SETMASK, [])
    gc.set_threshold(GC_THRESHOLD)
    faulthandler.disable()  # a crash is reported as a failure, not as a dump
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(1, signal.SIGKILL)  # PR_SET_PDEATHSIG: works in compiled loops too
    threading.Thread(target=_die_with, args=(driver,), daemon=True).start()
    if verbose:  # kernels say when they compile, over the progress line if there is one
        clear = "\r\x1b[K" if sys.stderr.isatty() else ""
        logging.basicConfig(format=f"{clear}%(message)s")
        logging.getLogger("simstudy").setLevel(logging.INFO)


def _die_with(driver: int) -> None:
    if sys.platform == "win32":  # where an orphan keeps its parent's id
        import _winapi

        with contextlib.suppress(OSError):
            handle = _winapi.OpenProcess(_winapi.SYNCHRONIZE, False, driver)
            _winapi.WaitForSingleObject(handle, _winapi.INFINITE)
    else:
        while os.getppid() == driver:
            time.sleep(0.5)
    os._exit(1)


def _allow_descriptors(jobs: int) -> None:
    """Each worker costs the driver some open files, of which the usual limit is 1,024."""
    if sys.platform == "win32":
        return
    import resource

    needed = 100 + DESCRIPTORS * jobs
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if 0 <= hard < needed:
        raise InputError(
            f"jobs={jobs} needs {needed:,} open files, and this system allows {hard:,}. "
            f"Give jobs={max(1, (hard - 100) // DESCRIPTORS)}, or raise `ulimit -n`."
        )
    if 0 <= soft < needed:
        resource.setrlimit(resource.RLIMIT_NOFILE, (needed, hard))


@contextlib.contextmanager
def interrupts_deferred() -> Iterator[None]:
    """Hold Ctrl-C back while a worker starts or stops. The worker inherits that until it is up."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    before = signal.pthread_sigmask(
        signal.SIG_BLOCK, {signal.SIGINT, signal.SIGTERM, signal.SIGHUP}
    )
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)

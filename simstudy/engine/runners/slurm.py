"""Dask workers as Slurm jobs, which are submitted, watched, replaced and cancelled here.

dask-jobqueue starts the scheduler and writes the job's script. It never looks at a job again, so
one that is rejected or has ended would be waited for without end.
"""

import contextlib
import functools
import logging
import os
import re
import shutil
import signal
import subprocess
import tempfile
import threading
import time
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from simstudy.engine.runners.local import interrupts_deferred, worker_environment
from simstudy.errors import ClusterError, InputError

LOOPBACK = "127.0.0.1"
OFTEN, SELDOM = 2.0, 20.0  # seconds between two looks at the queue, which others use too
WATCHFUL = 60.0  # seconds after a change for which it is looked at often
# The final states in squeue's manual. A job in any other, even one unknown here, is still alive.
_ENDED = {"BOOT_FAIL", "CANCELLED", "COMPLETED", "DEADLINE", "FAILED", "NODE_FAIL", "PREEMPTED"}
_ENDED |= {"OUT_OF_MEMORY", "TIMEOUT", "ENDED"}
_HELD = {"REQUEUE_HOLD", "RESV_DEL_HOLD", "SPECIAL_EXIT"}  # until someone releases them
_NOT_ITS_FAULT = {"CANCELLED", "PREEMPTED", "NODE_FAIL", "BOOT_FAIL", "RESV_DEL_HOLD"}
# Reasons for which a job would wait for ever.
_HOPELESS = re.compile(r"Partition\w*(?:Limit|Config)|BadConstraints|Invalid\w+|\w*PerJob\w*")
log = logging.getLogger("simstudy")


class SlurmJobs:
    """Keeps `count` jobs in the queue, until `stack` is closed."""

    def __init__(
        self,
        given: Mapping[str, Any],
        options: dict[str, Any],
        count: int,
        stack: contextlib.ExitStack,
    ) -> None:
        if shutil.which("sbatch") is None:
            raise InputError("There is no sbatch here. Run on the cluster's login node.")
        settings = {key: value for key, value in given.items() if value is not None}
        # The jobs write their logs, so it must be on the shared disk, as the working folder is.
        scratch = tempfile.TemporaryDirectory(
            prefix=".slurm-", dir=Path.cwd(), ignore_cleanup_errors=True
        )
        self._scratch = Path(stack.enter_context(scratch))
        self._logs = Path(settings.setdefault("log_directory", str(self._scratch)))
        self.cluster = stack.enter_context(_scheduler(settings, options))
        self._count, self._submitted = count, 0
        self._names: dict[str, str] = {}  # of the living jobs' workers, by job
        self._connected: set[str] = set()  # the names of all workers that ever have
        self._workers, self._looked, self._changed = 0, time.monotonic(), time.monotonic()
        stack.callback(self._cancel)
        stack.enter_context(self._cancelling_on_signals())

    def watch(self) -> None:
        """Replace the jobs that have ended, or raise if no job of this kind can work."""
        workers, now = list(self.cluster.scheduler.workers.values()), time.monotonic()
        self._connected |= {str(worker.name).rpartition("x")[0] for worker in workers}
        if len(workers) != self._workers:
            self._workers, self._changed = len(workers), now
        if now - self._looked >= (OFTEN if now - self._changed < WATCHFUL else SELDOM):
            self._looked = now
            for job, (state, reason) in self._states().items():
                self._act_on(job, state, reason)
        self._submit(min(self._count - len(self._names), 20))  # and then back to the workers

    def _act_on(self, job: str, state: str, reason: str) -> None:
        if state == "PENDING" and _HOPELESS.match(reason):
            raise ClusterError(
                f"Slurm will never start job {job}: {reason}. Check runner.walltime, memory and "
                "cores against the limits of runner.queue."
            )
        if state not in _ENDED | _HELD:
            return
        # Slurm may requeue a job that was preempted, and one that is missing may only be hidden.
        with contextlib.suppress(OSError, subprocess.TimeoutExpired):
            _run(["scancel", job])
        has_worked = self._names.pop(job) in self._connected
        if not has_worked and state not in _NOT_ITS_FAULT:
            raise ClusterError(
                f"Slurm job {job} ended ({state}, {reason}) before its worker reached the driver. "
                f"Check runner.host, and that the nodes have this Python. {self._log_of(job)}"
            )
        log.warning("Slurm job %s has ended (%s). Another takes its place.", job, state)
        self._changed = time.monotonic()

    def _states(self) -> dict[str, tuple[str, str]]:
        """Of our jobs, with Slurm's reason; nothing if Slurm does not answer."""
        if not self._names:
            return {}
        command = ["squeue", "--noheader", "--all", "--states=all", "--format=%i %T %r"]
        try:
            done = _run([*command, f"--jobs={','.join(self._names)}"])
        except (OSError, subprocess.TimeoutExpired):
            return {}
        if done.returncode and "Invalid job id" not in done.stderr:
            return {}
        found = {
            job: (state, why) for job, state, why in re.findall(r"(\d+) (\w+) ?(.*)", done.stdout)
        }
        return {job: found.get(job, ("ENDED", "gone from the queue")) for job in self._names}

    def _submit(self, count: int) -> None:
        for _ in range(count):
            self._submitted += 1
            name, script = f"job{self._submitted}", self._scratch / f"job{self._submitted}.sh"
            # Dask adds -0, -1, ... to the name if a job has several workers. The x marks its end.
            script.write_text(self._script.replace("dummy-name", f"{name}x"), encoding="utf-8")
            with interrupts_deferred():  # or a job could be in the queue and not on our list
                done = _run(["sbatch", str(script)], timeout=None)
                if done.returncode or not (job := re.search(r"\d+", done.stdout)):
                    said = " ".join((done.stderr or done.stdout).split())
                    raise ClusterError(f"Slurm refused the job: {said}")
                self._names[job[0]] = name

    @functools.cached_property
    def _script(self) -> str:
        return str(self.cluster.job_script())

    def _log_of(self, job: str) -> str:
        files = sorted(self._logs.glob(f"*-{job}.*"), key=lambda path: path.suffix != ".out")
        lines = "".join(path.read_text("utf-8", "replace") for path in files).strip().splitlines()
        return "Its log ends: " + " | ".join(lines[-3:])[-600:] if lines else "It left no log."

    def _cancel(self) -> None:
        if self._names:
            with interrupts_deferred(), contextlib.suppress(OSError, subprocess.TimeoutExpired):
                _run(["scancel", *self._names])
                self._names.clear()

    @contextlib.contextmanager
    def _cancelling_on_signals(self) -> Iterator[None]:
        """For a Python program, which these signals would otherwise end with its jobs running."""

        def cancel_then_die(number: int, frame: Any) -> None:
            self._cancel()
            signal.signal(number, signal.SIG_DFL)
            os.kill(os.getpid(), number)

        is_main = threading.current_thread() is threading.main_thread()
        with contextlib.ExitStack() as restore:
            for number in (signal.SIGTERM, signal.SIGHUP):
                if is_main and signal.getsignal(number) == signal.SIG_DFL:
                    restore.callback(signal.signal, number, signal.signal(number, cancel_then_die))
            yield


def _scheduler(settings: dict[str, Any], options: dict[str, Any]) -> Any:
    """A SLURMCluster with no jobs. Settings other than `host` go to it."""
    before = signal.getsignal(signal.SIGINT)
    from dask_jobqueue import SLURMCluster

    if signal.getsignal(signal.SIGINT) is not before:  # its import takes Ctrl-C for itself
        signal.signal(signal.SIGINT, before)
    host, extra = settings.pop("host", LOOPBACK), ["--no-dashboard"]
    if "interface" not in settings:
        options = options | {"host": host}
    if host == LOOPBACK and "interface" not in settings:
        extra += ["--host", LOOPBACK, "--dashboard-address", f"{LOOPBACK}:0"]
    # Near its limit Dask would pause a worker for good. Slurm kills it, which is a counted crash.
    extra += ["--memory-limit", "0", *settings.pop("worker_extra_args", [])]
    cores = settings.pop("cores", 1)
    settings = {"memory": "4GB", "processes": cores} | settings | {"n_workers": 0}
    options = options | settings.pop("scheduler_options", {})
    return SLURMCluster(cores=cores, scheduler_options=options, worker_extra_args=extra, **settings)


def _run(command: list[str], timeout: float | None = 30) -> subprocess.CompletedProcess[str]:
    """A job inherits the environment of its sbatch."""
    env = os.environ | worker_environment()
    # These would hide our jobs from squeue, change its columns, or spare them from scancel.
    env = {name: x for name, x in env.items() if not name.startswith(("SQUEUE_", "SCANCEL_"))}
    return subprocess.run(command, capture_output=True, text=True, env=env, timeout=timeout)

"""Dask's real scheduler and workers, all on the loopback address."""

import contextlib
import json
import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from pandas.testing import assert_frame_equal

import simstudy
from simstudy.engine.runners import cluster
from simstudy.errors import InputError, StudyError
from tests.toys import METHODS, STUDY, run, values, write_study

pytest.importorskip("distributed")
ANY_RUNNER = STUDY.replace("runner: inline", "")
LOCAL = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


@contextlib.contextmanager
def scheduler_in(folder):
    """A scheduler's process, the runner that reaches it, and a function that starts a worker."""
    # By default the scheduler tries for 30 s to fetch a result from a worker that has just died.
    env = os.environ | {"DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT": "3s"}
    with contextlib.ExitStack() as stack:

        def start(*words):
            command = [sys.executable, "-m", "dask", *words, *LOCAL, "--scheduler-file", "at.json"]
            process = subprocess.Popen(command, cwd=folder, env=env, stderr=subprocess.DEVNULL)
            stack.callback(process.wait)
            stack.callback(process.kill)
            return process

        scheduler = start("scheduler", "--port", "0")
        wait_until(lambda: (folder / "at.json").exists() and (folder / "at.json").read_text())
        runner = {
            "name": "dask",
            "address": json.loads((folder / "at.json").read_text())["address"],
        }
        yield scheduler, runner, lambda: start("worker", "--nthreads", "1", "--no-nanny")


def wait_until(holds):
    deadline = time.monotonic() + 60
    while not holds():
        assert time.monotonic() < deadline
        time.sleep(0.05)


@pytest.fixture(scope="module")
def dask(tmp_path_factory):
    """A runner and its two workers, in a folder that has none of the user's files."""
    from distributed import Client

    with scheduler_in(tmp_path_factory.mktemp("cluster")) as (_, runner, start_worker):
        workers = [start_worker() for _ in range(2)]
        with Client(runner["address"], set_as_default=False) as client:
            client.wait_for_workers(2, timeout=60)
        yield runner, workers


def test_a_worker_killed_midway_changes_no_number(dask, here):
    runner, workers = dask
    victim, calls = workers[0].pid, []

    def doomed(data):
        calls.append(1)
        if os.getpid() == victim and len(calls) > 5:
            os.kill(victim, signal.SIGKILL)
        time.sleep(0.002)
        return data.max()

    methods = METHODS | {"doomed": doomed}
    results = run(methods=methods, reps=100, runner=runner)
    assert workers[0].wait(10) == -signal.SIGKILL
    expected = run(methods=methods, reps=100, runner="joblib", jobs=1)
    assert_frame_equal(results.replications, expected.replications, check_exact=True)


def test_workers_get_the_users_files_afresh_in_each_run(dask, here, monkeypatch):
    late = "@simstudy.method\ndef late(data):\n    import offsets\n    return offsets.get()\n"
    study = write_study(here, late, ANY_RUNNER)
    words = ("+methods.late.name=late", "runner=dask", f"runner.address={dask[0]['address']}")
    for offset in (1.0, 22.0):
        (here / "offsets.py").write_text(f"def get():\n    return {offset}\n")
        results = simstudy.run(study, *words, "out=null")
        del sys.modules["offsets"]
        assert set(values(results, "miss", method="late")) == {offset}


def test_a_worker_with_other_versions_is_refused(dask, monkeypatch):
    ours = cluster._environment
    monkeypatch.setattr(cluster, "_environment", lambda names: ours(names) | {"numpy": "0.1"})
    with pytest.raises(InputError, match=f"numpy {np.__version__} where we have 0.1"):
        run(runner=dask[0])


def test_a_late_worker_is_waited_for_and_a_lost_scheduler_is_an_error(tmp_path, caplog):
    with scheduler_in(tmp_path) as (scheduler, runner, start_worker), ThreadPoolExecutor() as pool:
        late = pool.submit(
            lambda: (wait_until(lambda: "Waiting for" in caplog.text), start_worker())
        )
        assert values(run(methods=[np.mean], runner=runner)) == values(run(methods=[np.mean]))
        late.result()
        victim = scheduler.pid

        def fatal(data):
            os.kill(victim, signal.SIGKILL)
            time.sleep(60)

        with pytest.raises(StudyError, match="Check that the scheduler is up"):
            run(methods=[fatal], runner=runner)


def test_a_crash_is_not_blamed_on_the_tasks_queued_behind_it():
    small = {"grid": {"n": [5]}, "reps": 3}
    expected = values(run(methods=[np.mean], **small))

    def faulty(data):
        time.sleep(0.1)  # until the others are queued
        return os._exit(9) if data.mean() == expected[0] else data.mean()

    results = run(methods=[faulty], runner="dask", jobs=1, **small)
    np.testing.assert_equal(values(results), [np.nan, *expected[1:]])
    assert "worker process died" in results.failures["message"].item()


def test_the_slurm_preset_with_a_stand_in_for_sbatch(here, monkeypatch):
    pytest.importorskip("dask_jobqueue")
    commands = {
        "sbatch": 'cp "$1" job; sed "/dask_worker/s/^/exec /" job > local\n'
        "sh local > log 2>&1 &\necho $!",
        "scancel": 'kill "$1"',
    }
    for name, text in commands.items():
        (here / name).write_text(f"#!/bin/sh\n{text}\n")
        (here / name).chmod(0o755)
    monkeypatch.setenv("PATH", f"{here}{os.pathsep}{os.environ['PATH']}")
    study = write_study(here, study=ANY_RUNNER)
    results = simstudy.run(study, "runner=slurm", "runner.queue=short", "cache=null", "out=null")
    assert values(results, "miss") == values(simstudy.run(study, "runner=inline"), "miss")
    for line in ("-p short", "--cpus-per-task=1", "-t 01:00:00", "--host 127.0.0.1"):
        assert line in Path("job").read_text()

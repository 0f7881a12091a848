"""The real program, stopped from outside or sharing its cache."""

import signal
import subprocess
import sys
import time

import pytest
from pandas.testing import assert_frame_equal

import simstudy
from tests.toys import STUDY, computed, hear_ctrl_c, write_study

# While the file `hold` exists, a cell with n = 20 never ends: so a kill always comes midway.
HELD = """
import os, time

@simstudy.method
def held(data):
    while len(data) == 20 and os.path.exists("hold"):
        time.sleep(0.02)
    return data.max()
"""
WITH_HELD = "+methods.held.name=held"


def start(*words):
    command = [sys.executable, "-m", "simstudy", "run", "toy.yaml", *words]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen(command, preexec_fn=hear_ctrl_c, **pipes)


@pytest.mark.parametrize("stop", [signal.SIGKILL, signal.SIGTERM, signal.SIGINT])
def test_a_stopped_run_leaves_no_worker_and_resumes(here, stop):
    study = write_study(here, HELD, STUDY.replace("runner: inline", ""))
    (here / "hold").touch()
    process = start(WITH_HELD, "jobs=2")
    try:
        deadline = time.monotonic() + 60
        while not list(here.glob("results/cache/*/*.batch")):
            assert process.poll() is None and time.monotonic() < deadline
            time.sleep(0.02)
        process.send_signal(stop)
        _, said = process.communicate(timeout=30)  # workers hold the pipes open while they live
    finally:
        process.kill()
        (here / "hold").unlink()
    assert "Traceback" not in said
    if stop != signal.SIGKILL:
        assert process.returncode == 128 + stop and "the same command" in said
    resumed = simstudy.run(study, WITH_HELD, "runner=inline")
    assert 0 < computed(resumed) < 80
    unbroken = simstudy.run(study, WITH_HELD, "runner=inline", "cache=null")
    assert_frame_equal(resumed.replications, unbroken.replications, check_exact=True)


def test_two_runs_share_one_cache(here):
    study = write_study(here)
    for process in [start("reps=5000", f"out={name}") for name in "ab"]:
        _, said = process.communicate(timeout=60)
        assert process.returncode == 0, said
    cached = simstudy.run(study, "reps=5000")
    assert computed(cached) == 0
    unbroken = simstudy.run(study, "reps=5000", "cache=null").replications
    for results in (cached, simstudy.load("a"), simstudy.load("b")):
        assert_frame_equal(results.replications, unbroken, check_exact=True)

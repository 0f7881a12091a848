"""A method that misbehaves costs its own replication, and no other number."""

import ctypes
import os
import random
import signal
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from pandas.testing import assert_frame_equal

import simstudy
from tests.toys import computed, run, values

ONE_CELL = {"grid": {"n": [5]}, "reps": 6}


def crash():
    os.kill(os.getpid(), signal.SIGKILL)


def sleep():
    while True:
        try:  # noqa: SIM105
            time.sleep(60)
        except Exception:
            pass


def hang_in_c():
    signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGALRM})
    ctypes.PyDLL(None).sleep(60)  # holds the interpreter's lock, as a compiled loop does


def eat_memory():
    import resource

    before = resource.getrlimit(resource.RLIMIT_AS)
    used = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
    resource.setrlimit(resource.RLIMIT_AS, (used + 2**27, before[1]))
    try:
        return [np.empty(2**20) for _ in range(1000)]
    finally:
        resource.setrlimit(resource.RLIMIT_AS, before)


@pytest.mark.skipif(sys.platform != "linux", reason="uses Linux's signals and limits")
@pytest.mark.parametrize(
    ("fault", "timeout", "message"),
    [
        (crash, 0.2, "The worker process died"),
        (sleep, 0.3, "Timed out after 0.3 s"),
        (hang_in_c, 0.3, "Timed out after 0.3 s"),
        (eat_memory, None, "MemoryError"),
    ],
)
def test_a_fault_is_one_counted_failure(here, fault, timeout, message):
    expected = values(run(methods={"mean": np.mean}, **ONE_CELL))

    def faulty(data):
        return fault() if data.mean() == expected[4] else data.mean()

    methods = {"faulty": faulty, "mean": np.mean}
    results = run(methods=methods, runner="joblib", jobs=2, timeout=timeout, cache="c", **ONE_CELL)
    [failure] = results.failures.to_dict("records")
    assert (failure["cell"], failure["method"], failure["rep"]) == (0, "faulty", 4)
    assert message in failure["message"]
    assert values(results, method="mean") == expected
    np.testing.assert_equal(values(results, method="faulty"), [*expected[:4], np.nan, expected[5]])
    # Another machine might manage it, so that replication alone is missing from the cache.
    if fault is sleep:
        assert computed(run(methods=methods, timeout=timeout, cache="c", **ONE_CELL)) == 1


def test_a_worker_killed_from_outside_is_no_failure(here):
    def unlucky(data):
        if not Path("killed").exists():
            Path("killed").touch()
            crash()
        return data.mean()

    results = run(methods={"m": unlucky}, runner="joblib", jobs=1, grid={"n": [5]}, reps=1)
    assert Path("killed").exists() and results.failures.empty


def test_a_study_that_only_crashes_stops_early(monkeypatch):
    monkeypatch.setattr("simstudy.engine.scheduler.GIVE_UP_SECONDS", 0)
    with pytest.raises(simstudy.StudyError, match="first error: The worker process died"):
        run(methods={"m": lambda x: crash()}, runner="joblib", jobs=1, grid={"n": [5]}, reps=200)


def test_a_method_cannot_overwrite_the_data_of_another():
    def vandal(data):
        data[:] = 0
        return 0.0

    results = run(methods={"vandal": vandal, "mean": np.mean})
    assert values(results, method="mean") == values(run(), method="mean")
    assert len(results.failures) == 40
    assert results.failures["message"].str.contains("change a copy").all()


def test_data_that_cannot_be_locked_are_copied():
    def design(rng, n):
        return {"x": rng.normal(size=n).tolist()}, 0.0

    def total(data):
        return sum(data["x"])

    both = run(design, methods={"pop": lambda data: data["x"].pop(), "total": total})
    assert values(both, method="total") == values(run(design, methods={"total": total}))


def test_state_is_not_shared_between_methods():
    seen = []

    def keeper(data):
        seen.append(1)
        return float(len(seen))

    results = run(methods={"keeper": keeper, "reader": lambda data: float(len(seen))})
    assert max(values(results, method="keeper")) > 1
    assert set(values(results, method="reader")) == {0} and not seen


def test_global_generators_follow_the_streams_and_are_put_back():
    def careless(data):
        return np.random.normal() + random.random()  # noqa: NPY002

    def reseeding(data):
        np.random.seed(0)  # noqa: NPY002
        random.seed(0)
        return 0.0

    def state():
        return np.random.get_state(legacy=False), random.getstate()  # noqa: NPY002

    before = state()
    alone = run(methods=[careless])
    np.testing.assert_equal(state(), before)
    assert len(set(values(alone))) == 40
    assert values(run(methods=[reseeding, careless]), method="careless") == values(alone)
    assert_frame_equal(run(methods=[careless], runner="joblib").replications, alone.replications)

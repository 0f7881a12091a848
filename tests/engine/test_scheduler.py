import os
import time
import weakref

import numpy as np
import pytest
from threadpoolctl import threadpool_info

import simstudy
from simstudy.engine.runners.local import Inline
from simstudy.engine.scheduler import Scheduler
from simstudy.plan.config import Config
from tests.toys import error, run, values


class Pretending(Inline):
    """Reports a cost of n ms a replication, and keeps the tasks that it was given."""

    def __init__(self):
        super().__init__()
        self.tasks = []

    def collect(self, wait):
        [(task, batch)] = super().collect(wait)
        self.tasks.append((task.source.design.arguments["n"], batch.stop - task.start))
        batch.seconds = np.prod(self.tasks[-1]) / 1000
        return [(task, batch)]


def test_batches_are_sized_by_cost_and_dear_cells_go_first():
    study = simstudy.Study(lambda rng, n: (1.0, 0), {"n": [5, 50, 20]}, {"m": abs}, [error])
    Scheduler(Config(reps=400, cache=None), runner := Pretending()).run(study._plan)
    pilots, rest = runner.tasks[:3], runner.tasks[3:]
    assert [n for n, _ in pilots] == [5, 50, 20]
    assert [n for n, _ in rest] == sorted((n for n, _ in rest), reverse=True)
    assert {n: max(size for m, size in rest if m == n) for n in (50, 20)} == {50: 10, 20: 25}


def test_workers_have_one_blas_thread(monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "2")
    methods = {"threads": lambda x: max(pool["num_threads"] for pool in threadpool_info())}
    assert set(values(run(methods=methods, reps=2, runner="joblib", jobs=1))) == {1}


def test_a_study_that_only_fails_stops_early(here):
    def broken(data):
        time.sleep(0.01)
        with open("calls", "a") as file:  # noqa: PTH123
            file.write("x")
        raise KeyError("typo")

    with pytest.raises(
        simstudy.StudyError, match=r"first error: KeyError: 'typo' \(test_scheduler.py"
    ):
        run(methods=[broken], reps=100_000)
    assert len((here / "calls").read_text()) < 1000


def test_a_cell_that_always_fails_does_not_end_a_study_with_a_slow_cell():
    def picky(data, slept=[]):  # noqa: B006
        if len(data) < 10:
            raise ValueError("p > n")
        if not slept:
            slept.append(time.sleep(1))
        return data.mean()

    results = run(
        grid={"n": [5, 100]}, methods=[picky], reps=300, runner="joblib", jobs=2, verify=False
    )
    assert results.summary()["failed"].tolist() == [300, 0]


@pytest.mark.parametrize(("fixed", "each", "least", "most"), [(0.6, 0, 64, 400), (0, 0.6, 1, 2)])
def test_a_batch_plugins_calls_grow_only_if_that_pays(monkeypatch, fixed, each, least, most):
    monkeypatch.setenv("SPENT", "0")
    monkeypatch.setattr(time, "perf_counter", lambda: float(os.environ["SPENT"]))

    @simstudy.method(batch=True)
    def sizes(batch):
        os.environ["SPENT"] = str(float(os.environ["SPENT"]) + fixed + each * len(batch))
        return [float(len(batch))] * len(batch)

    found = values(run(grid={"n": [5]}, methods=[sizes], reps=400, verify=False))
    assert least <= np.median(found) and max(found) <= most


def test_the_batches_of_a_finished_cell_are_let_go(monkeypatch):
    seen, held = [], []
    collect = Inline.collect

    def watching(self, wait):
        [(task, batch)] = collect(self, wait)
        seen.extend((task.source.identity, weakref.ref(b)) for b in batch.blocks.values())
        held.append({cell for cell, block in seen if block() is not None})
        return [(task, batch)]

    monkeypatch.setattr(Inline, "collect", watching)
    run(grid={"n": list(range(2, 22))}, verify=False)
    assert len({cell for cell, _ in seen}) == 20 and len(held[-1]) <= 2

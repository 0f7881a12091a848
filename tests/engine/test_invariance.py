"""A number depends only on the seed, the cell's factor values, the index and the method."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal
from scipy import stats

import simstudy
from simstudy.engine import scheduler
from simstudy.engine.worker import execute
from simstudy.engine.worker.streams import Streams
from simstudy.plan.grid import canonical
from tests.toys import METHODS, error, jittered, normal, run, values


def test_workers_and_batch_sizes_change_nothing(monkeypatch):
    expected = run(reps=300).replications
    assert_frame_equal(
        run(reps=300, runner="joblib", jobs=2).replications, expected, check_exact=True
    )
    monkeypatch.setattr(scheduler, "MAX_BATCH", 7)
    monkeypatch.setattr(execute, "MAX_CHUNK", 3)
    assert_frame_equal(run(reps=300).replications, expected, check_exact=True)


def test_order_and_company_change_nothing():
    whole = run(grid={"n": [5, 10, 20], "mu": [0.0, 1.5]})
    part = run(grid={"mu": [1.5], "n": [20, 5]}, methods={"other label": jittered}, reps=9)
    assert values(part, n=5) == values(whole, n=5, mu=1.5, method="jittered")[:9]


def test_seed_cell_and_replication_each_change_the_draw():
    first, second = run(seed=1), run(seed=2)
    numbers = first.replications["error"].tolist() + second.replications["error"].tolist()
    assert len(set(numbers)) == len(numbers)


def test_a_default_a_label_or_a_float_changes_no_draw():
    expected = values(run(grid={"n": [10], "mu": [2]}))
    assert values(run(grid={"mu": [2.0]})) == expected
    labelled = simstudy.Study(normal, {"case, mu": [("A", 2)]}, METHODS, [error], labels=["case"])
    assert values(labelled.run(20, runner="inline")) == expected


def test_all_methods_see_the_same_data():
    results = run(methods={"a": lambda x: x[0], "b": lambda x: x[0] + 1})
    np.testing.assert_allclose(
        np.array(values(results, method="a")) + 1, values(results, method="b")
    )


def test_a_methods_stream_follows_its_name_not_its_settings():
    def noise(data, rng, scale=1.0):
        return scale * rng.normal()

    results = run(methods={"noise": {"name": noise, "scale": [1, 2]}, "data": lambda x: x[0]})
    once, twice = (np.array(values(results, scale=scale)) for scale in (1, 2))
    assert (2 * once).tolist() == twice.tolist()
    assert not set(once) & set(values(results, method="data"))


def test_streams_are_pinned():
    """Released results must stay reproducible."""
    assert Streams(1, "design", "x{}")[10**15].integers(2**32) == 863181455


def test_streams_are_uniform_unrelated_and_can_spawn():
    streams, other = Streams(1, "a"), Streams(1, "b")
    first = np.array([[streams[i].random(), other[i].random()] for i in range(5000)])
    assert stats.kstest(first.ravel(), "uniform").pvalue > 1e-3
    assert abs(np.corrcoef(first[1:, 0], first[:-1, 0])[0, 1]) < 0.06
    assert abs(np.corrcoef(first.T)[0, 1]) < 0.06
    assert streams[3].spawn(2)[1].random() == streams[3].spawn(2)[1].random() != first[3, 0]


@given(st.dictionaries(st.sampled_from("abcd"), st.integers(-(2**50), 2**50), min_size=1))
def test_identity_ignores_order_and_number_type(factors):
    assert canonical(factors) == canonical({k: float(v) for k, v in reversed(factors.items())})
    assert canonical(factors) != canonical({k: str(v) for k, v in factors.items()})


@pytest.mark.parametrize("runner_name", ["inline", "joblib"])
def test_the_ridge_table_is_the_same_in_any_order(here, runner_name):
    common = ("ohishi2020/table1", "reps=70", "cache=null", "jobs=2")
    whole = simstudy.run(*common, "runner=inline")
    part = simstudy.run(*common, f"runner={runner_name}", "design.k=25,5", "methods=[pim2,gic]")
    for keys in ({"k": 25, "method": "pim2"}, {"k": 5, "method": "gic"}):
        assert values(part, "rmse", **keys) == values(whole, "rmse", **keys)

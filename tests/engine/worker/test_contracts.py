"""What the engine offers plug-ins, and how it counts their failures."""

import warnings

import numpy as np
import pandas as pd
import pytest

import simstudy
from tests.toys import error, normal, run, values


def test_tied_and_crossed_factors():
    results = run(
        lambda rng, n, p, c: ((n * p, c), 0), {("n", "p"): [(1, 2), (3, 4)], "c": [0, 1]}, sum
    )
    assert results.summary()[["n", "p", "c", "mean"]].values.tolist() == [
        [1, 2, 0, 2],
        [1, 2, 1, 3],
        [3, 4, 0, 12],
        [3, 4, 1, 13],
    ]


def test_methods_and_metrics_receive_the_factors_and_data_that_they_name():
    results = run(
        methods={"n": lambda x, n: n}, metrics={"error": lambda f, t, data, n: f + len(data) + n}
    )
    assert results.summary()["mean"].tolist() == [15, 30]


def test_a_factor_may_have_the_name_of_a_column():
    summary = run(lambda rng, sd: (sd, 0), {"sd": [3]}, {"same": lambda x: x}).summary()
    assert summary[["design.sd", "mean", "sd"]].values.tolist() == [[3, 3, 0]]


@pytest.mark.parametrize("fixed_seed", [None, 7])
def test_fixed_parts(fixed_seed):
    @simstudy.design(fixed=lambda rng, n: rng.normal() + n, draws=3, fixed_seed=fixed_seed)
    def shared(rng, fixed, mu):
        return fixed, 0.0

    grid, same = {"n": [0, 100], "mu": [0, 1]}, {"same": lambda x: x}
    results = run(shared, grid, same, reps=9)
    draws = values(results, n=0, mu=0)
    assert draws == draws[:3] * 3 and len(set(draws)) == 3
    assert values(results, "draw", n=0, mu=0) == [0, 1, 2] * 3
    assert values(results, n=0, mu=1) == draws != values(results, n=100, mu=0)
    reseeded = values(run(shared, grid, same, reps=9, seed=2), n=0, mu=0)
    assert (reseeded == draws) == (fixed_seed is not None)
    assert results.summary()["mcse"][0] == pytest.approx(np.std(draws[:3], ddof=1) / np.sqrt(3))


def test_several_fits_share_one_call_and_fail_alone():
    @simstudy.method(fits=["low", "high", "broken", "unwanted"])
    def extremes(data, rng, fits):
        assert fits == ("low", "high", "broken")
        shared = rng.normal()
        return {"low": shared, "high": shared + 1, "broken": ValueError("no such fit")}

    results = run(
        methods={"low": extremes, "top": {"name": extremes, "fit": "high"}, "broken": extremes}
    )
    assert results.summary()["failed"].tolist() == [0, 0, 20] * 2
    assert results.paired("low")["diff"][0] == pytest.approx(1)
    assert set(results.failures["message"]) == {"ValueError: no such fit"}


def test_batch_plugins_give_the_numbers_of_plain_ones():
    @simstudy.design(name="normal", batch=True)
    def stacked(rngs, n=10, mu=0.0):
        return np.array([rng.normal(mu, size=n) for rng in rngs]), np.full(len(rngs), mu)

    def first(data):
        if data[0] > 1.5:
            raise ValueError("too large")
        return data[0]

    firsts = simstudy.method(lambda batch: np.array([first(x) for x in batch]), batch=True)
    errors = simstudy.metric(lambda f, t: np.subtract(f, t), name="error", batch=True)
    expected = run(normal, methods={"m": first}, reps=100).replications
    assert 0 < expected["failure"].notna().sum() < 30
    for design, method, metric in [
        (stacked, firsts, errors),
        (normal, firsts, error),
        (stacked, first, errors),
    ]:
        found = run(design, methods={"m": method}, metrics=[metric], reps=100).replications
        pd.testing.assert_frame_equal(found, expected, check_exact=True)


def test_curves_and_dicts(here):
    def parts(fit, truth):
        return {"sign": fit > 0, "curve": pd.Series([fit, 2 * fit], index=[0.5, 0.25])}

    results = run(grid={"n": [5]}, methods={"mean": np.mean}, metrics=[parts], out="out")
    summary = results.summary()
    assert summary["metric"].tolist() == ["sign", "curve", "curve"]
    assert summary["at"].tolist()[1:] == [0.5, 0.25]
    assert summary["mean"][2] == pytest.approx(2 * summary["mean"][1])
    pd.testing.assert_frame_equal(simstudy.load("out").replications, results.replications)


def test_every_mean_has_its_standard_error():
    results = run(reps=50)
    numbers = values(results, n=5, method="mean")
    row = results.summary().iloc[0]
    expected = [np.mean(numbers), np.std(numbers, ddof=1), np.std(numbers, ddof=1) / 50**0.5, 50, 0]
    assert row[["mean", "sd", "mcse", "reps", "failed"]].tolist() == pytest.approx(expected)


class ConvergenceWarning(UserWarning):
    pass


class Unconverged:
    converged = False


def complain():
    warnings.warn("out of iterations", ConvergenceWarning, stacklevel=1)
    return 0.0


@pytest.mark.parametrize(
    ("misbehave", "message"),
    [
        (lambda: 1 / 0, "ZeroDivisionError: division by zero (test_contracts.py:"),
        (lambda: np.nan, "returned NaN"),
        (lambda: np.array([1.0, np.nan]), "returned NaN"),
        (lambda: None, "returned None"),
        (lambda: np.inf, "'error' is inf"),
        (lambda: "text", "The metric 'error' failed"),
        (Unconverged, "did not converge"),
        (complain, "out of iterations"),
        (lambda: __import__("sys").exit(3), "SystemExit"),
    ],
)
def test_failures_are_counted_not_redrawn(misbehave, message):
    methods = {"first": lambda x: x[0], "flaky": lambda x: misbehave() if x[0] > 0 else x[0]}
    results = run(grid={"n": [5]}, methods=methods)
    first = np.array(values(results, method="first"))
    assert results.failures["rep"].tolist() == np.flatnonzero(first > 0).tolist()
    assert all(message in text for text in results.failures["message"])
    flaky = results.summary().iloc[1]
    assert (flaky["reps"], flaky["failed"]) == (20, (first > 0).sum())
    assert flaky["mean"] == pytest.approx(first[first <= 0].mean())


def test_a_failing_design_fails_every_method():
    results = run(lambda rng, n: (np.array([1 // int(rng.integers(2))]), 0))
    assert results.summary().groupby("cell")["failed"].nunique().tolist() == [1, 1]
    assert results.failures["message"].str.startswith("The design failed").all()
    assert len(results.failures) > 0


def test_seconds_are_measured_and_never_cached(here):
    first, second = (run(metrics=["seconds"], cache="cache") for _ in range(2))
    assert min(values(first, "seconds")) > 0
    assert values(first, "seconds") != values(second, "seconds")


def test_replay_lets_the_exception_through():
    study = simstudy.Study(normal, {"n": [5]}, {"mean": np.mean, "bad": lambda x: 1 / 0}, [error])
    expected = values(study.run(5, runner="inline"), method="mean")[3]
    assert study.replay(0, 3, "mean")["value"].tolist() == [expected]
    with pytest.raises(ZeroDivisionError):
        study.replay(0, 3)

import numpy as np
import pytest
from scipy.stats import norm

import simstudy
from simstudy.papers.umezu2019.bias import bias_and_corrections, nonconcave_at
from simstudy.papers.umezu2019.nonconcave import plain_problem
from simstudy.papers.umezu2019.printed import logistic_cv_by_squares
from simstudy.regression.designs.glm import respond
from simstudy.regression.designs.regression import Truth
from simstudy.regression.tuning.nonconcave import Nonconcave

CELLS = ("where.p=12", "reps=60", "runner=inline")


def test_the_bridge_needs_the_departures_and_our_counts_are_true(here):
    printed = simstudy.run("umezu2019/table1", *CELLS)
    found = printed.comparison
    assert set(found["statistic"]) == {"mean", "sd", "diff"}
    assert set(found.query("statistic == 'mean' and note != 'too imprecise'")["verdict"]) == {
        "agrees"
    }
    assert (printed.replications["fn"] % 1 == 0).all()
    assert found[found["metric"] == "fn"]["printed"].str.endswith("x2").all()
    described = simstudy.run("umezu2019/table1", *CELLS, "where.family=linear", "reading=described")
    assert "differs" in set(described.comparison["verdict"])


def test_the_active_count_already_covers_the_bias_in_the_linear_model(here):
    words = (
        "where.family=linear",
        "where.n=800",
        "where.penalty=scad",
        "reps=400",
        "runner=inline",
    )
    summary = simstudy.run("umezu2019/bias", *words).summary().set_index("metric")
    bias, error = summary.loc["bias", ["mean", "mcse"]]
    assert abs(summary.loc["theorem", "mean"] - bias) < 4 * error
    assert (
        abs(summary.loc["without_k", "mean"] - bias)
        < 4 * error
        < summary.loc["with_k", "mean"] - bias
    )


def test_equation_27_counts_k_twice():
    """On orthogonal regressors with m nulls, each selected with chance pi, K = m pi."""
    rng, n, coef = np.random.default_rng(0), 800, np.repeat([3.0, 0.0], 4)
    X = np.linalg.qr(rng.standard_normal((n, 8)))[0] * np.sqrt(n)
    truth, found = Truth(coef, family="gaussian"), []
    for _ in range(1000):
        data = respond(rng, "gaussian", X, coef)
        found.append(bias_and_corrections(nonconcave_at(data, rng, "linear", "mcp"), truth, data))
    mean, pi = {key: np.mean([one[key] for one in found]) for key in found[0]}, 2 * norm.cdf(-0.5)
    assert mean["theorem"] == pytest.approx(4 + 4 * pi, abs=0.02)
    assert mean["bias"] == pytest.approx(4 + 4 * pi, abs=0.4)
    assert mean["with_k"] == pytest.approx(4 + 4 * pi + 4 * pi * (1 - pi), abs=0.1)


@pytest.mark.parametrize("family", ["gaussian", "logistic"])
@pytest.mark.parametrize("penalty", ["scad", "mcp"])
def test_lqa_meets_descent_where_the_problem_is_convex(family, penalty):
    rng = np.random.default_rng(1)
    data = respond(rng, family, rng.standard_normal((400, 6)), np.array([1, 0.5, 0.1, 0, 0, 0]))
    problem, lambdas = plain_problem(data, family), np.array([1.0, 0.5, 0.2])
    descent, lqa = (
        problem.original(Nonconcave(penalty, descent=flag).path(problem, lambdas, 1e-6))[0]
        for flag in (True, False)
    )
    assert (descent == 0).any()
    np.testing.assert_allclose(lqa, descent, atol=1e-3)


@pytest.mark.parametrize(
    "setting",
    ["aic.solver=descent", "aic.max_coef=1", "aic.per_parameter=0", "aic.name=nonconcave"],
)
def test_the_printed_reading_takes_the_settings_of_the_described_one(here, setting):
    words = ("umezu2019/table2", "where.family=logistic", "where.n=50", "reps=5", "runner=inline")
    usual = simstudy.run(*words).summary()
    changed = simstudy.run(*words, f"methods.{setting}").summary()
    assert changed["mean"].notna().all()
    assert not changed["mean"].equals(usual["mean"])


def test_scoring_folds_by_squares_chooses_the_top_of_the_grid():
    rng = np.random.default_rng(2)
    data = respond(rng, "logistic", rng.standard_normal((100, 6)), np.array([2, 1, 1, 0, 0, 0]))
    assert logistic_cv_by_squares(data, rng, "scad").lambda_ == 1

"""The 95% interval of every measure covers the truth; docs/measures.md lists the exceptions."""

import functools

import numpy as np
import pytest

from simstudy.analysis.measures.estimates import estimate
from simstudy.analysis.measures.specs import BUILT_IN, make_measures
from simstudy.store.outcomes import CONVERGED, Outcome

LAWS = {
    "normal": lambda rng, n: rng.normal(1, 1, n),
    "skewed": lambda rng, n: rng.exponential(1, n),
    "mostly zero": lambda rng, n: rng.exponential(1, n) * (rng.random(n) < 0.2),
}
SPECS = {name: {"name": name} for name in BUILT_IN}
SPECS |= {name: {"name": name, "of": "x"} for name in ("mean", "median", "sd", "variance", "rms")}
SPECS["quantile"] = {"name": "quantile", "of": "x", "q": 0.9}
SPECS["ratio"] = {"name": "rms", "of": "x", "relative_to": "other"}
MEASURES = make_measures(SPECS, ["m", "other"])
SECOND_MOMENTS = {"sd", "variance", "rms", "empirical_se", "mse", "rmse", "relative_error"}
SECOND_MOMENTS |= {"ratio"}  # of two rms


def cell(rng, law, n, draws=1):
    x = LAWS[law](rng, n) + (np.resize(rng.normal(size=draws), n) if draws > 1 else 0)
    outputs = [(name, None) for name in ("x", "fit.estimate", "fit.se", "fit.truth", CONVERGED)]
    se = np.sqrt(rng.chisquare(9, n) / 20)
    values = np.array([x, x, se, np.full(n, 0.5), se < 0.8])
    other = values + rng.normal(size=n)
    pairs = (("m", values), ("other", other))
    return [Outcome({"method": name}, outputs, rows, {}, draws) for name, rows in pairs]


def found(measures, outcomes):
    return [estimate(measure, None, outcomes[0], outcomes, 1) for measure in measures]


@functools.cache
def truths(law):
    return [one.value for one in found(MEASURES, cell(np.random.default_rng(0), law, 2_000_000))]


def coverage(law, n, runs):
    rng, covered = np.random.default_rng(1), np.zeros(len(MEASURES))
    for _ in range(runs):
        pairs = zip(found(MEASURES, cell(rng, law, n)), truths(law), strict=True)
        covered += [abs(one.value - truth) <= 1.96 * one.mcse for one, truth in pairs]
    return dict(zip(SPECS, covered / runs, strict=True))


@pytest.mark.parametrize("n", [200, 2000])
@pytest.mark.parametrize("law", LAWS)
def test_every_built_in_measure(law, n):
    for name, share in coverage(law, n, runs=600).items():
        if (name, law) == ("median", "mostly zero"):
            assert share == 1
        elif name in SECOND_MOMENTS and law != "normal" and n == 200:
            assert share > 0.74, name
        else:  # 92% to 98%, and the error of 600 runs
            assert 0.9 <= share <= 0.985, name


@pytest.mark.parametrize("draws", [1, 40])
def test_a_users_measure_has_the_error_of_the_built_in_one(draws):
    specs = {
        "own": {"name": lambda x: np.sqrt(np.mean(x**2))},
        "rms": {"name": "rms", "of": "x"},
        "own ratio": {"name": lambda x: x.mean(), "relative_to": "other"},
        "ratio": {"name": "mean", "of": "x", "relative_to": "other"},
    }
    outcomes = cell(np.random.default_rng(2), "normal", 1000, draws)
    own, rms, own_ratio, ratio = found(make_measures(specs, ["other"]), outcomes)
    assert (own.value, own_ratio.value) == pytest.approx((rms.value, ratio.value))
    assert (own.mcse, own_ratio.mcse) == pytest.approx((rms.mcse, ratio.mcse), rel=0.15)


def test_errors_are_clustered_by_draw():
    rng = np.random.default_rng(3)
    runs = [found(MEASURES[:6], cell(rng, "normal", 600, draws=60)) for _ in range(300)]
    spread = np.std([[one.value for one in run] for run in runs], axis=0)
    stated = np.mean([[one.mcse for one in run] for run in runs], axis=0)
    assert stated == pytest.approx(spread, rel=0.15)

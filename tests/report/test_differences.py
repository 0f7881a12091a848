"""The paragraph points to a planted fault. The paper is our own study, right, with another seed."""

import functools

import numpy as np
import pytest
from scipy import stats

import simstudy

SIZES = [5, 10, 20, 40, 80]
TRIMS = {"mean": 0.0, "trim10": 0.1, "trim20": 0.2, "trim30": 0.3, "trim40": 0.4}


def normal(rng, n, sigma):
    return rng.normal(0, sigma, n), 0.0


def summarise(x, trim, z=1.96, ddof=1):
    ordered, cut = np.sort(x), round(trim * len(x))
    centre = ordered[cut : len(x) - cut].mean() + trim * x.std() / 2
    return {"centre": centre, "half": z * x.std(ddof=1) / len(x) ** 0.5, "var": x.var(ddof=ddof)}


METRICS = {
    "error": lambda fit, truth: abs(fit["centre"] - truth),
    "width": lambda fit, truth: 2 * fit["half"],
    "variance": lambda fit, truth: fit["var"],
    "positive": lambda fit, truth: fit["centre"] > 0,
}


def study(trims=TRIMS, **settings):
    methods = {k: functools.partial(summarise, trim=x, **settings) for k, x in trims.items()}
    return simstudy.Study(normal, {"n": SIZES, "sigma": [1, 2]}, methods, METRICS)


def run(study, **settings):
    return study.run(400, runner="inline", verify=False, cache=None, **settings)


@functools.cache
def right_table():
    summary = run(study(), seed=2).summary()
    return summary[["n", "sigma", "method", "metric", "mean"]].rename(columns={"mean": "value"})


def verdict(ours=None, edit=lambda table: None):
    table = right_table().copy()
    edit(table)
    table.to_csv("paper.csv", index=False, float_format="%.3f")
    return run(ours or study(), published="paper.csv").verdict


def one_cell(table):
    where = "n == 20 and sigma == 2 and method == 'mean' and metric == 'width'"
    table.loc[table.eval(where), "value"] += 1


def swapped(table):
    table["method"] = table["method"].replace({"mean": "trim40", "trim40": "mean"})


def in_per_cent(table):
    table.loc[table["metric"] == "positive", "value"] *= 100


def negated(table):
    table.loc[table["metric"] == "error", "value"] *= -1


FAULTS = {
    "sign": lambda: verdict(edit=negated),
    "level": lambda: verdict(study(z=stats.norm.ppf(0.95))),
    "divisor": lambda: verdict(study(ddof=0)),
    "method": lambda: verdict(study(TRIMS | {"trim20": 0.35})),
    "cell": lambda: verdict(edit=one_cell),
    "columns": lambda: verdict(edit=swapped),
    "scale": lambda: verdict(edit=in_per_cent),
}


def test_a_right_table_is_reproduced(here, caplog):
    found = verdict()
    assert (found.outcome, found.passed) == ("reproduced", True)
    assert "The typical gap is" in str(found) and str(found) in caplog.text


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ("level", ["For width", "% below print", "confidence level"]),
        ("divisor", ["variance", "largest at n = 5", "fades as n grows", "divisor"]),
        ("method", ["Check the settings of trim20"]),
        ("cell", ["n = 20, sigma = 2, mean, width", "misprint"]),
        ("columns", ["mean match those printed for trim40", "swapped"]),
        ("sign", ["For error", "the other sign"]),
        ("scale", ["positive", "100 times ours"]),
    ],
)
def test_the_paragraph_points_to_the_fault(here, fault, words):
    found = FAULTS[fault]()
    assert not found.passed
    assert [word for word in words if word not in str(found)] == []

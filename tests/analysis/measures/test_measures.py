"""A measure goes wherever a mean goes."""

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from pytest import approx

import simstudy
from tests.toys import STUDY, computed, error, normal, values, write_study


def with_se(data):
    return {"estimate": data.mean(), "se": data.std(ddof=1) / np.sqrt(len(data))}


def loss(fit, truth):
    return (fit - truth) ** 2


def run(measures, methods=(np.mean, np.median), metrics=(loss,), reps=200, **options):
    study = simstudy.Study(normal, {"mu": [0.5]}, methods, metrics, measures=measures)
    return study.run(reps, **{"runner": "inline", "verify": False} | options)


def test_measures_of_a_metric(here):
    @simstudy.measure
    def trimmed(loss, share=0.1):
        return np.sort(loss)[: int((1 - share) * len(loss))].mean()

    measures = {
        "worst": {"name": "quantile", "of": "loss", "q": 0.9},
        "var10": {"name": "variance", "of": "loss", "times": 10},
        "percent": {"name": "mean", "of": "loss", "relative_to": "mean", "times": 100},
        "own": {"name": "trimmed", "share": 0.5},
    }
    results = run(measures, out="out", baseline="mean")
    base, x = (np.array(values(results, "loss", method=name)) for name in ("mean", "median"))
    found = results.measures()
    assert list(found) == ["cell", "mu", "method", "measure", "value", "mcse", "reps", "failed"]
    expected = [
        np.quantile(x, 0.9),
        10 * x.var(ddof=1),
        100 * x.mean() / base.mean(),
        trimmed(x, 0.5),
    ]
    assert found["value"][4:].tolist() == approx(expected)
    assert found.loc[2, ["value", "mcse"]].tolist() == [100, 0]
    assert_frame_equal(results.summary(), run(None).summary())
    assert_frame_equal(found, run(measures).measures())  # the resamples follow the seed
    paired = results.paired("mean")
    assert paired["diff"].tolist() == approx(
        (found["value"][4:] - found["value"][:4].values).tolist()
    )
    loaded = simstudy.load("out")
    assert_frame_equal(loaded.measures(), found)
    assert_frame_equal(loaded.paired("mean"), paired)
    assert_frame_equal(loaded.table(), results.table())
    assert "var10" in (here / "out/table.md").read_text()


def test_measures_of_an_estimate_are_added_without_simulating(here):
    options = {"methods": [with_se], "metrics": None, "cache": "cache"}
    rows = run(None, **options).replications
    names = ["bias", "empirical_se", "mse", "model_se", "relative_error", "coverage", "power"]
    results = run(names, **options, out="out")
    expected = simstudy.performance(rows, se="se", truth=0.5).set_index("measure")["value"]
    assert computed(results) == 0
    assert results.measures()["value"].tolist() == approx(expected[names].tolist())
    assert_frame_equal(simstudy.load("out").replications, results.replications)


def test_without_measures_they_are_the_means():
    results = run(None)
    assert results.measures()["value"].tolist() == results.summary()["mean"].tolist()


def test_infinite_values_count_in_a_quantile():
    metrics = {"loss": lambda fit, truth: np.inf if fit > 0.7 else fit}
    measures = [{"name": name, "of": "loss"} for name in ("median", "mean")]
    results, plain = run(measures, [np.mean], metrics), run(None, [np.mean], {"x": lambda f, t: f})
    median, mean = results.measures().to_dict("records")
    assert (median["value"], median["failed"]) == (approx(np.median(values(plain, "x"))), 0)
    assert mean["failed"] == len(results.failures) > 30 and median["mcse"] > 0


def test_an_undefined_metric_is_no_failure():
    results = run(None, [np.mean], {"loss": lambda fit, truth: fit if fit > 0.5 else np.nan})
    [row] = results.summary().to_dict("records")
    assert results.failures.empty and row["failed"] == 0 and 70 < row["undefined"] < 130
    assert results.table().iloc[0, 0].endswith(f"{{{row['undefined']}}}")
    assert "undefined" in results._repr_html_()


def test_a_rate_with_no_event_shows_its_bound():
    results = run(None, metrics={"never": lambda f, t: f > 9, "always": lambda f, t: f < 9})
    assert results.table().iloc[0].tolist() == ["0.000 (≤0.015)", "1.000 (≥0.985)"]
    assert results.paired("mean")["upper"].tolist() == approx([0.0149] * 2, abs=1e-4)


def test_a_published_median_is_compared_with_our_median(here):
    (here / "paper.csv").write_text("mu,mean\n0.5,0.045\n")  # the mean is 0.1
    options = {"methods": [np.mean], "published": "paper.csv", "reps": 2000}
    assert run([{"name": "median", "of": "loss"}], **options).comparison["verdict"][0] == "agrees"
    assert run(None, **options).comparison["verdict"][0] == "differs"


def test_precision_applies_to_measures():
    found = run({"q": {"name": "median", "of": "loss"}}, reps=9000, precision=0.004).measures()
    assert (found["mcse"] <= 0.004).all() and 1000 < found["reps"][0] < 5000


@pytest.mark.parametrize(
    ("measures", "advice"),
    [
        (["covrage"], "Did you mean 'coverage'"),
        (["median"], "needs `of`"),
        ([{"name": "quantile", "of": "loss", "q": 90}], "Write q: 0.9"),
        ([{"name": "quantile", "of": "loss"}], "needs `q`"),
        ([{"name": "bias", "of": "loss"}], "takes no `of`"),
        ([{"name": "bias", "relative_to": "maen"}], "Did you mean 'mean'"),
        ([{"name": "coverage", "levle": 0.9}], "Did you mean 'level'"),
    ],
)
def test_a_bad_measure_is_refused_before_the_simulation(measures, advice):
    with pytest.raises(simstudy.InputError, match=advice):
        simstudy.Study(normal, {}, [np.mean], [loss], measures=measures)


@pytest.mark.parametrize(
    ("measures", "methods", "advice"),
    [
        (["coverage"], [np.mean], "needs a standard error"),
        (["bias"], [np.signbit], "a fit that is a number or a vector"),
        ([{"name": "sd", "of": "eror"}], [np.mean], "Did you mean 'error'"),
    ],
)
def test_what_a_measure_lacks_is_refused_at_the_first_batch(measures, methods, advice):
    with pytest.raises(simstudy.InputError, match=advice):
        run(measures, methods, [error], reps=10_000_000)


def test_measures_in_yaml_and_overrides(cli, here):
    study = write_study(
        here, study=STUDY + "measures: {worst: {name: quantile, of: miss, q: 0.75}}"
    )
    assert cli("run", study)[0] == 0
    results = simstudy.run(study, "measures.worst.q=0.5", "+measures.bias.name=bias", "out=out")
    found = pd.read_csv("out/measures.csv").query("n == 5 and method == 'average'")
    miss = values(results, "miss", n=5, method="average")
    assert computed(results) == 0
    assert found["value"].tolist() == approx([np.median(miss), np.mean(miss)])
    assert cli("report", "out")[0] == 0 and "quantile" in cli("list", "measures")[1]

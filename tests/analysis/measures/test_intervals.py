"""Coverage, width and power use what the fit itself reports, and the other measures of a fit."""

import math

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import simstudy
from tests.toys import computed, normal, values


def with_df(data):
    return {"estimate": data.mean(), "se": stats.sem(data), "df": len(data) - 1}


def with_limits(data):
    margin = stats.t.ppf(0.975, len(data) - 1) * data.std(ddof=1) / len(data) ** 0.5
    return {"lower": data.mean() - margin, "upper": data.mean() + margin}


def with_se(data):
    return {"estimate": data.mean(), "se": data.std(ddof=1) / len(data) ** 0.5}


def run(methods, measures, metrics=None, reps=300, mu=0.5, **options):
    study = simstudy.Study(normal, {"n": [4], "mu": [mu]}, methods, metrics, measures=measures)
    return study.run(reps, **{"runner": "inline", "verify": False} | options)


def by_method(results):
    return results.measures().groupby("method")["value"].apply(list)


def test_a_t_interval_at_n_4_covers_95_per_cent():
    def fast_df(data):
        return with_se(data) | {"df": 3}

    found = run([fast_df, with_se], ["coverage"], reps=20_000).measures()
    normal_coverage = 2 * stats.t.cdf(1.96, 3) - 1
    assert (np.abs(found["value"] - [0.95, normal_coverage]) < 3 * found["mcse"]).all()


def test_own_limits_and_df_give_one_interval_and_the_table_says_which():
    results = run([with_df, with_limits, with_se], ["coverage", "width", "power"])
    found = by_method(results)
    se = np.array(values(results, "se", method="with_df"))
    assert found["with_df"] == approx(found["with_limits"])
    assert found["with_df"][1] == approx(2 * stats.t.ppf(0.975, 3) * se.mean())
    assert found["with_se"][1] == approx(2 * stats.norm.ppf(0.975) * se.mean())
    for words in ("se and df (with_df)", "own interval (with_limits)", "fit's se (with_se)"):
        assert words in repr(results)


def test_a_setting_builds_the_interval_from_se():
    def everything(data):
        return with_df(data) | {"lower": -np.inf, "upper": 9.0, "pvalue": 0.05}

    measures = {
        "own": {"name": "coverage"},
        "level": {"name": "coverage", "level": 0.8},
        "df": {"name": "coverage", "df": 30},
        "pvalue": {"name": "power"},
        "null": {"name": "power", "null": 0.5},
    }
    results = run([everything], measures)
    t = np.abs(np.array(values(results, "estimate")) - 0.5) / values(results, "se")
    beyond = [np.mean(t > stats.t.ppf(*point)) for point in [(0.9, 3), (0.975, 30), (0.975, 3)]]
    assert by_method(results)["everything"] == approx(
        [1, 1 - beyond[0], 1 - beyond[1], 1, beyond[2]]
    )
    assert results.failures.empty
    with pytest.raises(simstudy.InputError, match="leave out `level`"):
        run([with_limits], [{"name": "coverage", "level": 0.8}])


def test_a_method_with_limits_but_no_se_has_a_zipper_and_a_mixture_is_told():
    def limits_only(data):
        return with_limits(data) | {"estimate": data.mean()}

    methods = {
        "limits": limits_only,
        "mixed": lambda x: with_se(x) | with_limits(x) if x[0] > 0 else with_se(x),
    }
    results = run(methods, ["coverage"], {"other": lambda fit, truth: 1})
    axes = simstudy.zipper_plot(results.replications, truth=0.5, by="method").axes
    shares = [f"{share:.1%} cover" for share in results.measures()["value"]]
    assert [ax.get_title().split("\n")[1] for ax in axes] == shares
    assert "own interval (limits, mixed)" in repr(results) and "se (mixed)" in repr(results)


def test_a_test_of_scipy_has_power():
    results = run({"t": lambda x: stats.ttest_1samp(x, 0), "df": with_df}, ["power"], reps=100)
    assert by_method(results)["t"] == by_method(results)["df"]


def test_relative_bias_and_converged(here):
    def flaky(data):
        return with_se(data) | {"converged": bool(data[0] < 1.5)}

    run([flaky], None, cache="cache")
    results = run([flaky], ["relative_bias", "converged", "width"], cache="cache", out="out")
    bias, converged, _ = results.measures().to_dict("records")
    assert computed(results) == 0 and bias["failed"] == len(results.failures) > 20
    assert bias["value"] == approx(100 * (np.nanmean(values(results, "estimate")) / 0.5 - 1))
    assert converged["value"] == approx(1 - bias["failed"] / 300)
    assert run([flaky], ["relative_bias"], mu=0).measures()["value"].isna().all()


def test_a_measure_of_the_estimate_does_not_depend_on_the_metrics():
    metrics = {"log": lambda fit, truth: math.log(fit)}
    alone, beside = (run([np.mean], ["bias", "converged"], m) for m in (None, metrics))
    assert len(beside.failures) > 20 and alone.measures().equals(beside.measures())


def test_several_quantiles_and_ratios_within_replications():
    within = {"relative_to": "mean", "per_replication": True}
    measures = {
        "tail": {"name": "quantile", "of": "loss", "q": [0.25, 0.75]},
        "ratio": {"name": "median", "of": "loss", **within},
        "mse": within,
    }
    metrics = {"loss": lambda fit, truth: (fit - truth) ** 2}
    results = run([np.mean, np.median], measures, metrics, precision={"tail": 1}, min_reps=300)
    base, own = (np.array(values(results, "loss", method=name)) for name in ("mean", "median"))
    expected = [*np.quantile(own, [0.25, 0.75]), np.median(own / base), np.mean(own / base)]
    assert by_method(results)["median"] == approx(expected)
    assert results.measures()["measure"][:2].tolist() == ["tail[0.25]", "tail[0.75]"]
    with pytest.raises(simstudy.InputError, match="Add relative_to"):
        run([np.mean], {"mse": {"per_replication": True}})


def test_a_users_measure_keeps_a_name_that_is_also_built_in():
    simstudy.measure(lambda estimate: 7.0, name="width")
    assert run([np.mean], ["width"], reps=5).measures()["value"].item() == 7


def test_a_loss_that_is_exactly_0_for_one_method_is_no_rate():
    methods = {"oracle": lambda x, mu: mu, "twin": lambda x, mu: mu, "mean": np.mean}
    results = run(methods, None, {"loss": lambda fit, truth: 1e-6 * (fit - truth) ** 2})
    assert "≤" not in results.table().to_string()
    assert results.paired("oracle")["upper"][0] == 0

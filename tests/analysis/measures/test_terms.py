"""A vector estimand goes, by term, wherever a measure goes."""

import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from pytest import approx
from scipy import stats

import simstudy
from tests.toys import computed

EXAMPLE = Path(__file__).parents[3] / "examples" / "missing_covariate" / "study.yaml"
TRUTH = {"a": 0.0, "b": 2.0}


def pair(rng, n=20):
    return rng.normal([0, 2, 5], size=(n, 3)), TRUTH


def means(data):
    return {
        "estimate": pd.Series(data.mean(0), list("abc")),
        "se": data.std(0, ddof=1) / len(data) ** 0.5,
    }


def medians(data):
    return means(data) | {"estimate": dict(zip("cba", np.median(data, 0)[::-1], strict=True))}


def run(methods=(means, medians), measures=("bias", "coverage"), reps=200, design=pair, **options):
    given = {key: options.pop(key) for key in ("metrics", "plot") if key in options}
    grid = options.pop("grid", {"n": [10, 40]})
    study = simstudy.Study(design, grid, methods, measures=measures and list(measures), **given)
    return study.run(reps, **{"runner": "inline", "verify": False} | options)


def by_hand(rows):
    """The six measures of the example, from one term's replications."""
    fits = rows[rows["failure"].isna()]
    error = fits["estimate"] - fits["fit.truth"]
    margin = stats.t.ppf(0.975, fits["df"].fillna(np.inf)) * fits["se"]
    return {
        "bias": error.mean(),
        "empirical_se": error.std(),
        "model_se": np.sqrt((fits["se"] ** 2).mean()),
        "coverage": (error.abs() <= margin).mean(),
        "width": 2 * margin.mean(),
        "converged": len(fits) / len(rows),
    }


def test_every_number_of_the_example_is_one_computed_by_hand(here):
    results = simstudy.run(EXAMPLE, "reps=40", "design.n=25,40,60", "verify=false", "plot=null")
    keys = ["cell", "method", "term"]
    found = results.measures().set_index([*keys, "measure"])["value"]
    assert len(found) == 12 * 3 * 3 * 6 and len(results.failures) > 10
    for levels, rows in results.replications.groupby(keys):
        for measure, value in by_hand(rows).items():
            assert found[*levels, measure] == approx(value)


def test_terms_are_saved_paired_and_reported(here, cli):
    run(measures=None, cache="cache")
    results = run(cache="cache", out="out", baseline="means")
    assert computed(results) == 0
    found = results.measures()
    assert list(found)[:5] == ["cell", "n", "method", "term", "measure"]
    assert found["term"].tolist() == ["a", "b"] * 8
    values = found.set_index("method")["value"]
    paired = results.paired("means")
    assert paired["diff"].tolist() == approx(
        (values["medians"].array - values["means"].array).tolist()
    )
    loaded = simstudy.load("out")
    for table in (lambda r: r.measures(), lambda r: r.summary(), lambda r: r.replications):
        assert_frame_equal(table(loaded), table(results))
    assert_frame_equal(loaded.paired("means"), paired)
    layout = {"rows": ["term"], "only": {"term": ["b"]}, "labels": {"b": "Slope"}}
    assert loaded.table(**layout).index.get_level_values("term").unique().tolist() == ["Slope"]
    assert cli("report", "out")[0] == 0


def test_terms_are_panels_against_n():
    for layout in ({}, {"rows": ["measure"]}):
        axes = run(reps=20).plot(**layout).axes
        assert [ax.get_title() for ax in axes] == ["term = a", "term = b", "", ""]
        assert axes[-1].get_xlabel() == "n"


def test_precision_is_met_by_every_term():
    def uneven(rng, n):
        return rng.normal([0, 2, 0], [1, 3, 50], (n, 3)), TRUTH

    found = run([means], ["bias"], 9000, uneven, grid={"n": [9]}, precision=0.04).measures()
    assert (found["mcse"] <= 0.04).all() and 600 < found["reps"][0] < 1200


@pytest.mark.parametrize(
    "table",
    [
        "n,term,means,medians\n10,a,0.00,0.00\n10,b,0.00,0.50\n",
        "n,method,a,b\n10,means,0.00,0.00\n10,medians,0.00,0.50\n",
    ],
)
def test_a_published_table_may_have_terms(here, table):
    (here / "paper.csv").write_text(table)
    found = run(measures=["bias"], published="paper.csv", out="out").comparison
    assert found["term"].tolist() == ["a", "b"] * 2
    assert (
        found["verdict"].tolist()[3] == "differs" and "differs" not in found["verdict"][:3].tolist()
    )
    assert "medians, term = b" in (here / "out/table.md").read_text()
    (here / "paper.csv").write_text("n,means\n10,0.00\n")
    with pytest.raises(simstudy.InputError, match="Add a column for term"):
        run(measures=["bias"], published="paper.csv")


def test_performance_and_the_zipper_plot_split_by_term_and_use_the_fits_intervals():
    results = run({"t": lambda data: means(data) | {"df": 3}}, grid={"n": [4]})
    expected = results.measures().query("measure == 'coverage'")["value"].tolist()
    for truth in (TRUTH, "fit.truth"):
        found = simstudy.performance(results.replications, se="se", truth=truth)
        assert found.query("measure == 'coverage'")["value"].tolist() == approx(expected)
        titles = [
            ax.get_title() for ax in simstudy.zipper_plot(results.replications, truth=truth).axes
        ]
        assert [title.split("\n")[1] for title in titles] == [f"{x:.1%} cover" for x in expected]


@pytest.mark.parametrize("container", [pd.Series, dict])
def test_a_measure_of_a_named_metric_has_terms(here, container):
    metrics = {
        "gap": lambda fit, truth: container({k: fit["estimate"][k] - truth[k] for k in truth})
    }
    plain = run([means], None, metrics=metrics).summary()
    results = run([means], [{"name": "mean", "of": "gap"}], metrics=metrics, out="out")
    assert results.measures()["term"].tolist() == plain["metric"].tolist() == ["a", "b"] * 2
    assert results.measures()["value"].tolist() == approx(plain["mean"].tolist())
    assert_frame_equal(simstudy.load("out").replications, results.replications)


def test_unnamed_terms_go_by_position_and_a_factor_keeps_the_name_term(here):
    def unnamed(rng, term):
        return rng.normal([0, 2], size=(term, 2)), np.array([0, 2])

    results = run({"m": lambda x: x.mean(0)}, ["bias"], 50, unnamed, grid={"term": [9]}, out="out")
    assert results.measures()[["term", "fit.term"]].values.tolist() == [[9, 0], [9, 1]]
    assert_frame_equal(simstudy.load("out").measures(), results.measures())


def test_a_cell_in_which_every_fit_fails_keeps_its_terms():
    def picky(data):
        return means(data) | {"converged": len(data) > 10}

    found = run([picky], ["bias", "converged"], 20).measures()
    assert found["term"].tolist() == ["a", "b"] * 4
    assert found.query("measure == 'converged'")["value"].tolist() == [0, 0, 1, 1]


def test_a_long_vector_is_kept_only_when_a_measure_needs_it(here):
    def long(rng, n):
        return rng.normal(size=500), 0.0

    options = {"methods": {"m": lambda x: x}, "design": long, "grid": {"n": [1]}, "cache": "cache"}
    options["metrics"] = {"loss": lambda fit, truth: fit @ fit}
    run(measures=None, **options)
    assert sum(path.stat().st_size for path in Path("cache").rglob("*.batch")) < 20_000
    assert len(run(measures=["bias"], **options).measures()["value"].dropna()) == 500
    assert computed(run(measures=["mse"], **options)) == 0


FAULTS = [
    (
        {"estimate": {"u": 1.0, "v": 2.0}},
        r"none of its terms \(u, v\) is among the truth's \(a, b\)",
    ),
    ({"estimate": TRUTH, "se": [1.0, 1.0, 1.0]}, "`estimate` has 2 values, but `se` has 3"),
    ({"estimate": np.zeros(3)}, "it has 3 values, but the truth has 2"),
    ({"estimate": np.zeros(2)}, "its terms have no names"),
    ({"estimate": TRUTH, "se": [1.0, -1.0]}, "`se` is negative"),
    ({"estimate": TRUTH, "lower": [0, 1], "upper": [1, 0]}, "`lower` is above `upper`"),
]


@pytest.mark.parametrize(("fault", "cause"), FAULTS)
def test_a_fault_of_every_fit_stops_the_run_and_one_of_some_is_counted(fault, cause):
    began = time.monotonic()
    with pytest.raises(simstudy.InputError, match=f"method 'bad'.*{cause}"):
        run({"good": means, "bad": lambda data: fault}, reps=10_000_000)
    assert time.monotonic() - began < 30
    results = run({"some": lambda data: fault if data[0, 0] > 1 else means(data)})
    assert results.failures["message"].str.contains(cause).all()
    assert results.measures().groupby("cell")["failed"].max().sum() == len(results.failures) > 30
    unmeasured = run({"bad": lambda data: fault}, None, 5, metrics={"one": lambda fit, truth: 1})
    assert unmeasured.failures.empty


def test_a_method_with_one_number_beside_a_truth_with_terms_is_refused():
    with pytest.raises(simstudy.InputError, match="'flat' gives one number"):
        run({"means": means, "flat": np.mean})

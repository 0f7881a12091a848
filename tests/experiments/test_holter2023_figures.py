import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.linear_model import Lasso

import simstudy
from simstudy.config.compose import locate
from simstudy.config.experiment import Experiment
from simstudy.config.overrides import parse
from simstudy.errors import InputError
from simstudy.papers.holter2023 import example, figure1, figure2, figure3, figure4
from simstudy.papers.holter2023.figure_parts import points, values
from simstudy.regression.designs.regression import Truth
from simstudy.regression.methods.cross_validated import lasso_cv
from simstudy.regression.methods.fits import problem_of
from simstudy.report.figures import study_figure
from tests.report.records import record


def experiment(name, *words):
    return Experiment(locate(f"holter2023/{name}")[0], [parse(word) for word in words])


def legend(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


def example_data(seed):
    rng = np.random.default_rng(seed)
    return example.five_signals(rng, example.standard_columns(rng, 100, 100))


def test_a_calculation_writes_its_figure_and_the_data_drawn(cli, here):
    status, out, _ = cli("run", "holter2023/figure3", "calculation.lambdas=[6]", "out=f")
    assert status == 0 and "1.2426" in out
    assert (here / "f/figure.png").read_bytes().startswith(b"\x89PNG")
    assert (here / "f/figure.pdf").read_bytes().startswith(b"%PDF")
    ols, lasso = points(pd.read_csv("f/figure.csv"), "lasso")
    assert_allclose(lasso[ols > 6], ols[ols > 6] - 6)


def test_figure_1_draws_scikit_learns_fits_at_the_four_lambdas():
    table, (data, truth) = figure1.example_fits(seed=1), example_data(1)
    drawn, fits = figure1.observed_against_fitted(table), {}

    def fit(level):
        return Lasso(level, tol=1e-12, max_iter=10**5).fit(data.X, data.y)

    for choice, ax in zip(figure1.PANELS, drawn.axes, strict=True):
        fits[choice] = fit(values(table[table["choice"] == choice], "level")[0])
        cloud = np.c_[fits[choice].predict(data.X), data.y]
        assert_allclose(ax.collections[0].get_offsets(), cloud, atol=1e-6)
    step = example.LAMBDAS[0] / example.LAMBDAS[1]
    for choice, beyond in (("largest_true", step), ("smallest_true", 1 / step)):
        assert np.flatnonzero(fits[choice].coef_).tolist() == [0, 1, 2, 3, 4]
        assert np.count_nonzero(fit(beyond * fits[choice].alpha).coef_) != 5
    nearby = [fit(fits["min_pb"].alpha * step**k).coef_ for k in (-1, 0, 1)]
    assert np.linalg.norm((nearby - truth.coef) @ data.X.T, axis=1).argmin() == 1


def test_misprint_the_least_ape_of_figure_1_is_out_of_reach_with_unit_noise():
    def least(seed, sigma):
        rng = np.random.default_rng(seed)
        data, _ = example.five_signals(rng, example.standard_columns(rng, 100, 100), sigma=sigma)
        return example.validated(problem_of(data), rng).curves["ape"].mean.min()

    assert min(least(seed, 1.0) for seed in range(10)) > 2 * 0.2844
    halved = [least(seed, 0.5) for seed in range(10)]
    assert min(halved) < 0.2844 < max(halved)


def test_figure_2_has_the_closed_forms_of_a_noiseless_orthogonal_design():
    table = figure2.orthogonal_paths(seed=1, sigma=0.0, phi=0.25)
    level, inside = figure2.LAMBDAS, figure2.LAMBDAS < 6
    for estimator, shrinkage in (("lasso", level), ("modified", 0), ("relaxed", level / 4)):
        rows = table[table["estimator"] == estimator]
        assert_allclose(values(rows, "beta_2"), inside * (6 - shrinkage), atol=1e-9)
        assert_allclose(values(rows, "beta_1"), -values(rows, "beta_2"), atol=1e-9)
    assert_allclose(values(table, "alpha"), 6 / (6 - level[inside]))
    assert values(table, "true_support").tolist() == inside.tolist()
    assert "Relaxed, φ = 0.25" in legend(figure2.coefficient_paths(table))


def test_figure_3_reaches_the_stated_overshoot_and_does_not_bridge_its_jump():
    table = figure3.modified_thresholds()
    for _, rows in table.groupby("lambda"):
        ols, modified = points(rows, "modified")
        assert_allclose((modified - ols)[ols >= 0].max(), values(rows, "overshoot"), atol=1e-4)
    axes = figure3.thresholding_rules(table).axes
    assert [np.isnan(ax.lines[2].get_ydata()).sum() for ax in axes] == [0, 0, 2]


@pytest.mark.parametrize(
    ("name", "word", "message"),
    [
        ("figure1", "calculation.sigma=0", "sigma must be"),
        ("figure1", "calculation.sigma=50", "No lambda gives the true support"),
        ("figure1", "calculation.n=10", "n of 30 or more"),
        ("figure2", "calculation.p=100", "p from 2 to n - 1"),
        ("figure2", "calculation.phi=2", "phi above 0"),
        ("figure3", "calculation.lambdas=[-1]", "above 0"),
        ("figure4", "design.p=4", "p of 5 or more"),
    ],
)
def test_impossible_settings_are_refused(here, name, word, message):
    with pytest.raises(InputError, match=message):
        simstudy.run(f"holter2023/{name}", word)


def test_figure_4_chooses_as_the_tables_do_and_tells_when_no_lambda_has_the_true_support():
    (data, truth), rules = example_data(1), list(example.RULES)
    traced = figure4.traced_lasso(data, np.random.default_rng(2), rules)
    for name, fit in lasso_cv(data, np.random.default_rng(2), rules).items():
        assert traced[name].lambda_ == fit.lambda_
        assert_allclose(traced[name].coef, fit.coef)
    found = figure4.trace(traced["mod_1se"], truth)
    ape = figure4.trace(traced["cv_1se"], truth)["ape"]
    assert_allclose(found["mod_ratio"], found["mod_ape"] / ape)
    assert found["attainable"] and found["low"] < traced["mod_1se"].lambda_ < found["high"]
    never = figure4.trace(traced["cv_1se"], Truth(truth.coef[::-1]))
    assert (never["attainable"], never["low"], never["high"]) == (False, 0, 0)


def test_figure_4_agrees_with_print_and_its_bands_allow_for_the_draws_of_x(here):
    words = ("reps=40", "where.beta=large", "runner=inline", "out=f")
    results = simstudy.run("holter2023/figure4", *words)
    assert results.comparison["verdict"].value_counts().to_dict() == {"agrees": 3, "none": 1}
    drawn = pd.read_csv("f/figure.csv")
    assert not drawn["failed"].any()
    t19 = 2.093024
    assert_allclose(drawn["upper"] - drawn["mean"], t19 * drawn["mcse"], rtol=1e-5, atol=1e-9)

    swept = pd.concat([drawn, drawn.assign(n=50)]).query("method == 'ar2_1se'")
    figure = figure4.criterion_curves(swept)
    titles = [ax.get_title("left") for ax in figure.axes[:2]]
    assert titles == ["β* = large, n = 100", "β* = large, n = 50"]
    assert sorted(legend(figure)) == ["AR2", "True support (mean range)"]


def test_whether_mod_ape_passes_ape_near_log_lambda_4_depends_on_the_draw():
    rng, near, passes = np.random.default_rng(0), np.abs(np.log(example.LAMBDAS) - 4) < 0.3, []
    for _ in range(12):
        X = example.standard_columns(rng, 100, 100)
        data, _ = example.five_signals(rng, X, beta="large")
        curves = example.validated(problem_of(data), rng).curves
        passes.append(np.any((curves["mod_ape"].mean > 1.001 * curves["ape"].mean)[near]))
    assert any(passes) and not all(passes)


def test_the_mean_noise_agrees_with_the_headings_of_the_tables(here):
    found = simstudy.run("holter2023/noise", "reps=200", "runner=inline").comparison
    assert found["verdict"].tolist() == ["agrees"] * 4


def test_figure_5_shares_its_ends_with_the_tables_and_figure_6_shares_nothing():
    def cells(name):
        return {repr(cell.identity) for cell in experiment(name).plan.cells}

    assert len(cells("figure5")) == len(cells("figure6")) == 60
    assert len(cells("figure5") & cells("table1")) == 12
    assert not cells("figure5") & cells("figure6")


def test_figure_6_runs_on_one_cell(here):
    cell = ("where.p_star=10", "where.n=100", "where.snr=5", "methods=[cv_1se,mod_1se]")
    results = simstudy.run("holter2023/figure6", *cell, "reps=2", "runner=inline", "out=f")
    drawn = pd.read_csv("f/figure.csv")
    assert drawn["mean"].tolist() == results.summary()["mean"].tolist()
    assert drawn[["method", "rho"]].to_numpy().tolist() == [["cv_1se", 0.75], ["mod_1se", 0.75]]


def test_figures_5_and_6_give_every_swept_level_a_line_or_a_panel():
    grid = {"p_star": [10, 5], "snr": [5], "n": [100, 500], "p": [50, 100]}
    plot = {"name": "distance_by_model_size"}
    made = record(grid, ("mod_1se", "$mine"), ("hamming",), {"folds": [5, 10]}, plot=plot)
    figure = study_figure.plot(made)
    assert legend(figure)[1:3] == ["Mod 1SE, folds = 10", "$mine, folds = 5"]
    assert figure.axes[3].get_title("left") == "n = 500, SNR = 5\np = 100"
    lines = [line for ax in figure.axes for line in ax.lines]
    assert all(line.get_xdata().tolist() == [5, 10] for line in lines)
    assert sorted(y for line in lines for y in line.get_ydata()) == made.summary["mean"].tolist()
    assert sum(len(ax.collections) for ax in figure.axes) == len(lines)  # a band for each

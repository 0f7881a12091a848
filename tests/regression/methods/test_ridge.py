import csv
import itertools
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from benchmarks import ridge_loop
from simstudy.errors import InputError
from simstudy.papers.ohishi2020.metrics import relative_mse, rnre
from simstudy.regression.methods.ridge import generalized_ridge
from tests.ridge_cells import draw
from tests.ridge_reference import METHODS, problem

TABLE1 = Path(__file__).parents[3] / "experiments/ohishi2020/published/table1.csv"


def test_coefficients_solve_the_penalised_normal_equations():
    X, Y = problem(0, 40, 6, 3, signal=3)
    fit = generalized_ridge([SimpleNamespace(X=X, y=Y)], "egcv")[0]
    assert (fit.delta < 1).all()
    centred = X - X.mean(axis=0)
    d, Q = (part[..., ::-1] for part in np.linalg.eigh(centred.T @ centred))
    penalty = Q * (d * fit.delta / (1 - fit.delta)) @ Q.T  # eq. (2.2)
    residuals = Y - fit.intercept - X @ fit.coef
    assert_allclose(X.T @ residuals, penalty @ fit.coef, atol=1e-9)
    assert_allclose(residuals.sum(axis=0), 0, atol=1e-10)


def test_a_vector_response_gives_a_vector_of_coefficients():
    X, Y = problem(0, 20, 4, 1)
    column, vector = generalized_ridge([SimpleNamespace(X=X, y=y) for y in (Y, Y[:, 0])])
    assert_array_equal(vector.coef, column.coef[:, 0], strict=True)
    assert isinstance(vector.intercept, float) and vector.intercept == column.intercept[0]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("p", [1, 3])
def test_full_data_give_the_fit_of_the_reduced_form(method, p):
    data, _ = draw(range(5), p=p)
    full = generalized_ridge([SimpleNamespace(X=d.X, y=d.y) for d in data], **METHODS[method])
    assert full.converged.all()
    for slow, fast in zip(full, generalized_ridge(data, **METHODS[method]), strict=True):
        for name in "delta", "coef", "intercept":
            assert_allclose(getattr(slow, name), getattr(fast, name), atol=1e-7)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("size", [(50, 5, 25), (40, 10, 3), (12, 1, 6)])
def test_numbers_are_identical_in_any_batch(method, size):
    def scores(data, truths):
        fits = generalized_ridge(data, alpha="logn", tol=3e-3, **METHODS[method])
        return np.c_[relative_mse(fits, truths), rnre(fits, truths), [fit.delta for fit in fits]]

    data, truths = draw(range(70), *size)
    whole = scores(data, truths)
    for reps in [69], range(5, 8), range(69, 20, -1):
        assert_array_equal(scores(*draw(reps, *size)), whole[reps])
    assert_array_equal(scores(list(data), list(truths)), whole)


def test_means_agree_with_table_1():
    reps, z = 1000, []
    with TABLE1.open() as file:
        rows = [row for row in csv.DictReader(file) if row["relation"] == "="]
    cells = {(row["k"], row["rho_y"]) for row in rows}
    drawn = {(k, rho): draw(range(reps), 50, 5, int(k), float(rho)) for k, rho in cells}
    for row in rows:
        data, truths = drawn[row["k"], row["rho_y"]]
        alpha = 2 if row["alpha"] == "2" else row["alpha"]
        fits = generalized_ridge(data, alpha=alpha, tol=3e-3, **METHODS[row["method"]])
        values = {"rmse": relative_mse, "rnre": rnre}[row["metric"]](fits, truths)
        error = values.std() * np.sqrt(1 / reps + 1 / 10_000)
        z.append((values.mean() - float(row["value"])) / error)
    assert len(z) == 320
    assert np.abs(z).max() <= 4


def test_the_benchmarks_baseline_does_the_same_work():
    data, truths = draw(range(4), 50, 5, 15)
    truth, ours = truths[0], []
    for alpha, method in itertools.product([2, "2loglogn", "logn"], list(METHODS)[:6]):
        fits = generalized_ridge(data, alpha=alpha, tol=ridge_loop.TOL, **METHODS[method])
        ours.append([relative_mse(fits, truths), rnre(fits, truths)])
    cell = truth.basis.left, truth.X @ truth.coef, np.linalg.inv(truth.unit)
    theirs = [ridge_loop.score(sample.y, *cell) for sample in data]
    assert_allclose(theirs, np.moveaxis(ours, -1, 0), rtol=1e-8)


def test_data_without_x_and_y_are_refused():
    with pytest.raises(InputError, match="attributes X and y"):
        generalized_ridge([np.zeros(5)])


def test_the_plug_ins_import_nothing_slow():
    code = "import sys, simstudy.papers.ohishi2020.metrics; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "simstudy.regression.tuning.ridge" in loaded
    assert not {"sklearn", "pandas", "scipy.linalg", "scipy.stats"} & set(loaded)

import shutil
import subprocess

import numpy as np
import pytest
from sklearn.model_selection import PredefinedSplit
from sklearn.utils.estimator_checks import check_sample_weight_equivalence_on_dense_data

from simstudy.estimators import PenalizedCV
from simstudy.regression.solvers import families

pytestmark = pytest.mark.filterwarnings("ignore:The criterion is least")
FAMILIES = ["gaussian", "logistic", "poisson"]
PENALTIES = ["lasso", "elastic_net", "group", "scad", "mcp"]
GRID = np.geomspace(0.3, 0.01, 12)
FOLD = np.arange(120) % 5


def data(family):
    rng = np.random.default_rng(0)
    X, offset = rng.normal(size=(120, 6)) * [1, 2, 3, 1, 1, 1], rng.normal(size=120) / 2
    mu = families.mean(family, 0.5 * X[:, 0] - 0.2 * X[:, 1] + offset)
    draw = {
        "gaussian": rng.normal,
        "poisson": rng.poisson,
        "logistic": lambda p: rng.binomial(1, p),
    }
    return X, draw[family](mu).astype(float), rng.integers(0, 4, 120), offset


def model(penalty, family, fold=FOLD, **settings):
    settings |= {"groups": [0, 0, 1, 1, 2, 2] if penalty == "group" else None, "tol": 1e-8}
    gamma = 12 if penalty in ("scad", "mcp") else None  # convex, so that the minimum is unique
    return PenalizedCV(
        penalty, family=family, lambdas=GRID, cv=PredefinedSplit(fold), gamma=gamma, **settings
    )


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("penalty", PENALTIES)
def test_weights_are_repeats_at_any_scale(family, penalty):
    X, y, counts, offset = data(family)
    rows = np.repeat(np.arange(120), counts)
    weighted = model(penalty, family).fit(X, y, sample_weight=0.37 * counts, offset=offset)
    repeated = model(penalty, family, FOLD[rows]).fit(X[rows], y[rows], offset=offset[rows])
    for name in ("coef_path_", "intercept_path_", "cv_mean_", "cv_se_"):
        np.testing.assert_allclose(getattr(weighted, name), getattr(repeated, name), atol=1e-5)
    eta = weighted.intercept_ + X @ weighted.coef_ + offset
    assert counts @ (y - families.mean(family, eta)) == pytest.approx(0, abs=1e-4)


@pytest.mark.parametrize("criterion", ["ape", "ar2", "mod_ape"])
def test_every_criterion_is_weighted(criterion):
    X, y, counts, _ = data("gaussian")
    rows = np.repeat(np.arange(120), counts)
    weighted = model("lasso", "gaussian", criterion=criterion).fit(X, y, sample_weight=counts)
    repeated = model("lasso", "gaussian", FOLD[rows], criterion=criterion).fit(X[rows], y[rows])
    np.testing.assert_allclose(weighted.cv_mean_, repeated.cv_mean_)
    np.testing.assert_allclose(weighted.coef_, repeated.coef_)


def test_predictions_need_the_offset():
    X, y, _, offset = data("poisson")
    fit = PenalizedCV(family="poisson").fit(X, y, offset=offset)
    assert np.abs(fit.coef_path_[0]).max() < 1e-6 < 1e-3 < np.abs(fit.coef_path_[1]).max()
    np.testing.assert_allclose(
        fit.predict(X, offset=offset), fit.predict(X, offset=0) * np.exp(offset)
    )
    with pytest.raises(ValueError, match="Give offset="):
        fit.predict(X)


@pytest.mark.parametrize("family", FAMILIES)
def test_it_equals_glmnet(here, family):
    if (
        not shutil.which("Rscript")
        or subprocess.run(["Rscript", "-e", "library(glmnet)"]).returncode
    ):
        pytest.skip("R or glmnet is not installed")
    X, y, counts, offset = data(family)
    np.savetxt("d", np.c_[y, counts + 0.3, offset, FOLD + 1, X])
    np.savetxt("grid", GRID)
    code = f"""d <- as.matrix(read.table("d"))
    g <- glmnet::cv.glmnet(d[, -(1:4)], d[, 1], weights = d[, 2], offset = d[, 3], foldid = d[, 4],
        family = "{family.replace("logistic", "binomial")}", lambda = scan("grid"), thresh = 1e-14)
    found <- cbind(g$cvm, g$cvsd, t(as.matrix(coef(g$glmnet.fit))))
    write.table(found, "out", row.names = F, col.names = F)"""
    subprocess.run(["Rscript", "-e", code], check=True, capture_output=True)
    fit = model("lasso", family).fit(X, y, sample_weight=counts + 0.3, offset=offset)
    ours = np.c_[fit.cv_mean_, fit.cv_se_, fit.intercept_path_, fit.coef_path_]
    np.testing.assert_allclose(ours, np.loadtxt("out"), atol=1e-5)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("penalty", ["lasso", "elastic_net", "scad"])
def test_scikit_learns_check_of_weights(family, penalty):
    check_sample_weight_equivalence_on_dense_data(
        "PenalizedCV", PenalizedCV(penalty, family=family)
    )

"""Against the numbers of glmnet and glasso that glm_peers.R stored."""

import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.model_selection import PredefinedSplit

from simstudy.estimators import GraphicalLassoAIC, PenalizedCV

R = {
    k: np.array(v)
    for k, v in json.loads(Path(__file__).with_name("glm_peers.json").read_text()).items()
}
X = R["X"].reshape(45, 5)


@pytest.mark.parametrize(("family", "name"), [("logistic", "binomial"), ("poisson", "poisson")])
def test_paths_and_deviances_equal_glmnets(family, name):
    cv = PredefinedSplit(np.arange(45) % 4)
    fit = PenalizedCV(family=family, lambdas=R["lambdas"], cv=cv, tol=1e-11).fit(X, R[f"{name} y"])
    assert_allclose(
        np.c_[fit.intercept_path_, fit.coef_path_].ravel(), R[f"{name} coef"], atol=1e-7
    )
    assert_allclose(fit.cv_mean_, R[f"{name} cvm"], rtol=1e-6)
    assert_allclose(fit.cv_se_, R[f"{name} cvsd"], rtol=1e-6)


@pytest.mark.parametrize("rows", [45, 4])
def test_the_graphical_path_equals_glassos(rows):
    fit = GraphicalLassoAIC(lambdas=R["lambdas"], tol=1e-11).fit(X[:rows])
    assert_allclose(fit.precision_path_.ravel(), R[f"glasso {rows}"], atol=1e-6)

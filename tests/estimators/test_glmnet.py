"""Paths and cross-validation against glmnet's numbers, which glmnet.R wrote to glmnet.json."""

import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.model_selection import PredefinedSplit

from simstudy.estimators import PenalizedCV

GLMNET = json.loads(Path(__file__).with_name("glmnet.json").read_text())
LAMBDAS = np.array(GLMNET["lambda"])
DATA = {name: (np.array(one["X"]), np.array(one["y"])) for name, one in GLMNET["data"].items()}

# We use weights as given. glmnet scales them to mean 1, counting an excluded variable as 1.
GIVEN = np.array([0, 2, 0.5, 1, np.inf, 3])
WEIGHTS = GIVEN / np.where(np.isinf(GIVEN), 1, GIVEN).mean()


def elastic_net(data, alpha=0.4):
    """Our ridge term is the textbook's. glmnet scales y, which divides its own by sd(y)."""
    total = alpha + (1 - alpha) / DATA[data][1].std()
    return {"penalty": "elastic_net", "l1_ratio": alpha / total, "lambdas": LAMBDAS * total}


def without_intercept(data):
    """We then scale a column by its root mean square; glmnet still by its sd."""
    X = DATA[data][0]
    return {"fit_intercept": False, "penalty_weights": X.std(axis=0) / np.sqrt((X**2).mean(axis=0))}


PATHS = {
    "tall": ("tall", {}),
    "wide": ("wide", {}),
    "unscaled": ("tall", {"standardize": False}),
    "no_intercept": ("tall", without_intercept("tall")),
    "weights": ("tall", {"penalty_weights": WEIGHTS}),
    "net_tall": ("tall", elastic_net("tall")),
    "net_wide": ("wide", elastic_net("wide")),
    "net_weights": ("tall", elastic_net("tall") | {"penalty_weights": WEIGHTS}),
}
CURVES = {
    "equal": ("tall", {}),
    "unequal": ("tall", {}),
    "wide": ("wide", {}),
    "leave_one_out": ("tall", {}),
    "weights": ("tall", {"penalty_weights": WEIGHTS}),
    # sd(y) differs by fold, so no one conversion serves. With family = gaussian(), y is not scaled.
    "net": ("tall", {"penalty": "elastic_net", "l1_ratio": 0.4}),
}


def fit(data, **settings):
    return PenalizedCV(**{"lambdas": LAMBDAS, "cv": 3, "tol": 1e-11} | settings).fit(*DATA[data])


@pytest.mark.parametrize("case", GLMNET["paths"])
def test_paths_equal_glmnets(case):
    data, settings = PATHS[case]
    ours, theirs = fit(data, **settings), GLMNET["paths"][case]
    assert_allclose(ours.coef_path_, theirs["coef"], rtol=0, atol=1e-8)
    assert_allclose(ours.intercept_path_, theirs["intercept"], rtol=0, atol=1e-8)
    assert_array_equal(ours.coef_path_ != 0, np.array(theirs["coef"]) != 0)


@pytest.mark.parametrize("rule", ["min", "1se"])
@pytest.mark.parametrize("case", GLMNET["curves"])
def test_curves_and_choices_equal_cv_glmnets(case, rule):
    (data, settings), theirs = CURVES[case], GLMNET["curves"][case]
    ours = fit(data, cv=PredefinedSplit(theirs["fold"]), rule=rule, **settings)
    assert_allclose(ours.cv_mean_, theirs["mean"], rtol=1e-8)
    assert_allclose(ours.cv_se_, theirs["se"], rtol=1e-8)
    assert ours.lambda_ == theirs[rule]

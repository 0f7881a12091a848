"""No default fails in silence, and a well-posed fit says nothing."""

import warnings

import numpy as np
import pandas as pd
import pytest
from sklearn.model_selection import GroupKFold, KFold, StratifiedKFold

from simstudy.estimators import (
    GeneralizedRidge,
    GraphicalLassoAIC,
    LassoAIC,
    NonconcaveAIC,
    PenalizedCV,
    RelaxedLassoCV,
)
from simstudy.estimators._folds import splits_of

RNG = np.random.default_rng(0)
X = RNG.normal(size=(100, 8))
Y = X[:, :3] @ [2, -1, 0.5] + RNG.normal(size=100)


def said(estimator, *data, **named):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        estimator.fit(*data, **named)
    return " ".join(str(warning.message) for warning in caught)


@pytest.mark.parametrize(
    "estimator",
    [
        PenalizedCV(),
        PenalizedCV("mcp"),
        RelaxedLassoCV(),
        LassoAIC(),
        NonconcaveAIC(),
        GeneralizedRidge(),
    ],
    ids=repr,
)
def test_a_well_posed_fit_is_silent_and_on_the_usual_grid(estimator):
    assert not said(estimator, X, Y)
    assert len(getattr(estimator, "lambdas_", [])) <= 100
    assert not np.any(getattr(estimator, "dropped_", False))


@pytest.mark.parametrize(("n", "p"), [(100, 50), (60, 200)])
def test_the_aic_passes_over_lambdas_where_it_has_failed(n, p):
    rng = np.random.default_rng(1)
    noise, labels = rng.normal(size=(n + 2000, p)), rng.random(n + 2000) < 0.5
    fit = LassoAIC("logistic")
    assert "`dropped_`" in said(fit, noise[:n], labels[:n])
    assert fit.dropped_[-1] and not fit.dropped_[fit.lambdas_ == fit.lambda_]
    assert -np.log(fit.predict_proba(noise[n:])[np.arange(2000), labels[n:] * 1]).mean() < 0.9
    given = LassoAIC("logistic", lambdas=fit.lambdas_)
    assert "assumptions have failed" in said(given, noise[:n], labels[:n])
    assert given.lambda_ < fit.lambda_ and not given.dropped_.any()


def test_no_fit_to_noise_is_much_worse_than_none_in_silence():
    for seed in range(20):
        rng = np.random.default_rng(seed)
        noise, y = rng.normal(size=(1540, 20)), rng.normal(size=1540)
        for fit in (PenalizedCV(), LassoAIC(), GeneralizedRidge()):
            assert said(fit, noise[:40], y[:40]) or fit.score(noise[40:], y[40:]) > -0.3


def test_the_graphs_aic_does_too():
    fit = GraphicalLassoAIC()
    assert "`dropped_`" in said(fit, np.random.default_rng(0).normal(size=(30, 40)))
    assert np.count_nonzero(np.triu(fit.precision_, 1)) < 150


@pytest.mark.parametrize("kind", [PenalizedCV, LassoAIC])
@pytest.mark.parametrize(
    ("settings", "units"),
    [
        ({"penalty": "elastic_net"}, 1e5),
        ({"penalty": "elastic_net"}, 1e11),
        ({"penalty": "elastic_net", "l1_ratio": 1e-5}, 1),
        ({"penalty_weights": [1e-4] + [1] * 7}, 1),
        ({"penalty_weights": [1e5] + [1] * 7}, 1),
    ],
)
def test_the_default_grid_reaches_the_minimum(kind, settings, units):
    fit = kind(**settings)
    assert not said(fit, X, units * Y)
    assert fit.score(X, units * Y) > 0.98 * PenalizedCV().fit(X, Y).score(X, Y)


@pytest.mark.parametrize("kind", [PenalizedCV, LassoAIC])
def test_a_minimum_at_the_end_warns_unless_the_fit_is_unpenalized(kind):
    assert "go lower" in said(kind(lambdas=[2, 1, 0.5]), X, Y)
    assert "go higher" in said(kind(lambdas=[0.05, 0.0001]), X, Y - X[:, :3] @ [2, -1, 0.5])
    assert not said(kind(lambdas=[1, 0.1, 1e-5]), X[:, :2], Y)


@pytest.mark.parametrize(
    ("estimator", "scale"),
    [
        (PenalizedCV("mcp", standardize=False, lambdas=[0.05]), 1e7),
        (PenalizedCV("elastic_net", standardize=False, lambdas=[0.05]), 1e7),
        (GeneralizedRidge(theta=1e-6), 1e15),
    ],
)
def test_a_huge_column_zeroes_no_other(estimator, scale):
    right = estimator.fit(X * [*[1] * 7, 1e3], Y).coef_[:3].copy()
    np.testing.assert_allclose(estimator.fit(X * [*[1] * 7, scale], Y).coef_[:3], right, atol=0.01)


def test_degenerate_data_are_named_with_the_remedy():
    assert "separated" in said(PenalizedCV("mcp", family="logistic"), X, X[:, 0] > 0)
    assert "separated" in said(PenalizedCV(family="logistic"), X, X[:, 0] > 0)
    assert "Use fewer columns" in said(GeneralizedRidge(), X[:12], Y[:12])
    assert "shuffle=True" in said(PenalizedCV(), X[Y.argsort()], np.sort(Y))
    assert not said(PenalizedCV(cv=KFold(shuffle=True, random_state=0)), X[Y.argsort()], np.sort(Y))


@pytest.mark.parametrize("kind", [PenalizedCV, GeneralizedRidge, GraphicalLassoAIC])
def test_a_text_column_is_refused_by_name(kind):
    with pytest.raises(ValueError, match="Column 'site' of X holds text"):
        kind().fit(pd.DataFrame({"x": X[:, 0], "site": ["a", "b"] * 50}), Y)


def test_weights_in_the_place_of_groups_are_not_ignored_in_silence():
    assert "sample_weight=w" in said(PenalizedCV(), X, Y, np.ones(100))
    assert not said(PenalizedCV(cv=GroupKFold()), X, Y, np.arange(100) % 10)


@pytest.mark.parametrize("folds", [2, 3, 7, 10])
@pytest.mark.parametrize("flip", [False, True])
def test_our_folds_are_scikit_learns(folds, flip):
    labels = ((Y[:97] > 0.5) ^ flip).astype(float)
    for theirs, classifies in ((KFold(folds), False), (StratifiedKFold(folds), True)):
        ours = splits_of(folds, X[:97], labels, None, classifies)
        np.testing.assert_equal(ours, list(theirs.split(X[:97], labels)))

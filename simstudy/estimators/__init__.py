"""scikit-learn estimators over the tuning rules of the five papers."""

from simstudy.estimators._aic import GraphicalLassoAIC, LassoAIC
from simstudy.estimators._cross_validated import PenalizedCV, RelaxedLassoCV
from simstudy.estimators._nonconcave import NonconcaveAIC
from simstudy.estimators._ridge import GeneralizedRidge, OrthogonalAdaptiveLasso

__all__ = [
    "GeneralizedRidge",
    "GraphicalLassoAIC",
    "LassoAIC",
    "NonconcaveAIC",
    "OrthogonalAdaptiveLasso",
    "PenalizedCV",
    "RelaxedLassoCV",
]

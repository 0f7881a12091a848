"""scikit-learn estimators over the tuning rules of the five papers."""

from simstudy.estimators._aic import GraphicalLassoAIC, LassoAIC
from simstudy.estimators._cross_validated import PenalizedCV, RelaxedLassoCV

__all__ = ["GraphicalLassoAIC", "LassoAIC", "PenalizedCV", "RelaxedLassoCV"]

"""The rows to fit, and the folds that `cv` asks for, as row numbers."""

import numbers
from typing import Any

import numpy as np
from sklearn.model_selection import check_cv

from simstudy.estimators._warnings import warn
from simstudy.regression.tuning.cross_validation import Split

TINY = 64  # rows


def splits_of(cv: Any, X: np.ndarray, y: np.ndarray, groups: Any, classifies: bool) -> list[Split]:
    """From anything that scikit-learn takes as `cv`, boolean masks included."""
    rows, is_count = np.arange(len(y)), isinstance(cv, numbers.Integral)
    stratify = classifies and is_count and np.bincount(y > 0).max() >= cv
    if groups is not None and not _may_use_groups(cv):
        warn(
            "`groups` is ignored, since `cv` is not a splitter by groups, such as GroupKFold. "
            "Weights of rows go in by name: fit(X, y, sample_weight=w)."
        )
        groups = None
    if is_count and 2 <= cv <= (np.bincount(y > 0).min() if stratify else len(y)):
        fold = _stratified(y, cv) if stratify else np.sort(rows % cv)
        splits = [(np.flatnonzero(fold != k), np.flatnonzero(fold == k)) for k in range(cv)]
    else:
        pairs = check_cv(cv, y, classifier=stratify).split(X, y, groups)
        splits = [(rows[np.asarray(train)], rows[np.asarray(test)]) for train, test in pairs]
    if not stratify and _is_stretch(splits, len(y)) and _is_sorted(y):
        warn(
            "The rows are sorted by y and the folds are not shuffled, so each fold is predicted "
            "from rows unlike it. Give cv=KFold(10, shuffle=True, random_state=0)."
        )
    return splits


def rows_to_fit(
    X: np.ndarray, y: np.ndarray, weights: np.ndarray | None
) -> tuple[np.ndarray | None, np.ndarray | None]:
    """The rows that count, or None for all of them as they are; and their weights.

    A tiny fit is often near to interpolating, where rounding moves it by as much as `tol`. So its
    rows are sorted, and repeated for whole weights: the same data then give the same bits.
    """
    counts = np.ones(len(y)) if weights is None else weights
    if counts.sum() <= TINY and not np.any(counts % 1):
        order = np.lexsort([*X.T[:TINY], y])
        return np.repeat(order, counts[order].astype(int)), None
    if weights is None or weights.all():
        return None, weights
    return np.flatnonzero(weights), weights[weights > 0]


def splits_within(splits: list[Split], rows: np.ndarray, n: int) -> list[Split]:
    """As places among `rows`, without the folds that hold out none of them."""

    def places(part: np.ndarray) -> np.ndarray:
        return np.repeat(np.arange(len(rows)), np.bincount(part, minlength=n)[rows])

    found = [(places(train), places(test)) for train, test in splits]
    return [new for new, old in zip(found, splits, strict=True) if len(new[1]) or not len(old[1])]


def _stratified(y: np.ndarray, folds: int) -> np.ndarray:
    """Each row's fold, as StratifiedKFold gives it, in a twentieth of the time."""
    fold, is_first = np.empty(len(y), int), y == y[0]
    dealt, count = np.arange(len(y)) % folds, np.count_nonzero(is_first)
    fold[is_first], fold[~is_first] = np.sort(dealt[:count]), np.sort(dealt[count:])
    return fold


def _may_use_groups(cv: Any) -> bool:
    """A splitter of the user's own may; of scikit-learn's, those with Group in their names do."""
    is_sklearns = type(cv).__module__.startswith("sklearn.")
    return hasattr(cv, "split") and (not is_sklearns or "Group" in type(cv).__name__)


def _is_sorted(y: np.ndarray) -> bool:
    """Exactly, or so nearly that its correlation with the row's number is above 0.85."""
    steps, centred, place = np.diff(y), y - y.mean(), np.linspace(-1, 1, len(y))
    if len(y) < 20 or not steps.any():
        return False
    centred /= np.abs(centred).max()
    is_monotone = steps.min() >= 0 or steps.max() <= 0
    return bool(
        is_monotone or (centred @ place) ** 2 > 0.85**2 * (centred @ centred) * (place @ place)
    )


def _is_stretch(splits: list[Split], n: int) -> bool:
    """Whether the first fold is a run of rows. Leaving one out, or forecasting, is no fault."""
    train, test = splits[0] if splits else ((), ())
    return len(test) > 1 and np.ptp(test) == len(test) - 1 and len(train) + len(test) == n

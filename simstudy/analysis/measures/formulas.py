"""Built-in measures. Each gives its value, and each replication's influence on that value.

To first order a measure errs by the mean of its influences, so the standard error of that mean is
its Monte Carlo error (the delta method). This assumes no distribution, can be clustered by draw,
and carries the pairing into ratios and differences. Arguments are (reps,) arrays with no NaN. The
measures of an estimate are those of Morris, White and Crowther (2019), Table 6. Those that are
plain means of something in each replication, such as coverage, are in averages.py.
"""

import math
from collections.abc import Callable

import numpy as np

from simstudy.analysis.measures.moments import Draws, moments

Linearised = tuple[float, np.ndarray]  # the value, and the influences
Z = 1.96


def mean(x: np.ndarray) -> Linearised:
    """The mean of a metric."""
    value = float(x.mean())
    return value, x - value


def variance(x: np.ndarray) -> Linearised:
    """Its variance, with divisor n - 1."""
    if len(x) < 2:
        return math.nan, x * math.nan
    return mean(np.square(x - x.mean()) * len(x) / (len(x) - 1))


def sd(x: np.ndarray) -> Linearised:
    """Its standard deviation."""
    return _root(*variance(x))


def rms(x: np.ndarray) -> Linearised:
    """Its root mean square."""
    return _root(*mean(np.square(x)))


def median(x: np.ndarray, draws: Draws = 1) -> Linearised:
    """Its median. Infinite values count."""
    return quantile(x, 0.5, draws)


def quantile(x: np.ndarray, q: float, draws: Draws = 1) -> Linearised:
    """Its quantile at q, from 0 to 1. Infinite values count.

    The error is by Woodruff's method: a 95% interval for the share of values below the quantile is
    mapped through the quantile function. If that interval passes 0 or 1, there is no error.
    """
    ordered = np.sort(x)
    value = sorted_quantile(ordered, q)
    below, tied = x < value, x == value
    is_below = below + tied * np.clip((q * len(x) - below.sum()) / max(tied.sum(), 1), 0, 1)
    spread = math.sqrt(q * (1 - q))
    if ordered[0] == ordered[-1] or not math.isfinite(value):
        return value, np.full(len(x), 0.0 if math.isfinite(value) else math.nan)
    # Rescaled, since ties would make the share seem steadier than it is.
    is_below = (is_below - is_below.mean()) * spread / is_below.std()
    margin = Z * moments(is_below, draws).mcse
    if not 0 < margin <= min(q, 1 - q):
        return value, np.full(len(x), math.nan)
    width = sorted_quantile(ordered, q + margin) - sorted_quantile(ordered, q - margin)
    return value, -is_below * (width / (2 * margin) if math.isfinite(width) else math.nan)


def sorted_quantile(ordered: np.ndarray, q: float) -> float:
    """NumPy's and R's default quantile, which here allows infinite values."""
    place = min(max(q, 0.0), 1.0) * (len(ordered) - 1)
    low, high = float(ordered[math.floor(place)]), float(ordered[math.ceil(place)])
    return low if low == high else low * (1 - place % 1) + high * (place % 1)


def bias(estimate: np.ndarray, truth: np.ndarray) -> Linearised:
    """The mean error of the estimate."""
    return mean(estimate - truth)


def empirical_se(estimate: np.ndarray, truth: np.ndarray) -> Linearised:
    """The standard deviation of the estimate; of its error, if the truth varies."""
    return sd(estimate - truth)


def mse(estimate: np.ndarray, truth: np.ndarray) -> Linearised:
    """The mean squared error of the estimate."""
    return mean(np.square(estimate - truth))


def rmse(estimate: np.ndarray, truth: np.ndarray) -> Linearised:
    """The root of the mean squared error."""
    return rms(estimate - truth)


def model_se(se: np.ndarray) -> Linearised:
    """The root mean square of the method's own standard errors."""
    return rms(se)


def relative_error(estimate: np.ndarray, se: np.ndarray, truth: np.ndarray) -> Linearised:
    """By how many per cent the model SE exceeds the empirical SE."""
    value, influence = ratio(model_se(se), empirical_se(estimate, truth))
    return 100 * (value - 1), 100 * influence


def ratio(numerator: Linearised, denominator: Linearised) -> Linearised:
    """Of two measures of the same replications."""
    (top, of_top), (bottom, of_bottom) = numerator, denominator
    if bottom == 0:
        return math.nan, of_top * math.nan
    return top / bottom, (of_top - top / bottom * of_bottom) / bottom


def _root(value: float, influence: np.ndarray) -> Linearised:
    root = math.sqrt(value)
    return root, influence / (2 * root) if root else influence


OF_A_METRIC: dict[str, Callable[..., Linearised]] = {
    "mean": mean,
    "median": median,
    "quantile": quantile,
    "sd": sd,
    "variance": variance,
    "rms": rms,
}
OF_AN_ESTIMATE: dict[str, Callable[..., Linearised]] = {
    "bias": bias,
    "empirical_se": empirical_se,
    "mse": mse,
    "rmse": rmse,
    "model_se": model_se,
    "relative_error": relative_error,
}

"""Two groups whose variances have a given ratio, and tests that return a p-value."""

import numpy as np
from scipy.special import fdtrc

import simstudy


@simstudy.design
def two_groups(rng, distribution: str, n1: int, n2: int, ratio: float):
    draw = {
        "normal": rng.standard_normal,
        "t4": lambda n: rng.standard_t(4, n),
        "chi4": lambda n: rng.chisquare(4, n),
        "cauchy": rng.standard_cauchy,
    }[distribution]
    return (draw(n1), np.sqrt(ratio) * draw(n2)), ratio


@simstudy.method
def f_test(data):
    x, y = data
    upper = fdtrc(len(x) - 1, len(y) - 1, x.var(ddof=1) / y.var(ddof=1))
    return 2 * min(upper, 1 - upper)


@simstudy.method
def levene(data, centre: str):
    x, y = (np.abs(group - getattr(np, centre)(group)) for group in data)
    df = len(x) + len(y) - 2
    within = (len(x) * x.var() + len(y) * y.var()) / df
    return fdtrc(1, df, (x.mean() - y.mean()) ** 2 / (within / len(x) + within / len(y)))


@simstudy.metric
def rejects(fit, truth):
    return fit < 0.05

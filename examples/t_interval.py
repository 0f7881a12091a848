"""A simulation of your own: how often does the t interval cover the mean of skewed data?

Run: python examples/t_interval.py
"""

from scipy import stats

import simstudy


def skewed(rng, n, shape):
    return rng.gamma(shape, size=n), shape  # the data, and the true mean


def t_interval(data):
    margin = stats.t.ppf(0.975, len(data) - 1) * data.std(ddof=1) / len(data) ** 0.5
    return data.mean() - margin, data.mean() + margin


def coverage(fit, truth):
    return fit[0] <= truth <= fit[1]


study = simstudy.Study(skewed, {"n": [10, 30, 100], "shape": [0.5, 5]}, [t_interval], [coverage])
results = study.run(reps=1000, out="results/coverage", cache="results/cache")
print(results.table())

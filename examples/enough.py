"""Is the difference real, and have I run enough? Two standard errors for a slope.

Run: python examples/enough.py
"""

import numpy as np

import simstudy


def heteroscedastic(rng, n, power):
    x = rng.normal(size=n)
    return (x, 0.5 * x + np.abs(x) ** power * rng.normal(size=n)), 0.5


def slope(data, robust):
    x, y = data
    b = x @ y / (x @ x)
    squares = (y - b * x) ** 2
    return {"b": b, "se": np.sqrt(x**2 @ (squares if robust else squares.mean() + 0 * x)) / (x @ x)}


def scores(fit, truth):
    return fit | {"covers": abs(fit["b"] - truth) <= 1.96 * fit["se"]}


methods = {
    "classical": {"name": slope, "robust": False},
    "sandwich": {"name": slope, "robust": True},
}
study = simstudy.Study(heteroscedastic, {"power": [0, 1], "n": [20, 100]}, methods, [scores])
results = study.run(reps=20_000, precision={"covers": 0.01}, out="results/enough")
print(results.paired(baseline="classical").query("metric == 'covers'"))

columns = {"estimate": "b", "se": "se", "truth": 0.5, "by": ["power", "n", "method"]}
measures = simstudy.performance(results.replications, **columns)
coverage = measures.query("measure == 'coverage'")
print(coverage)
simstudy.zipper_plot(results.replications, **columns).savefig("results/enough/zipper.png")
simstudy.nested_loop_plot(coverage, ["power", "n"], "value").savefig("results/enough/loops.png")

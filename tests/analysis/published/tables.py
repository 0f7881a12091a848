"""Papers that are right by construction, for the test of a whole table.

`python -m tests.analysis.published.tables 1000` counts how many of so many fail.
"""

import sys
from collections import Counter

import numpy as np
import pandas as pd
from scipy.special import ndtri

from simstudy.analysis.measures.specs import make_measures
from simstudy.analysis.published.comparison import Comparison
from simstudy.analysis.published.settings import Published
from simstudy.store.outcomes import Outcome
from simstudy.store.record import LEVEL, Manifest

KINDS = ("normal", "rare", "lognormal", "t3", "rare_losses", "fixed", "median")
SHAPES = [(3, 2), (6, 1), (6, 3), (10, 3), (20, 3), (100, 3)]  # cells, methods
SIZES = [(100, 100), (200, 1000), (1000, 100), (500, 500), (200, 50)]  # our reps, the paper's


def values(kind, rng, methods, reps, draws, size):
    """(methods, reps), strongly correlated between methods."""
    z = 0.9 * rng.standard_normal(reps) + 0.436 * rng.standard_normal((methods, reps))
    if kind == "rare":
        return (z < ndtri(size)).astype(float)
    if kind == "lognormal":
        return np.exp(1.5 * z)
    if kind == "t3":
        return 1 + z / np.sqrt(rng.chisquare(3, reps) / 3)
    if kind == "rare_losses":
        return np.where(z > 1.9, np.exp(rng.standard_normal(reps)), 0.0)
    if kind == "fixed":
        effects = rng.standard_normal(draws) + 0.3 * rng.standard_normal((methods, draws))
        return 1 + z + 10 * size * effects[:, np.arange(reps) % draws]
    return 1 + z


def judged(file, kind, seed, shape, sizes, edit=lambda table: table, **settings):
    """The test of a simulated paper, whose table of `value` and `se` may first be edited."""
    rng, (cells, methods), (reps, paper_reps) = np.random.default_rng(seed), shape, sizes
    draws, labels = 20 if kind == "fixed" else 1, [f"m{j}" for j in range(methods)]
    outcomes, rows = [], []
    for cell in range(cells):
        size, keys = rng.choice([0.002, 0.01, 0.05]), {"a": cell % 2, "b": cell // 2}
        ours = values(kind, rng, methods, reps, draws, size)
        theirs = values(kind, rng, methods, paper_reps, 1, size)
        outcomes.append([])
        for label, x, y in zip(labels, ours, theirs, strict=True):
            where = {"cell": cell, **keys, "method": label}
            outcomes[-1].append(Outcome(where, [("x", None)], x[None], {}, draws))
            value = np.median(y) if kind == "median" else y.mean()
            se = x.std() * np.sqrt(1 / reps + 1 / paper_reps)
            rows.append(keys | {"method": label, "value": value, "se": se})
    edit(pd.DataFrame(rows)).drop(columns="se").to_csv(file, index=False, float_format="%.3f")
    levels = {"a": [0, 1], "b": list(range(cells)), "method": labels}
    manifest = Manifest(factors=["a", "b"], levels=levels, seed=seed, reps=reps)
    comparison = Comparison(Published(file, reps=paper_reps, **settings), manifest)
    asked = {"typical": {"name": "median", "of": "x"}} if kind == "median" else None
    return comparison.test(comparison.compare(outcomes, make_measures(asked, labels)).cells)


def true_table(file, seed):
    return judged(file, KINDS[seed % 7], seed, SHAPES[seed % 6], SIZES[seed % 5])


if __name__ == "__main__":
    import tempfile
    from pathlib import Path

    with tempfile.TemporaryDirectory() as folder:
        p = np.array([true_table(Path(folder, "t.csv"), s).p for s in range(int(sys.argv[1]))])
    print({level: float(np.mean(p < level)) for level in (LEVEL, 0.01, 0.05)})
    print("Failed:", Counter(KINDS[seed % 7] for seed in np.flatnonzero(p < LEVEL)))

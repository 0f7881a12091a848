"""Papers that are right by construction, for the verdict on a whole table.

`python -m tests.analysis.published.tables 1000` counts the outcomes of so many. A second argument
shifts every printed number by that many standard errors.
"""

import dataclasses
import sys
import tempfile
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy.special import ndtri

from simstudy.analysis.measures.specs import make_measures
from simstudy.analysis.published.comparison import Comparison
from simstudy.analysis.published.outcome import outcome_of, passes_check, table_test
from simstudy.analysis.published.settings import Published
from simstudy.store.outcomes import Outcome
from simstudy.store.record import Manifest, Record

KINDS = ("normal", "rare", "lognormal", "t3", "rare_losses", "fixed", "median")
KINDS += ("fixed_lognormal", "fixed_rare_losses", "sds", "skewed_sds")
SHAPES = [(3, 2), (6, 1), (6, 3), (10, 3), (20, 3), (100, 3)]  # cells, methods
SIZES = [(100, 100), (200, 1000), (1000, 100), (500, 500), (200, 50)]  # our reps, the paper's
SIZES += [(30, 1000), (50, 100)]  # pilots


def values(kind, rng, methods, reps, draws, size):
    """(methods, reps), strongly correlated between methods."""
    z = 0.9 * rng.standard_normal(reps) + 0.436 * rng.standard_normal((methods, reps))
    if kind.startswith("fixed"):
        effects = rng.standard_normal(draws) + 0.3 * rng.standard_normal((methods, draws))
        z += 10 * size * effects[:, np.arange(reps) % draws]
    if kind == "rare":
        return (z < ndtri(size)).astype(float)
    if kind.endswith("lognormal"):
        return np.exp(1.5 * z)
    if kind == "skewed_sds":
        return np.exp(0.7 * z)
    if kind == "t3":
        return 1 + z / np.sqrt(rng.chisquare(3, reps) / 3)
    if kind.endswith("rare_losses"):
        return np.where(z > 1.9, np.exp(rng.standard_normal(reps)), 0.0)
    return 1 + z


def compared(file, kind, seed, shape, sizes, edit=lambda table: table, **settings):
    """The record of a study against a simulated paper, whose table may first be edited."""
    rng, (cells, methods), (reps, paper_reps) = np.random.default_rng(seed), shape, sizes
    draws, labels = 20 if kind.startswith("fixed") else 1, [f"m{j}" for j in range(methods)]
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
            if kind.endswith("sds"):
                rows[-1]["sd"] = y.std(ddof=1)
    edit(pd.DataFrame(rows)).drop(columns="se").to_csv(file, index=False, float_format="%.3f")
    levels = {"a": [0, 1], "b": list(range(cells)), "method": labels}
    manifest = Manifest(factors=["a", "b"], levels=levels, seed=seed, reps=reps)
    comparison = Comparison(Published(file, reps=paper_reps, **settings), manifest)
    asked = {"typical": {"name": "median", "of": "x"}} if kind == "median" else None
    found = comparison.compare(outcomes, make_measures(asked, labels))
    manifest.table_test = dataclasses.asdict(comparison.test_whole(found))
    summary = pd.DataFrame({"cell": range(cells), "reps": reps})
    return Record(manifest, summary, pd.DataFrame(), comparison=found.numbers)


def judged(*arguments, **settings):
    return table_test(compared(*arguments, **settings))


def moved(by, where="a >= 0"):
    def edit(table):
        table.loc[table.eval(where), "value"] += by * table["se"]
        return table

    return edit


def outcome(seed, shift=0.0):
    """The lengths of the three lists have no common factor, so that every combination comes up."""
    kind, shape, sizes = (choices[seed % len(choices)] for choices in (KINDS, SHAPES, SIZES))
    with tempfile.TemporaryDirectory() as folder:
        record = compared(Path(folder, "paper.csv"), kind, seed, shape, sizes, moved(shift))
    found = {"seed": seed, "kind": kind, "shape": shape, "sizes": sizes, "p": table_test(record).p}
    return found | {"outcome": outcome_of(record), "exits 1": not passes_check(record)}


if __name__ == "__main__":
    count, shift = int(sys.argv[1]), float(sys.argv[2]) if sys.argv[2:] else 0.0
    tables = pd.DataFrame(Parallel(-1)(delayed(outcome)(seed, shift) for seed in range(count)))
    print(dict(Counter(tables["outcome"])))
    print(f"{tables['exits 1'].sum()} exit 1, and {(tables['p'] < 0.05).mean():.1%} have p < 0.05.")
    print(pd.crosstab(tables["kind"], tables["outcome"]).to_string())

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
from scipy import special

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
        return (z < special.ndtri(size)).astype(float)
    if kind.endswith("lognormal"):
        return np.exp(1.5 * z)
    if kind == "skewed_sds":
        return np.exp(0.7 * z)
    if kind == "t3":
        return 1 + z / np.sqrt(rng.chisquare(3, reps) / 3)
    if kind.endswith("rare_losses"):
        return np.where(z > 1.9, np.exp(rng.standard_normal(reps)), 0.0)
    return 1 + z


def against(file, ours, table, paper_reps, draws=1, seed=0, measure=None, **settings):
    """The record of our values, (cells, methods, reps), against a tidy table."""
    cells, methods, reps = np.shape(ours)
    labels = [f"m{j}" for j in range(methods)]
    outcomes = []
    for cell, of_cell in enumerate(np.asarray(ours, float)):
        keys = {"cell": cell, "a": cell % 2, "b": cell // 2}
        outcomes.append(
            [
                Outcome(keys | {"method": label}, [("x", None)], x[None], {}, draws)
                for label, x in zip(labels, of_cell, strict=True)
            ]
        )
    table.to_csv(file, index=False, float_format="%.3f")
    levels = {"a": [0, 1], "b": list(range(cells)), "method": labels}
    manifest = Manifest(factors=["a", "b"], levels=levels, seed=seed, reps=reps)
    comparison = Comparison(Published(file, reps=paper_reps, **settings), manifest)
    asked = {"typical": {"name": measure, "of": "x"}} if measure else None
    found = comparison.compare(outcomes, make_measures(asked, labels))
    manifest.table_test = dataclasses.asdict(comparison.test_whole(found))
    summary = pd.DataFrame({"cell": range(cells), "reps": reps})
    return Record(manifest, summary, pd.DataFrame(), comparison=found.numbers)


def table_of(printed):
    """A tidy table of (cells, methods) values."""
    rows = [
        {"a": cell % 2, "b": cell // 2, "method": f"m{j}", "value": value}
        for (cell, j), value in np.ndenumerate(printed)
    ]
    return pd.DataFrame(rows)


def compared(file, kind, seed, shape, sizes, edit=lambda table: table, **settings):
    """The record of a study against a simulated paper, whose table may first be edited."""
    rng, (cells, methods), (reps, paper_reps) = np.random.default_rng(seed), shape, sizes
    draws = 20 if kind.startswith("fixed") else 1
    ours, theirs = [], []
    for _ in range(cells):
        size = rng.choice([0.002, 0.01, 0.05])
        ours.append(values(kind, rng, methods, reps, draws, size))
        theirs.append(values(kind, rng, methods, paper_reps, 1, size))
    measure = "median" if kind == "median" else None
    table = table_of((np.median if measure else np.mean)(theirs, axis=2))
    table["se"] = np.std(ours, axis=2).ravel() * np.sqrt(1 / reps + 1 / paper_reps)
    if kind.endswith("sds"):
        table["sd"] = np.std(theirs, axis=2, ddof=1).ravel()
    table = edit(table).drop(columns="se")
    return against(file, ours, table, paper_reps, draws, seed, measure, **settings)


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

"""The rule that stops lasso paths early, against whole paths, in the cells where it applies."""

import itertools
from collections.abc import Iterator

import numpy as np

from benchmarks.timing import Figure
from simstudy.regression.designs.sparse_linear import sparse_linear
from simstudy.regression.methods.cross_validated import FITS, lasso_cv

CELLS = list(itertools.product((500, 1000), (400, 800), (5, 50), (1.25, 5)))  # n, p, p*, SNR


def measure() -> Iterator[Figure]:
    # Whole relaxed paths take seconds each, so there are fewer of them.
    for fits, reps in ((FITS, 10), (["relaxed_min", "relaxed_1se"], 2)):
        changed = []
        for (number, cell), rep in itertools.product(enumerate(CELLS), range(reps)):
            data, _ = sparse_linear(np.random.default_rng([len(fits), number, rep]), *cell)
            early, whole = (
                lasso_cv(data, np.random.default_rng(rep), fits, stop_early=stop)
                for stop in (True, False)
            )
            changed += [not np.array_equal(early[f].support, whole[f].support) for f in fits]
        detail = f"of {len(changed)}, by {', '.join(fits)}"
        yield Figure("selections changed", sum(changed), "", detail, at_most=0)

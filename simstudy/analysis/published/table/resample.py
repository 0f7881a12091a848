"""Resampled papers: the z-scores that a cell would get if the paper's study were our own."""

import functools
import math

import numpy as np

from simstudy.analysis.published.table.samples import Sample

PAPERS = 9_999
LEAST_RATIO = 0.05  # of a resampled variance to ours
SLACK = 0.1  # of a printed digit: a value this near to a half may have been rounded either way


class ResampledPapers:
    """Cells share the random weights, which are slow to make, each in an order of its own."""

    def __init__(self, seed: int) -> None:
        self._rng = np.random.default_rng(seed)
        self._counts = functools.lru_cache(maxsize=8)(self._new_counts)
        self._normals = functools.lru_cache(maxsize=8)(self._new_normals)

    def z_scores(self, sample: Sample) -> tuple[np.ndarray, np.ndarray]:
        """z (K, 1 + PAPERS), the real paper's first; and the real standard errors (K,).

        A resampled paper and a resampled run of ours are both resampled from our replications.
        The paper has a draw of the fixed part of its own, and is rounded as printed. The run's
        standard error is its own too, so that z is as skewed as the real one.
        """
        n, m = sample.reps, sample.paper_reps
        se = sample.se
        # Single precision is quicker, and safe once everything is in units of its standard error.
        totals = (sample.totals / se).astype(np.float32)
        squares = (sample.squares / se**2).astype(np.float32)
        groups = totals.shape[1]
        taken = min(2 ** max(0, round(math.log2(groups * m / n))), 2 * groups)
        counts = self._counts("ours", groups, groups)
        ours = totals @ counts / n
        theirs = totals @ self._counts("paper", groups, taken)
        theirs /= math.sqrt(taken * n * m / groups)
        within = np.maximum(squares @ counts / n - np.square(ours), 0)
        for row in np.flatnonzero(sample.is_log):
            ratios = [np.maximum(1 + se[row] * side[row], LEAST_RATIO) for side in (ours, theirs)]
            ours[row], theirs[row] = np.log(ratios) / se[row]
            within[row] /= ratios[0] ** 2
        error = ours - theirs
        if sample.se_doubt.any():
            doubt = sample.se_doubt[:, None]
            error[: len(doubt)] *= np.exp(doubt * self._normals("doubt", len(doubt)) + doubt**2 / 2)
        error += _unseen_sd(sample, se) * self._normals("unseen", len(se))
        if sample.draws > 1:
            error += self._error_of_draws(sample) / se
        error += _rounding_error(sample, error, se)
        error /= np.sqrt(sample.variance(within, se**2))
        z = np.roll(error, self._rng.integers(PAPERS), axis=1)
        real = np.clip(sample.gaps[:, None] / se, -1e30, 1e30).astype(np.float32)
        return np.hstack([real, z]), se[:, 0]

    def _error_of_draws(self, sample: Sample) -> np.ndarray:
        """Return the gap that the draws of the fixed part make in each resampled paper.

        A few draws tell their variance roughly, so each paper takes one of its plausible values.
        """
        draws = sample.draws
        between = sample.between(self._normals("variance", 1))
        # Half is one of our draws, for their skewness; half is normal, to reach beyond them.
        weights = self._counts("draw", draws, 1) * math.sqrt(draws) + self._normals("draw", draws)
        lengths = np.linalg.norm(sample.draw_means, axis=1, keepdims=True) * math.sqrt(2)
        shape = sample.draw_means / np.where(lengths > 0, lengths, 1.0) @ weights
        return shape * np.sqrt(between * (1 + 1 / draws))

    def _new_counts(self, purpose: str, groups: int, taken: int) -> np.ndarray:
        """(groups, PAPERS): how often each group is among so many, taken with replacement."""
        counts = np.empty((PAPERS, groups), np.float32)
        for block in np.array_split(counts, 20):
            picks = self._rng.integers(groups, size=(len(block), taken))
            picks += groups * np.arange(len(block))[:, None]
            block[:] = np.bincount(picks.ravel(), minlength=block.size).reshape(block.shape)
        return counts.T

    def _new_normals(self, purpose: str, rows: int) -> np.ndarray:
        return self._rng.standard_normal((rows, PAPERS), np.float32)


def _unseen_sd(sample: Sample, se: np.ndarray) -> np.ndarray:
    """Return what the floors add to the error that our replications show, in standard errors."""
    within, between = sample.within[:, None], sample.between()
    rounding = sample.rounding[:, None]
    seen = within / sample.reps + within / sample.paper_reps + between * (1 + 1 / sample.draws)
    unseen = np.maximum(se**2 - seen - rounding, 0) + 12 * SLACK**2 * rounding
    return (np.sqrt(unseen) / se).astype(np.float32)


def _rounding_error(sample: Sample, error: np.ndarray, se: np.ndarray) -> np.ndarray:
    """What printing adds to each gap. Values well below the last digit all round one way."""
    count, units = len(sample.units), sample.units[:, None]
    fraction = (sample.ours[:, None] / units % 1).astype(np.float32)
    in_digits = fraction - error[:count] * np.minimum(se[:count] / units, 1e30).astype(np.float32)
    return (sample.combine * units.T / se).astype(np.float32) @ (in_digits - np.rint(in_digits))

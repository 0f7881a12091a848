"""Resampled papers: the z-scores that a cell would get if the paper's study were our own."""

import functools
import math

import numpy as np

from simstudy.analysis.published.table.samples import Sample

PAPERS = 9_999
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
        within = sample.within[:, None]
        between, draw_error = self._fixed_part(sample, within)
        between_ours = between / sample.draw_means.shape[1]
        own_floor, paper_floor = sample.own_floor[:, None] ** 2, sample.paper_floor[:, None] ** 2
        rounding = (np.square(sample.combine) @ np.square(sample.units))[:, None] / 12

        def variance(within: np.ndarray) -> np.ndarray:
            ours = np.maximum(within / n + scaled(between_ours), scaled(own_floor))
            return ours + np.maximum(within / m, scaled(paper_floor)) + scaled(between + rounding)

        # Single precision is quicker, and safe once everything is in units of its standard error.
        sampling = within / n + between_ours + within / m
        floored = np.maximum(within / n + between_ours, own_floor)
        floored += np.maximum(within / m, paper_floor)
        se = np.sqrt(floored + between + rounding)

        def scaled(variances: np.ndarray) -> np.ndarray:
            return (variances / se**2).astype(np.float32)

        totals = (sample.totals / se).astype(np.float32)
        groups = totals.shape[1]
        taken = min(2 ** max(0, round(math.log2(groups * m / n))), 2 * groups)
        ours, theirs = self._counts("ours", groups, groups), self._counts("paper", groups, taken)
        error = totals @ ours / n
        own_within = np.maximum(scaled(sample.squares) @ ours / n - np.square(error), 0)
        error -= totals @ theirs / math.sqrt(taken * n * m / groups)
        if sample.se_doubt.any():
            doubt = sample.se_doubt[:, None]
            error[: len(doubt)] *= np.exp(doubt * self._normals("doubt", len(doubt)) + doubt**2 / 2)
        unseen = np.maximum(floored - sampling, 0) + 12 * SLACK**2 * rounding
        error += np.sqrt(scaled(unseen)) * self._normals("unseen", len(se))
        if draw_error is not None:
            error += draw_error / se
        error += _rounding_error(sample, error, se)
        z = np.roll(error / np.sqrt(variance(own_within)), self._rng.integers(PAPERS), axis=1)
        real = np.clip(sample.gaps[:, None] / se, -1e30, 1e30).astype(np.float32)
        return np.hstack([real, z]), se[:, 0]

    def _fixed_part(
        self, sample: Sample, within: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray | None]:
        """The variance between draws, and the gap that the draws make in each resampled paper.

        A few draws tell that variance roughly, so each paper takes one of its plausible values.
        Standard errors use a high one, or a cell that happened to show none would have wild z.
        """
        draws = sample.draw_means.shape[1]
        if draws == 1:
            return np.zeros_like(within), None
        spread, noise = sample.draw_variance[:, None], within * draws / sample.reps
        # Chi-squared over its degrees of freedom, by Wilson and Hilferty's cube.
        width = 2 / (9 * sample.draw_df[:, None])
        root = 1 - width + np.sqrt(width) * self._normals("variance", 1)
        plausible = spread / np.maximum(root, 0.05) ** 3
        # Half is one of our draws, for their skewness; half is normal, to reach beyond them.
        weights = self._counts("draw", draws, 1) * math.sqrt(draws) + self._normals("draw", draws)
        lengths = np.linalg.norm(sample.draw_means, axis=1, keepdims=True) * math.sqrt(2)
        shape = sample.draw_means / np.where(lengths > 0, lengths, 1.0) @ weights
        between = np.maximum(plausible - noise, 0)
        high = np.quantile(between[:, :1000], 0.8, axis=1, keepdims=True)
        return high, shape * np.sqrt(between * (1 + 1 / draws))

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


def _rounding_error(sample: Sample, error: np.ndarray, se: np.ndarray) -> np.ndarray:
    """What printing adds to each gap. Values well below the last digit all round one way."""
    count, units = len(sample.units), sample.units[:, None]
    fraction = (sample.ours[:, None] / units % 1).astype(np.float32)
    in_digits = fraction - error[:count] * np.minimum(se[:count] / units, 1e30).astype(np.float32)
    return (sample.combine * units.T / se).astype(np.float32) @ (in_digits - np.rint(in_digits))

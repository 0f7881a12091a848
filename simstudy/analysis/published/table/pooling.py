"""Pools variances and the sizes of rare events across the cells of a column."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from simstudy.analysis.measures.moments import NO_EVENT
from simstudy.analysis.published.table.samples import Sample

FEWEST_CELLS = 6  # to tell how much the cells differ
MOST_WEIGHT = 4  # of the other cells, as a multiple of a cell's own


def pooled(samples: Sequence[Sample]) -> list[Sample]:
    return _with_draws_pooled(_with_rare_events_pooled(samples))


def pooled_errors(samples: Sequence[Sample]) -> list[float]:
    """Return each printed number's standard error after pooling, or 0 if nothing is pooled."""
    errors = []
    for sample in pooled(samples):
        is_pooled = ~np.isnan(sample.rare_events) | (sample.draws > 1)
        errors += np.where(is_pooled, sample.se[: len(is_pooled), 0], 0.0).tolist()
    return errors


def _with_rare_events_pooled(samples: Sequence[Sample]) -> list[Sample]:
    """Raise the floors where events are rare: a cell's few may all have been small ones."""

    def kinds(sample: Sample) -> list[tuple[str, str]]:
        places = sample.places[: len(sample.ours)]
        return [(place.keys["metric"], place.keys["statistic"]) for place in places]

    seen = defaultdict(list)
    for sample in samples:
        for kind, size in zip(kinds(sample), sample.rare_events, strict=True):
            if size > 0:
                seen[kind].append(size)
    typical = {kind: math.hypot(*sizes) / math.sqrt(len(sizes)) for kind, sizes in seen.items()}
    found = []
    for sample in samples:
        sizes = np.maximum(sample.rare_events, [typical.get(kind, 0.0) for kind in kinds(sample)])
        events = NO_EVENT * (np.abs(sample.combine) * np.nan_to_num(sizes)).max(axis=1)
        own = np.maximum(sample.own_floor, events / sample.reps)
        theirs = np.maximum(sample.paper_floor, events / sample.paper_reps)
        found.append(replace(sample, own_floor=own, paper_floor=theirs))
    return found


def _with_draws_pooled(samples: Sequence[Sample]) -> list[Sample]:
    """Moderate the variance between draws, relative to that within them, towards its column's.

    As in Smyth (2004), Stat. Appl. Genet. Mol. Biol. 3, section 6.2: the less the cells' ratios
    differ beyond chance, the more degrees of freedom the others lend to each.
    """
    ratios = defaultdict(list)
    for sample in samples:
        for place, between, within, df in zip(
            sample.places, sample.draw_variance, sample.within, sample.draw_df, strict=True
        ):
            if between > 0 and within > 0:
                ratios[place.column].append((between / within, df))
    priors = {column: _prior(*np.transpose(found)) for column, found in ratios.items()}
    found = []
    for sample in samples:
        ratio, lent = np.transpose([priors.get(p.column, (0.0, 0.0)) for p in sample.places])
        lent = np.where(sample.within > 0, lent, 0.0)
        df = sample.draw_df + lent
        variance = (sample.draw_df * sample.draw_variance + lent * ratio * sample.within) / df
        found.append(replace(sample, draw_variance=variance, draw_df=df))
    return found


def _prior(ratios: np.ndarray, df: np.ndarray) -> tuple[float, float]:
    """A column's typical ratio and its degrees of freedom, by the moments of the logarithms."""
    if len(ratios) < FEWEST_CELLS:
        return 0.0, 0.0
    logs, own = np.log(ratios), float(df.mean())
    spread = logs.var(ddof=1) * (1 + math.sqrt(2 / (len(logs) - 1)))  # one SE up, for caution
    lent = 2 / max(spread - 2 / own, 2 / (MOST_WEIGHT * own))
    return math.exp(logs.mean() + 1 / own - 1 / max(lent, 1.0)), lent

"""How a study's numbers stand against the published ones, in total."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from simstudy.report import formatting
from simstudy.store.record import Record

VERDICTS = {
    "agrees": "agrees",
    "explained": "differs for a known cause",
    "differs": "differs, cause unknown",
    "none": "not comparable",
}


@dataclass(frozen=True)
class Tally:
    counts: dict[str, int]  # of every verdict
    rms_z: float  # about 1 when all is well; NaN if nothing was compared
    detectable: dict[str, float]  # by metric, the median gap in a mean that would be flagged


def tally(record: Record) -> Tally:
    """Count the verdicts. The rms z is over `agrees` and `differs`, without printed bounds."""
    frame = pd.DataFrame() if record.comparison is None else record.comparison
    verdicts = formatting.levels(frame, "verdict")
    z = formatting.numbers(frame, "z")[scored(frame) & np.isin(verdicts, ["agrees", "differs"])]
    gaps, metrics = formatting.numbers(frame, "detectable"), formatting.levels(frame, "metric")
    usable = scored(frame) & np.isfinite(gaps)
    usable &= np.isin(formatting.levels(frame, "statistic"), ["mean", ""])
    medians = pd.Series(gaps[usable]).groupby(np.array(metrics)[usable], sort=False).median()
    return Tally(
        {verdict: verdicts.count(verdict) for verdict in VERDICTS},
        math.hypot(*z) / math.sqrt(z.size) if z.size else math.nan,
        {str(metric): float(gap) for metric, gap in medians.items()},
    )


def scored(comparison: pd.DataFrame) -> np.ndarray:
    """The rows with a verdict and a two-sided z: a bound that is met by far says nothing of fit."""
    bound = np.isin(formatting.levels(comparison, "printed_bound"), ["<", ">"])
    judged = ~np.isin(formatting.levels(comparison, "verdict"), ["none"])
    return judged & ~bound & np.isfinite(formatting.numbers(comparison, "z"))


def verdict_lines(record: Record) -> list[str]:
    """The counts with the rms z, then the detectable gaps; nothing if nothing was published."""
    total = tally(record)
    published = sum(total.counts.values())
    if not published:
        return []
    line = "{agrees:,} agree, {explained:,} explained, {differs:,} differ, {none:,} not comparable"
    line = f"{formatting.count(published, 'published number')}: {line.format(**total.counts)}"
    line += "." if math.isnan(total.rms_z) else f"; rms z = {total.rms_z:.2f}."
    gaps = [
        f"{formatting.label(record.manifest, 'metric', metric)} {formatting.brief(gap)}"
        for metric, gap in total.detectable.items()
    ]
    return [line, f"Median detectable gap: {', '.join(gaps)}."] if gaps else [line]

"""How a study's numbers stand against the published ones, in total."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from simstudy.report import formatting
from simstudy.store.record import LEVEL, TOO_IMPRECISE, Manifest, Record, TableTest

VERDICTS = {
    "agrees": "agrees",
    "explained": "differs for a known cause",
    "differs": "differs, cause unknown",
    "none": "not comparable",
}


@dataclass(frozen=True)
class Tally:
    counts: dict[str, int]  # of every verdict
    too_imprecise: int  # of those with the verdict none
    unmatched: int  # likewise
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
        formatting.levels(frame, "note").count(TOO_IMPRECISE),
        int(lacks_cell(record).sum()),
        math.hypot(*z) / math.sqrt(z.size) if z.size else math.nan,
        {str(metric): float(gap) for metric, gap in medians.items()},
    )


def scored(comparison: pd.DataFrame) -> np.ndarray:
    """The rows with a verdict and a two-sided z: a bound that is met by far says nothing of fit."""
    bound = np.isin(formatting.levels(comparison, "printed_bound"), ["<", ">"])
    judged = ~np.isin(formatting.levels(comparison, "verdict"), ["none"])
    return judged & ~bound & np.isfinite(formatting.numbers(comparison, "z"))


def lacks_cell(record: Record) -> np.ndarray:
    """The rows of the comparison that match nothing in the study."""
    if (frame := record.comparison) is None:
        return np.zeros(0, bool)
    numbered = "cell" in record.summary and "cell" in frame
    return np.array(frame["cell" if numbered else "ours"].isna() & (frame["verdict"] == "none"))


def table_test(record: Record) -> TableTest | None:
    """None for a calculation, for too few replications, and for a folder of version 1.0.0."""
    stored = record.manifest.table_test
    return TableTest(**stored) if stored else None


def table_verdict(record: Record) -> str:
    """Reproduced, not reproduced, inconclusive or not tested; empty if nothing is published."""
    total, test = tally(record), table_test(record)
    judged = total.counts["agrees"] + total.counts["differs"]
    if not any(total.counts.values()):
        return ""
    if test is None:
        if total.counts["differs"]:
            return "not reproduced"
        return "reproduced" if judged and record.manifest.reps is None else "not tested"
    if test.p < LEVEL:
        return "not reproduced"
    return "inconclusive" if total.too_imprecise > judged else "reproduced"


def verdict_lines(record: Record) -> list[str]:
    """The counts, the detectable gaps, and the table's own verdict, if any is published."""
    total = tally(record)
    if not any(total.counts.values()):
        return []
    gaps = ", ".join(
        f"{formatting.label(record.manifest, 'metric', metric)} {formatting.brief(gap)}"
        for metric, gap in total.detectable.items()
    )
    lines = [_counts_line(total), gaps and f"Median detectable gap: {gaps}."]
    return [*filter(None, lines), _closing_sentence(record, total)]


def p_text(p: float) -> str:
    return f"p < {LEVEL}" if p < LEVEL else f"p = {p:.2g}"


def _counts_line(total: Tally) -> str:
    counts = total.counts
    parts = [
        f"{counts['agrees']:,} agree",
        f"{counts['explained']:,} explained",
        f"{counts['differs']:,} differ",
        f"{counts['none'] - total.too_imprecise:,} not comparable",
    ]
    if total.too_imprecise:
        parts.append(f"{total.too_imprecise:,} {TOO_IMPRECISE}")
    line = f"{formatting.count(sum(counts.values()), 'published number')}: {', '.join(parts)}"
    return f"{line}." if math.isnan(total.rms_z) else f"{line}; rms z = {total.rms_z:.2f}."


def _closing_sentence(record: Record, total: Tally) -> str:
    verdict, test = table_verdict(record), table_test(record)
    opening = f"As a whole, the table is {verdict}"
    if verdict == "inconclusive":
        opening = "As a whole, the test is inconclusive, most numbers being too imprecise"
    if explained := total.counts["explained"]:
        opening += f", leaving aside {formatting.count(explained, 'explained number')}"
    parts = [opening]
    if test is not None:
        parts = [f"{opening} ({p_text(test.p)})", _worst(record.manifest, test.worst)]
        if test.shift is not None:
            parts.append(f"a common shift of {test.shift:.2g} SE would have been caught")
    elif record.manifest.reps is None:
        parts.append("a calculation is judged by its numbers alone")
    if total.unmatched:
        verb = "matches" if total.unmatched == 1 else "match"
        parts.append(f"{formatting.count(total.unmatched, 'published number')} {verb} no cell")
    return "; ".join(parts) + "."


def _worst(manifest: Manifest, worst: dict[str, Any]) -> str:
    kind, z = worst["kind"], worst["z"]
    if kind in ("misfit", "contrasts"):
        what = "numbers" if kind == "misfit" else "contrasts between methods"
        return f"it is worst in the {what} taken together (rms z = {z:.2f})"
    keys, against = worst["keys"], worst["against"]
    place = _place(manifest, keys) or "all columns"
    if against:
        other = {name: level for name, level in against.items() if keys.get(name) != level}
        place += f", less {_place(manifest, other)}"
    if kind == "shift":
        return f"it is worst in a shift of {place} (mean z = {z:+.2f})"
    return f"it is worst at {place} (z = {z:+.1f})"


def _place(manifest: Manifest, keys: dict[str, Any]) -> str:
    """Without the factors that have one level, which tell nothing."""
    telling = [
        (name, formatting.level(level))
        for name, level in keys.items()
        if name in ("method", "metric") or len(manifest.levels.get(name, ())) > 1
    ]
    spread = " (sd)" if keys.get("statistic", "mean") != "mean" else ""
    return formatting.setting(manifest, telling) + spread

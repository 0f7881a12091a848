"""The outcome for a whole table, from its record alone."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from simstudy.store.record import LARGEST_PART, LEVEL, TOO_IMPRECISE, Record, TableTest

REPRODUCED = "reproduced"
PARTLY = "partly reproduced"
NOT_REPRODUCED = "not reproduced"
INCONCLUSIVE = "inconclusive"
NOT_TESTED = "not tested"


@dataclass(frozen=True)
class Tally:
    """The printed numbers by verdict, each counted once. Differences that we derive are not."""

    agree: int
    differ: int
    explained: int
    too_imprecise: int
    unmatched: int
    not_comparable: int
    rms_z: float  # of those that agree or differ, without bounds; about 1 when all is well

    @property
    def total(self) -> int:
        return self.tested + self.explained + self.unmatched + self.not_comparable

    @property
    def tested(self) -> int:
        return self.agree + self.differ + self.too_imprecise

    @property
    def is_mostly_unmatched(self) -> bool:
        return 2 * self.unmatched > self.total


def tally(record: Record) -> Tally:
    frame = record.comparison
    if frame is None or frame.empty:
        return Tally(0, 0, 0, 0, 0, 0, math.nan)
    is_printed = (frame["statistic"] != "diff").to_numpy()
    verdicts = frame["verdict"][is_printed].tolist()
    too_imprecise = frame["note"][is_printed].tolist().count(TOO_IMPRECISE)
    unmatched = int(lacks_cell(record).sum())
    z = frame["z"][is_printed & scored(frame) & (frame["verdict"] != "explained")].to_numpy(float)
    return Tally(
        verdicts.count("agrees"),
        verdicts.count("differs"),
        verdicts.count("explained"),
        too_imprecise,
        unmatched,
        verdicts.count("none") - too_imprecise - unmatched,
        math.hypot(*z) / math.sqrt(z.size) if z.size else math.nan,
    )


def scored(comparison: pd.DataFrame) -> np.ndarray:
    """The rows with a verdict and a two-sided z: a bound that is met by far says nothing of fit."""
    is_bound = comparison["printed_bound"].isin(["<", ">"])
    has_z = np.isfinite(pd.to_numeric(comparison["z"], errors="coerce"))
    return ((comparison["verdict"] != "none") & ~is_bound & has_z).to_numpy()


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


def outcome_of(record: Record) -> str:
    """Return the outcome for a record that has published numbers."""
    total, test = tally(record), table_test(record)
    if not total.tested:
        return NOT_TESTED
    if total.is_mostly_unmatched:
        return INCONCLUSIVE
    if test is not None and test.p < LEVEL:
        return PARTLY if test.confined else NOT_REPRODUCED
    if total.differ > LARGEST_PART * total.tested:
        return NOT_REPRODUCED
    if test is None and record.manifest.reps is not None:
        return NOT_TESTED
    if total.differ > (test.differ_by_chance if test else 0):
        return PARTLY
    return INCONCLUSIVE if 2 * total.too_imprecise > total.tested else REPRODUCED


def passes_check(record: Record) -> bool:
    """Tell whether `--check` would exit 0 for this table alone."""
    total, test = tally(record), table_test(record)
    if total.is_mostly_unmatched:
        return False
    if test is not None:
        return test.p >= LEVEL
    was_compared = outcome_of(record) != NOT_TESTED or total.explained > 0
    return was_compared and not total.differ

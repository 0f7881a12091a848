"""One printed number beside ours: its row of the comparison, with the verdict."""

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from simstudy.analysis.measures.estimates import Estimate
from simstudy.analysis.published.gap import (
    MIN_REPS,
    Gap,
    Paper,
    exact_gap,
    gap_of_mean,
    gap_of_sd,
    sd_within_draws,
)
from simstudy.analysis.published.reading.table import PublishedEntry
from simstudy.analysis.published.settings import Published
from simstudy.plan.grid import Row
from simstudy.readers.printed import Number
from simstudy.store.record import TOO_IMPRECISE

MIN_REPS_FOR_SD = 100  # or the paper's, if those are fewer: the error of an sd rests on its tails
MOST_OUTLIERS = 20
_SPREADS = ("sd", "sd_diff")


@dataclass
class NumberCheck:
    published: Published
    entry: PublishedEntry
    keys: Row  # the outcome's, `metric` and `statistic`
    number: Number | None
    decimals: int | None  # that were printed, if the number has dropped some
    found: Estimate
    siblings: Sequence[Estimate]  # the same measure of the cell's other methods
    is_exact: bool  # ours is a calculation
    is_changed: bool  # our settings are not the paper's

    def __post_init__(self) -> None:
        self._statistic = self.keys["statistic"]
        self._is_spread = self._statistic in _SPREADS and not self.is_exact
        self._times, self._correction = self.published.correction(self.keys)
        self._paper = self._what_is_printed()
        self.gap = self._gap()
        self.row = self._judged()

    @property
    def is_testable(self) -> bool:
        """Whether it counts in the test of the whole table.

        What is known to differ is left out whatever its z, since choosing by z would bias the test.
        A difference is left to the contrasts, which hold it.
        """
        if self.is_exact or "z" not in self.row or self._statistic == "diff":
            return False
        return self.published.rule("explained", self.keys) is None

    def _what_is_printed(self) -> Paper:
        reps = self.published.reps or len(self.found.used)
        relation = self.entry.relation if self._statistic == "mean" else "="
        if self.number is None:
            return Paper(math.nan, math.nan, reps, relation)
        size = abs(self._times)
        unit = self.number.unit(self.decimals) * size
        if self._statistic == "diff":  # it was rounded twice
            unit *= math.sqrt(2)
        rare_loss = (self.published.rule("rare_losses", self.keys) or {"size": 0.0})["size"]
        paper = Paper(self.number.value * self._times, unit, reps, relation, rare_loss=rare_loss)
        if self._statistic == "mean" and (se := self.entry.extras.get("se")):
            return dataclasses.replace(paper, se=se.value * size, se_unit=se.unit() * size)
        return paper

    def _gap(self) -> Gap:
        if self.is_exact:
            return exact_gap(self.keys, self.found.value, self._paper)
        if self._is_spread and self.found.count:
            return gap_of_sd(self.keys, self.found.terms, self.found.draws, self._paper)
        return gap_of_mean(self.keys, self.found, self._paper, self.siblings)

    def _judged(self) -> Row:
        paper = self._paper
        row = self.keys | printed_columns(self._statistic, self.number, paper.relation, self._times)
        row["ours"] = self.found.value
        if self._is_spread:
            row["ours"] = sd_within_draws(self.found.terms, self.found.draws)
        if reason := self._reason_for_no_verdict():
            return row | none(reason)
        row |= self.gap.judged() | {"note": self._correction}
        if row["verdict"] == "differs" and (rule := self.published.rule("explained", row)):
            return row | {"verdict": "explained", "note": rule["why"]}
        if row["verdict"] == "agrees" and self._rests_on_outliers():
            return row | none(TOO_IMPRECISE)
        return row

    def _reason_for_no_verdict(self) -> str | None:
        if self.number is None:
            return self.entry.note or "No number is printed"
        if self.is_changed:
            return "The settings are not the paper's"
        if rule := self.published.rule("incomparable", self.keys):
            return str(rule["why"])
        if self.is_exact:
            return None
        count, reps = self.found.count, len(self.found.used)
        if count < MIN_REPS:
            return f"Fewer than {MIN_REPS} replications"
        if self._is_spread and reps < (least := min(MIN_REPS_FOR_SD, self._paper.reps)):
            return f"An sd needs {least} replications"
        if math.isnan(self.gap.variance):
            return "Our number has no standard error"
        if self._paper.relation != "=" and reps < self._paper.reps:
            return "A printed bound needs as many replications as the paper's"
        return None

    def _rests_on_outliers(self) -> bool:
        """Whether the same gap would differ, had a few of our values not swollen its error."""
        calm = None if self.is_exact else without_outliers(self.found.terms)
        if calm is None:
            return False
        terms = np.where(np.isnan(calm), np.nan, self.gap.terms)
        return dataclasses.replace(self.gap, terms=terms).judged()["verdict"] == "differs"


def without_outliers(values: np.ndarray) -> np.ndarray | None:
    """Return NaN in place of the few values that outweigh all smaller ones in the variance.

    Return None if there are none. The events of a rate and the tail of a quantile are no outliers.
    """
    known = values[~np.isnan(values)]
    if len(np.unique(known)) <= 3:
        return None
    squares = np.nan_to_num(np.square(values - np.median(known)))
    ordered = np.sort(squares)
    few = min(max(2, len(values) // 50), MOST_OUTLIERS)
    outweighs = (2 * ordered > np.cumsum(ordered))[-few:]
    if not outweighs.any():
        return None
    return np.where(squares >= ordered[-few:][outweighs][0], np.nan, values)


def widen(row: Row, se: float) -> None:
    """Judge a number that differs again, if its column shows a larger error than its cell does.

    A number that agrees has passed the stricter test. One that passes only now is undecided.
    """
    if row["verdict"] != "differs" or se <= row["se"]:
        return
    times = se / row["se"]
    row |= {"se": se, "z": row["z"] / times, "detectable": row["detectable"] * times}
    if abs(row["z"]) * se <= row["detectable"]:
        row |= none(TOO_IMPRECISE)


def withdraw_imprecise(rows: list[Row]) -> None:
    """Take back each agreement that could hardly have failed."""
    printed: dict[tuple[str, str], list[float]] = {}
    for row in rows:
        if not row["printed_bound"] and not math.isnan(row["published"]):
            printed.setdefault((row["metric"], row["statistic"]), []).append(row["published"])
    ranges = {column: float(np.ptp(values)) for column, values in printed.items()}
    for row in rows:
        if row["verdict"] != "agrees":
            continue
        # A bound has no place in a range. The margin by which we meet it counts instead.
        span = abs(row["ours"] - row["published"])
        if not row["printed_bound"]:
            span = ranges[row["metric"], row["statistic"]]
        if row["detectable"] > max(abs(row["published"]), span):
            row |= none(TOO_IMPRECISE)


def printed_columns(
    statistic: str, number: Number | None, relation: str, times: float = 1.0
) -> Row:
    row: Row = {"statistic": statistic, "printed": "", "published": math.nan, "printed_bound": ""}
    if number is None:
        return row
    text = number.text if times == 1 else f"{number.text} x{times:.3g}"
    if relation != "=":
        row["printed_bound"], text = relation, f"{relation} {text}"
    return row | {"printed": text, "published": number.value * times}


def none(note: str) -> Row:
    return {"verdict": "none", "note": note}

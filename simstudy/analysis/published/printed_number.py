"""One printed number beside ours: its row of the comparison, with the verdict."""

import dataclasses
import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from simstudy.analysis.measures.estimates import Estimate
from simstudy.analysis.measures.moments import NO_EVENT, event_size, squared_deviations
from simstudy.analysis.published.reading.table import PublishedEntry
from simstudy.analysis.published.samples import Printed
from simstudy.analysis.published.settings import Published
from simstudy.analysis.published.verdicts import (
    MIN_REPS,
    Ours,
    judge,
    mean_of,
    rare_loss_error,
    rests_on_few,
    sd_of,
    without_outliers,
)
from simstudy.plan.grid import Row
from simstudy.readers.printed import Number
from simstudy.store.record import TOO_IMPRECISE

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
        self._relation = self.entry.relation if self._statistic == "mean" else "="
        self._times, self._correction = self.published.correction(self.keys)
        self._printed = self.number.value * self._times if self.number else math.nan
        self._paper_reps = self.published.reps or len(self.found.used)
        self._printed_se = self.entry.extras.get("se") if self._statistic == "mean" else None
        self._rare_loss = (self.published.rule("rare_losses", self.keys) or {"size": 0.0})["size"]
        self._least_error = functools.cache(
            functools.partial(self.found.least_error, others=self.siblings)
        )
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

    def for_table_test(self) -> Printed:
        found, ours, printed, unit = self.found, self.row["ours"], self._printed, self._unit
        if self._statistic in _SPREADS:
            event = NO_EVENT * event_size(found.terms) ** 2
            squares = squared_deviations(found.terms, found.draws)
            single_value = printed**2 if rests_on_few(squares) else 0.0  # see `sd_of`
            return Printed(
                self.keys,
                ours**2,
                printed**2,
                unit=unit * (ours + printed + unit),
                terms=squares,
                own_floor=event / found.count,
                paper_floor=lambda reps: max(event / reps, single_value),
            )
        rare = rare_loss_error(self._rare_loss, found.count, self._paper_reps)
        se = self._printed_se
        return Printed(
            self.keys,
            ours,
            printed,
            unit=unit,
            terms=found.terms,
            own_floor=max(self._least_error(found.count), rare),
            paper_floor=self._least_error,
            relation=self._relation,
            se=(se.value + se.unit() / 2) * abs(self._times) if se else None,
            se_doubt=_se_doubt(found),
            term=found.at,
        )

    @property
    def _unit(self) -> float:
        """The size of the last digit. A difference of two printed numbers was rounded twice."""
        unit = self.number.unit(self.decimals) * abs(self._times) if self.number else math.nan
        return unit * math.sqrt(2) if self._statistic == "diff" else unit

    def _ours(self, values: np.ndarray) -> Ours:
        if self.is_exact:
            return Ours(self.found.value, 0.0, 0, MIN_REPS)
        draws, paper_reps = self.found.draws, self._paper_reps
        if self._statistic in _SPREADS:
            return sd_of(values, draws, paper_reps, self._printed)
        se = self._printed_se.value * self._times if self._printed_se else None
        ours = mean_of(values, draws, paper_reps, se, self._least_error, self._rare_loss)
        return dataclasses.replace(ours, value=self.found.value)

    def _judged(self) -> Row:
        ours = self._ours(self.found.terms)
        row = self.keys | printed_columns(self._statistic, self.number, self._relation, self._times)
        row["ours"] = ours.value
        if reason := self._reason_for_no_verdict(ours):
            return row | none(reason)
        row |= judge(ours, self._printed, self._unit, self._relation) | {"note": self._correction}
        if row["verdict"] == "differs" and (rule := self.published.rule("explained", row)):
            return row | {"verdict": "explained", "note": rule["why"]}
        if row["verdict"] == "agrees" and self._rests_on_outliers(ours):
            return row | none(TOO_IMPRECISE)
        return row

    def _reason_for_no_verdict(self, ours: Ours) -> str | None:
        if self.number is None:
            return self.entry.note or "No number is printed"
        if self.is_changed:
            return "The settings are not the paper's"
        if rule := self.published.rule("incomparable", self.keys):
            return str(rule["why"])
        if self.found.count >= MIN_REPS and math.isnan(ours.variance):
            return "Our number has no standard error"
        if ours.count < MIN_REPS:
            return f"Fewer than {MIN_REPS} replications"
        if self._relation != "=" and len(self.found.used) < self._paper_reps:
            return "A printed bound needs as many replications as the paper's"
        return None

    def _rests_on_outliers(self, ours: Ours) -> bool:
        """Whether the same gap would differ, had a few of our values not swollen its error."""
        terms = self.found.terms
        if self.is_exact or (calm := without_outliers(terms)) is terms:
            return False
        sharper = dataclasses.replace(ours, variance=self._ours(calm).variance)
        return judge(sharper, self._printed, self._unit, self._relation)["verdict"] == "differs"


def _se_doubt(found: Estimate) -> float:
    """A quantile's error rests on the spacing of about 4 sqrt(n q (1 - q)) values.

    A user's own measure may be a quantile, so it is taken for a median.
    """
    if found.measure.builtin and not found.measure.counts_infinite:
        return 0.0
    q = found.measure.settings.get("q", 0.5) if found.measure.builtin else 0.5
    return max(4 * math.sqrt(found.count * q * (1 - q)), 1.0) ** -0.5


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

"""The verdict on a published table, and the paragraph that closes a run."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from simstudy.analysis.published import outcome as outcomes
from simstudy.analysis.published.diagnosis import tested_rows
from simstudy.analysis.published.outcome import Tally, outcome_of, passes_check, table_test, tally
from simstudy.report import formatting
from simstudy.report.differences import diagnosis_of, differences_in_words, typical_gaps
from simstudy.store.record import LEVEL, Record, TableTest

VERDICTS = {
    "agrees": "agrees",
    "explained": "differs for a known cause",
    "differs": "differs, cause unknown",
    "none": "no verdict",
}
NARROW = 10 * LEVEL
LENIENT_RMS_Z = 0.6  # where about 1 is expected
LENIENT_FROM = 20  # numbers, among which so low an rms z is no chance


@dataclass(frozen=True)
class Verdict:
    """How a study stands against a published table. `str()` of it is the closing paragraph.

    outcome: reproduced, partly reproduced, not reproduced, inconclusive or not tested.
    p: that of the test of the whole table, or None if there was no such test.
    passed: whether `simstudy run --check` would exit 0.
    """

    outcome: str
    p: float | None
    passed: bool
    _paragraph: str

    def __str__(self) -> str:
        return self._paragraph

    __repr__ = __str__


def verdict_of(record: Record) -> Verdict | None:
    """Return the verdict, or None if the study has no published table."""
    if not tally(record).total:
        return None
    test = table_test(record)
    p = test.p if test else None
    return Verdict(outcome_of(record), p, passes_check(record), paragraph(record))


def paragraph(record: Record) -> str:
    """Return the outcome, the counts, how close we come or where not, and what to try next."""
    total, test = tally(record), table_test(record)
    if not total.total:
        return ""
    outcome = outcome_of(record)
    counts = counts_in_words(total)
    if outcome in (outcomes.PARTLY, outcomes.NOT_REPRODUCED) and total.agree == total.total:
        counts = f"None of the {total.total:,} published numbers is far off by itself."
    sentences = [_opening(outcome, total, test), counts]
    if total.unmatched:
        sentences.append(_unmatched(total))
    if outcome == outcomes.NOT_TESTED:
        sentences.append(_why_not_tested(record))
    elif outcome in (outcomes.PARTLY, outcomes.NOT_REPRODUCED):
        sentences += differences_in_words(record)
    elif not total.is_mostly_unmatched:
        if test is not None and test.p < NARROW:
            sentences.append(f"That is a narrow pass, as p < {LEVEL} fails: try another seed.")
        if total.differ:
            sentences.append("Among so many skewed numbers, chance allows for that many to differ.")
        sentences += [typical_gaps(record, tested_rows(record.comparison)), *_reach(record, test)]
    if outcome == outcomes.INCONCLUSIVE and not total.is_mostly_unmatched:
        sentences.append("More replications may settle it.")
    return " ".join(filter(None, sentences))


def counts_in_words(total: Tally) -> str:
    counts = {
        "differs" if total.differ == 1 else "differ": total.differ,
        "explained": total.explained,
        "too imprecise": total.too_imprecise,
        "not comparable": total.not_comparable,
    }
    if total.agree == total.total > 1:
        return f"All {total.total:,} published numbers agree."
    if total.unmatched == total.total:
        return ""
    parts = [f"{total.agree:,} agree", *(f"{n:,} {name}" for name, n in counts.items() if n)]
    return f"{formatting.count(total.total, 'published number')}: {', '.join(parts)}."


def p_text(p: float) -> str:
    return f"p < {LEVEL}" if p < LEVEL else f"p = {p:.2g}"


def marked_rows(record: Record) -> np.ndarray:
    """Return which rows of the comparison lie in the block that differs, if there is one."""
    assert record.comparison is not None
    diagnosis = None
    if outcome_of(record) in (outcomes.PARTLY, outcomes.NOT_REPRODUCED):
        diagnosis = diagnosis_of(record)
    if diagnosis is None or not diagnosis.block:
        return np.zeros(len(record.comparison), bool)
    return np.asarray(record.comparison.index.isin(diagnosis.rows.index))


def statistics_in_words(record: Record) -> str:
    """Return the details of the test, which are for the report and not for the screen."""
    total, test = tally(record), table_test(record)
    sentences = []
    if not math.isnan(total.rms_z):
        sentences.append(f"The rms z is {total.rms_z:.2f}; about 1 is expected.")
    if test is not None and test.shift is not None:
        sentences.append(
            f"A common shift of {test.shift:.2g} standard errors would be caught half of the time."
        )
    if test is not None and test.confined:
        count = formatting.count(test.confined["count"], "number")
        sentences.append(f"Without the {count} in question, {p_text(test.confined['p'])}.")
    return " ".join(sentences)


def _opening(outcome: str, total: Tally, test: TableTest | None) -> str:
    opening = f"As a whole, the table is {outcome}"
    if outcome == outcomes.INCONCLUSIVE:
        cause = "match no cell" if total.is_mostly_unmatched else "are too imprecise"
        return f"As a whole, the test is inconclusive: most numbers {cause}."
    if test is None or (outcome != outcomes.REPRODUCED and test.p >= LEVEL):
        return f"{opening}."
    return f"{opening} ({p_text(test.p)})."


def _unmatched(total: Tally) -> str:
    verb = "matches" if total.unmatched == 1 else "match"
    sentence = f"{formatting.count(total.unmatched, 'published number')} {verb} no cell."
    if total.is_mostly_unmatched:
        sentence += " Check the file's labels: `simstudy show` lists how each number was read."
    return sentence


def _why_not_tested(record: Record) -> str:
    assert record.comparison is not None
    if tally(record).agree:
        return "These results hold no test of the whole table. Run the study again to get one."
    frame = record.comparison[~outcomes.lacks_cell(record)]
    reasons = frame["note"][frame["verdict"] == "none"].mode()
    if reasons.empty:
        return ""
    reason = formatting.printable(reasons.iloc[0]).rstrip(".")
    return f"{reason}: raise reps." if "replications" in reason else f"{reason}."


def _reach(record: Record, test: TableTest | None) -> list[str]:
    """Return what the test could not have seen, and whether it is more lenient than usual."""
    assert record.comparison is not None
    rows = tested_rows(record.comparison)
    if test is None:
        return []
    means = rows[rows["statistic"] == "mean"]
    limits = means.groupby("metric", sort=False)["detectable"].median()
    sentences = []
    if len(limits):
        phrases = [_in_metric(record, name, limit) for name, limit in limits[:3].items()]
        sentences.append(f"A single gap below {formatting.listed(phrases)} would go unnoticed.")
    reps = int(pd.to_numeric(record.summary["reps"]).max())
    total = tally(record)
    if test.paper_reps and 2 * reps <= test.paper_reps:
        sentences.append(
            f"The test is lenient, with {reps:,} replications to the paper's {test.paper_reps:,}: "
            "raise reps to sharpen it."
        )
    elif total.rms_z < LENIENT_RMS_Z and total.tested >= LENIENT_FROM:
        sentences.append(
            "The test is lenient: the gaps are much smaller than the errors it allows."
        )
    return sentences


def _in_metric(record: Record, metric: object, size: float) -> str:
    return f"{formatting.brief(size)} in {formatting.label(record.manifest, 'metric', str(metric))}"

"""Says in plain words how our numbers differ from print, and what to try next."""

from typing import Any

import numpy as np
import pandas as pd

from simstudy.analysis.published.diagnosis import (
    Diagnosis,
    diagnose,
    in_block,
    number_keys,
    rms,
    tested_rows,
)
from simstudy.analysis.published.outcome import table_test
from simstudy.plan.grid import Row
from simstudy.report import formatting
from simstudy.store.record import LARGEST_PART, LEVEL, Record

SPREADS = {"sd": "sd", "sd_diff": "sd of the difference"}
MOST_NAMED = 3  # metrics, or single numbers


def diagnosis_of(record: Record) -> Diagnosis | None:
    assert record.comparison is not None
    test = table_test(record)
    block = test.confined["block"] if test and test.confined else None
    if block is not None:  # the manifest has a list where the table has a tuple
        block = {name: tuple(x) if isinstance(x, list) else x for name, x in block.items()}
    rows = tested_rows(record.comparison)
    diagnosis = diagnose(rows, number_keys(rows), block)
    if diagnosis is None or block is not None:
        return diagnosis
    rest_passes = test is None or test.confined or test.p >= LEVEL
    differing = (diagnosis.rows["verdict"] == "differs").sum()
    if rest_passes and differing <= 1 and diagnosis.form != "swapped":
        return None  # the numbers that differ are the whole story
    return diagnosis


def differences_in_words(record: Record) -> list[str]:
    """Return sentences on a table that is not, or only partly, reproduced."""
    assert record.comparison is not None
    rows, test = tested_rows(record.comparison), table_test(record)
    differing = rows[rows["verdict"] == "differs"]
    diagnosis = diagnosis_of(record)
    is_of_contrasts = test and (test.worst["kind"] == "contrasts" or test.worst.get("against"))
    if test and is_of_contrasts and differing.empty and not _is_clear(diagnosis):
        return _contrasts(record, rows, test.worst)
    if diagnosis is None or len(diagnosis.rows) == 1:
        if differing.empty:
            scatter = "No number is far off, but the gaps are larger than chance allows."
            return [scatter, typical_gaps(record, rows), "Check published.reps."]
        if len(differing) <= MOST_NAMED:
            advice = "Check how that was typed, and then for a misprint."
            return [*_single_numbers(record, differing), advice, _rest(record, differing, rows)]
        diagnosis = Diagnosis("scatter", {}, rows)
    found, advice = _described(record, diagnosis)
    return [found, advice, _rest(record, diagnosis.rows, rows)]


def typical_gaps(record: Record, rows: pd.DataFrame) -> str:
    """Return how far ours typically are from print, in per cent or in each metric's own units."""
    groups = list(rows[rows["statistic"] == "mean"].groupby("metric", sort=False))[:MOST_NAMED]
    phrases = []
    for metric, group in groups:
        gaps = np.abs(group["ours"] - group["published"])
        size = formatting.brief(gaps.median())
        if _is_far_from_zero(group):
            size = _per_cent((gaps / np.abs(group["published"])).median())
        if gaps.median() > 0:
            phrases.append(f"{size} in {_metric(record, metric)}")
    return f"The typical gap is {formatting.listed(phrases)}." if phrases else ""


def _is_clear(diagnosis: Diagnosis | None) -> bool:
    """Tell whether the numbers themselves show a misfit, which contrasts would only repeat."""
    return diagnosis is not None and rms(diagnosis.rows["z"]) > 2


def _described(record: Record, diagnosis: Diagnosis) -> tuple[str, str]:
    """Return what is wrong, and the likely next step."""
    rows, key = diagnosis.rows, diagnosis.key
    where = _where(record, diagnosis.block, rows)
    if diagnosis.form == "swapped":
        first, second = (_place(record, {key: level}) for level in diagnosis.levels)
        found = f"Our numbers for {first} match those printed for {second}, and the reverse."
        return found, "The two seem to be swapped: check the table's headings and our labels."
    if diagnosis.factor == -1:
        found = f"{where} printed numbers are ours with the other sign ({_example(rows)})."
        return found, "Check which way the paper subtracts; a measure takes `times: -1`."
    if diagnosis.form == "scale":
        factor = diagnosis.factor
        size = f"{factor:,.0f} times" if factor > 1 else f"1/{1 / factor:,.0f} of"
        found = f"{where} printed numbers are {size} ours ({_example(rows)})."
        advice = f"They seem to be on another scale: give the measure `times: {factor:g}`"
        return found, advice + (", or add (%) to the heading." if factor == 100 else ".")
    if diagnosis.form == "trend":
        ends = [{key: level} for level in (diagnosis.levels[0], diagnosis.levels[-1])]
        largest, least = (_gaps(record, rows[in_block(rows, end)]) for end in ends)
        way = "grows" if diagnosis.levels[0] < diagnosis.levels[-1] else "falls"
        name = formatting.label(record.manifest, key)
        found = (
            f"{where} gap is largest at {_place(record, ends[0])}, where {largest}, and fades as "
            f"{name} {way}: at {_place(record, ends[1])}, {least}."
        )
        return (
            found,
            f"Look for a detail that depends on {name}, such as a divisor or a correction.",
        )
    count = f"{len(rows):,} numbers"
    where = where.removesuffix(" the")
    if diagnosis.form == "scatter":
        found = f"{where} {count} are off in both directions. {typical_gaps(record, rows)}"
    else:
        found = f"{where} {count} are off together: {_gaps(record, rows)}."
    return found, _advice(record, diagnosis)


def _advice(record: Record, diagnosis: Diagnosis) -> str:
    manifest, block = record.manifest, diagnosis.block
    if "cell" in block or (
        block and diagnosis.rows["cell"].nunique() == 1 and "cell" in record.keys
    ):
        return "Check that cell's settings, and how its row was typed."
    if "method" in block:
        return f"Check the settings of {_place(record, {'method': block['method']})}."
    if levels := {name: x for name, x in block.items() if name in manifest.factors}:
        return f"Check that {_place(record, levels)} is the paper's setting, and what it changes."
    if diagnosis.rows["metric"].nunique() == 1 and diagnosis.form == "shift":
        name = _metric(record, diagnosis.rows["metric"].iloc[0])
        return f"Check how the paper defines {name}: a constant factor, say, or a confidence level."
    return "Check the design, which all methods share; `simstudy infer` ranks guesses at a setting."


def _where(record: Record, block: Row, rows: pd.DataFrame) -> str:
    """Return the start of a sentence about a block: "For lasso at n = 50, the", or "The"."""
    conditions = dict(block)
    if "cell" in conditions:
        del conditions["cell"]
        cell = {name: rows[name].tolist()[0] for name in record.manifest.factors}
        conditions = cell | conditions
    place = _place(record, conditions)
    return f"For {place}, the" if place else "Throughout, the"


def _place(record: Record, keys: Row) -> str:
    """Name some conditions, without the factors that have one level and so tell nothing."""
    manifest = record.manifest
    telling = [
        (name, formatting.level(level))
        for name, level in keys.items()
        if name in ("method", "metric") or len(manifest.levels.get(name, ())) > 1
    ]
    place = formatting.setting(manifest, telling)
    if spread := SPREADS.get(keys.get("statistic", "")):
        return f"{place} ({spread})" if place else f"the {spread}"
    return place


def _gaps(record: Record, rows: pd.DataFrame) -> str:
    """Return a clause such as "our width is about 18% below print (0.82 against 1)"."""
    groups = [group for _, group in rows.groupby(["metric", "statistic"], sort=False)]
    groups.sort(key=lambda group: -np.abs(group["z"]).median())
    clauses = []
    for group in groups[:MOST_NAMED]:
        row = _middle_row(group)
        gap = row["ours"] - row["published"]
        size = formatting.brief(abs(gap))
        if _is_far_from_zero(group):
            size = _per_cent(abs(gap / row["published"]))
        name = _place(record, group[["metric", "statistic"]].iloc[0].to_dict())
        side = "above" if gap > 0 else "below"
        clauses.append(f"our {name} is about {size} {side} print ({_example(group)})")
    return formatting.listed(clauses)


def _middle_row(rows: pd.DataFrame) -> pd.Series:
    """Return the row with the median gap, which stands for them all."""
    gaps = rows["ours"] - rows["published"]
    if _is_far_from_zero(rows):
        gaps /= np.abs(rows["published"])
    return rows.iloc[np.argsort(gaps.to_numpy())[len(rows) // 2]]


def _example(rows: pd.DataFrame) -> str:
    row = _middle_row(rows)
    gap = abs(row["ours"] - row["published"])
    size = max(abs(row["ours"]), abs(row["published"]))
    digits = min(max(3, 1 + int(np.ceil(np.log10(size / gap)))), 8) if gap else 3
    return f"{row['ours']:.{digits}g} against {row['published']:.{digits}g}"


def _single_numbers(record: Record, rows: pd.DataFrame) -> list[str]:
    keys = [name for name in number_keys(rows) if name != "cell"]
    return [
        f"For {_place(record, row)}, we have {_example(rows.iloc[[index]])} in print."
        for index, row in enumerate(rows[keys].to_dict("records"))
    ]


def _rest(record: Record, inside: pd.DataFrame, rows: pd.DataFrame) -> str:
    """Return how the numbers outside a block stand."""
    rest, test = rows.drop(inside.index), table_test(record)
    if rest.empty:
        return ""
    if differ := int((rest["verdict"] == "differs").sum()):
        verb = "differs" if differ == 1 else "differ"
        return f"Elsewhere, {differ:,} more {verb}."
    if test is None or test.confined or test.p >= LEVEL:
        return "The rest of the table fits."
    if len(inside) > LARGEST_PART * len(rows):
        return "That is over a quarter of the table; no other number is far off."
    return "The rest of the table is closer, but may be off too."


def _contrasts(record: Record, rows: pd.DataFrame, worst: dict[str, Any]) -> list[str]:
    """Describe a table that fails only in the differences between its methods."""
    sentences = ["No number differs, but the differences between the methods do."]
    if worst.get("against"):
        keys = {name: x for name, x in worst["keys"].items() if name in rows}
        against = keys | {name: x for name, x in worst["against"].items() if name in rows}
        shared = {name: x for name, x in keys.items() if against[name] == x}
        first, second = (rows[in_block(rows, block)] for block in (keys, against))
        both = first.merge(second, on="cell", suffixes=("", "_other"))
        printed = (both["published"] - both["published_other"]).mean()
        ours = (both["ours"] - both["ours_other"]).mean()
        one, other = (
            _place(record, {name: x for name, x in block.items() if name not in shared})
            for block in (keys, against)
        )
        if len(both):
            sentences.append(
                f"For {_place(record, shared)}, the paper has {one} {_offset(printed)} {other}, "
                f"and we have it {_offset(ours)}."
            )
    return [
        *sentences,
        "If the paper's methods did not share their data, set published.paired=false.",
    ]


def _offset(difference: float) -> str:
    return f"{formatting.brief(abs(difference))} {'above' if difference > 0 else 'below'}"


def _is_far_from_zero(rows: pd.DataFrame) -> bool:
    """Tell whether per cent of print is a telling unit: it is not for a bias, or a rate near 0."""
    printed = np.abs(rows["published"].to_numpy(float))
    return bool((printed > 4 * rows["se"].to_numpy(float)).all())


def _per_cent(share: float) -> str:
    return f"{formatting.brief(100 * share)}%"


def _metric(record: Record, metric: object) -> str:
    return formatting.label(record.manifest, "metric", str(metric))

"""What is said under a table, in any format: failures, disagreements, departures, the legend."""

from collections import Counter, defaultdict
from collections.abc import Mapping

import pandas as pd

from simstudy.engine.record import Record
from simstudy.report import words
from simstudy.report.entries import STATISTICS
from simstudy.report.layout import Table
from simstudy.report.verdicts import VERDICTS

DEPARTURES = (
    "Departures from the paper's text, inferred from its printed numbers "
    "and unconfirmed by the authors"
)


def sections(record: Record, limit: int = 10) -> dict[str, list[str]]:
    """Lists of remarks under their headings. Those that grow with the study stop at `limit`."""
    found = {
        "Failures": _first(_failures(record), limit),
        "Published numbers that do not agree": _first(_disagreements(record), limit),
        "Published rows that match no cell": _first(_unmatched(record), limit),
        "Not comparable": _first(_not_compared(record), limit),
    }
    return {heading: lines for heading, lines in found.items() if lines} | remarks(record)


def remarks(record: Record) -> dict[str, list[str]]:
    found = {DEPARTURES: record.manifest.departures, "Notes": record.manifest.notes}
    return {
        heading: [words.plain(" ".join(line.split())) for line in lines]
        for heading, lines in found.items()
        if lines
    }


def legend(table: Table, marks: Mapping[str, str], with_se: bool = True) -> list[str]:
    """Sentences that explain what this table uses, and nothing that it does not."""
    entries = list(table.entries())
    used = {entry.mark for entry in entries}
    lines = list(table.notes)
    if any(entry.se for entry in entries):
        errors = "Monte Carlo standard errors"
        lines.append(f"{errors} are in parentheses." if with_se else f"{errors}: {_ranges(table)}.")
    if any(entry.bold for entry in entries):
        lines.append("Bold: the least mean among the methods.")
    if any(entry.failed for entry in entries):
        lines.append("[n]: failed replications, which the mean leaves out.")
    if meanings := [f"{marks[mark]} {text}" for mark, text in VERDICTS.items() if mark in used]:
        lines.append(f"Against the published number: {'; '.join(meanings)}.")
    if "nonzero" in used:
        lines.append(f"{marks['nonzero']} The interval excludes zero.")
    return lines


def places(record: Record, frame: pd.DataFrame) -> list[str]:
    """What each row of a comparison or of the failures is about, without what never varies."""
    columns = {name: words.levels(frame, name) for name in words.key_names(record.summary)}
    names = [
        name
        for name, found in columns.items()
        if name in ("method", "metric") or len({*found, *words.levels(record.summary, name)}) > 1
    ]
    return [
        words.setting(record.manifest, [(name, columns[name][row]) for name in names])
        + (f" ({STATISTICS[statistic]})" if STATISTICS.get(statistic) else "")
        for row, statistic in enumerate(words.levels(frame, "statistic"))
    ]


def failure_groups(record: Record) -> list[tuple[str, int, str, str]]:
    """For each method and message, commonest first: method, count, first instance, message."""
    methods, messages, cells, reps = (
        words.levels(record.failures, name) for name in ("method", "message", "cell", "rep")
    )
    first: dict[tuple[str, str], str] = {}
    for method, message, cell, rep in zip(methods, messages, cells, reps, strict=True):
        first.setdefault((method, message), f"cell {cell}, rep {rep}")
    return [
        (words.plain(method), n, words.plain(first[method, message]), words.plain(message))
        for (method, message), n in Counter(zip(methods, messages, strict=True)).most_common()
    ]


def _failures(record: Record) -> list[str]:
    return [
        f"{method}: {words.count(n, 'failure')}, first at {first}: {message}"
        for method, n, first, message in failure_groups(record)
    ]


def _disagreements(record: Record) -> list[str]:
    if record.comparison is None:
        return []
    frame = record.comparison[record.comparison["verdict"].isin(["differs", "explained"])]
    frame = frame.sort_values("verdict", kind="stable")
    texts = (words.levels(frame, name) for name in ("verdict", "printed", "note"))
    values = (words.numbers(frame, name) for name in ("ours", "z"))
    return [
        words.plain(f"{place}: ours {ours:.5g}, published {printed}, z = {z:.1f}, {verdict}")
        + (f": {words.plain(note)}" if note else "")
        for place, verdict, printed, note, ours, z in zip(
            places(record, frame), *texts, *values, strict=True
        )
    ]


def _lacks_cell(record: Record, comparison: pd.DataFrame) -> pd.Series:
    numbered = "cell" in record.summary and "cell" in comparison
    return comparison["cell" if numbered else "ours"].isna() & (comparison["verdict"] == "none")


def _unmatched(record: Record) -> list[str]:
    if record.comparison is None:
        return []
    frame = record.comparison[_lacks_cell(record, record.comparison)]
    if len(frame) > 5:  # a run of part of a table leaves hundreds
        return [f"{words.count(len(frame), 'row')}, such as {places(record, frame[:1])[0]}"]
    return places(record, frame)


def _not_compared(record: Record) -> list[str]:
    if (frame := record.comparison) is None:
        return []
    frame = frame[(frame["verdict"] == "none") & ~_lacks_cell(record, frame)]
    reasons = Counter(filter(None, words.levels(frame, "note"))).most_common()
    return [f"{words.count(n, 'number')}: {words.plain(note)}" for note, n in reasons]


def _first(lines: list[str], limit: int) -> list[str]:
    return lines[:limit] + ([f"and {len(lines) - limit:,} more"] if len(lines) > limit else [])


def _ranges(table: Table) -> str:
    errors = defaultdict(list)
    for entry in table.entries():
        if entry.se:
            errors[entry.metric].append(entry.mcse)
    return "; ".join(
        f"{metric} " + " to ".join(dict.fromkeys(map(words.brief, (min(found), max(found)))))
        for metric, found in errors.items()
    )

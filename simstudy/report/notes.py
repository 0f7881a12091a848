"""What is said under a table, in any format: failures, disagreements, departures, the legend."""

import math
from collections import Counter, defaultdict
from collections.abc import Mapping
from typing import NamedTuple

import pandas as pd

from simstudy.analysis.published.outcome import lacks_cell, tally
from simstudy.errors import without_numbers
from simstudy.report import formatting
from simstudy.report.tables.entries import STATISTICS
from simstudy.report.tables.layout import Table
from simstudy.report.verdicts import VERDICTS
from simstudy.store.record import TOO_IMPRECISE, Record

DEPARTURES = (
    "Departures from the paper's text, inferred from its printed numbers "
    "and unconfirmed by the authors"
)
OWN_DEPARTURES = "Settings of this reading"
COMMONEST_WARNINGS = 5
SCREEN_LIMIT = 3
# The notes that are about this run, and so are never left to the report.
_NOTICES = ("Not reproducible", "Not audited", "Not read", "The design gave")


def sections(record: Record, limit: int = 10) -> dict[str, list[str]]:
    """Lists of remarks under their headings. Those that grow with the study stop at `limit`."""
    found = {
        "Failures": _first(_failures(record), limit),
        "Warnings": _first(warning_lines(record), min(limit, COMMONEST_WARNINGS)),
        "Published numbers that do not agree": _first(_disagreements(record), limit),
        "Published rows that match no cell": _first(_unmatched(record), limit),
        "Not comparable": _first(_not_compared(record), limit),
    }
    return {heading: lines for heading, lines in found.items() if lines} | remarks(record)


def screen_sections(record: Record) -> dict[str, list[str]]:
    """Return the remarks for the screen, where a paper's own are left to the report."""
    found = sections(record, SCREEN_LIMIT if _is_of_paper(record) else 10)
    if not _is_of_paper(record):
        return found
    notices = [note for note in found.get("Notes", []) if note.startswith(_NOTICES)]
    for heading in (DEPARTURES, "Notes", "Published numbers that do not agree"):
        found.pop(heading, None)
    return found | ({"Notes": notices} if notices else {})


def pointer_to_report(record: Record) -> str:
    """Return one line in place of the departures and notes that the screen leaves out."""
    manifest = record.manifest
    counts = {"departure": len(manifest.departures), "note": len(manifest.notes)}
    parts = [formatting.count(n, noun) for noun, n in counts.items() if n]
    if not (parts and _is_of_paper(record)):
        return ""
    if manifest.departures:
        parts[0] += " from the paper's text (inferred, and unconfirmed by the authors)"
    return f"See report.html for {' and '.join(parts)}."


def _is_of_paper(record: Record) -> bool:
    """Tell whether the study is a built-in experiment that was compared with print."""
    manifest = record.manifest
    return tally(record).tested > 0 and "/" in manifest.name and not manifest.readings_are_own


def remarks(record: Record) -> dict[str, list[str]]:
    manifest = record.manifest
    departures = OWN_DEPARTURES if manifest.readings_are_own else DEPARTURES
    found = {departures: manifest.departures, "Notes": manifest.notes}
    return {
        heading: [
            formatting.printable(formatting.abridged(" ".join(line.split()))) for line in lines
        ]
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
        lines.append("[n]: failed replications, which are left out.")
    if any(entry.undefined for entry in entries):
        lines.append("{n}: replications in which the metric is undefined, which are left out.")
    if any(not math.isnan(entry.bound) for entry in entries) and with_se:
        lines.append("A rate of 0 or 1 has its one-sided 95% bound instead.")
    if meanings := [f"{marks[mark]} {text}" for mark, text in VERDICTS.items() if mark in used]:
        lines.append(f"Against the published number: {'; '.join(meanings)}.")
    if corrections := [entry.correction for entry in entries if entry.correction]:
        # The longest is one that gives its reason.
        example = formatting.printable(max(corrections, key=len))
        lines.append(f"* The printed number on our scale, so that {example}")
    if "nonzero" in used:
        lines.append(f"{marks['nonzero']} The interval excludes zero.")
    return lines


def places(record: Record, frame: pd.DataFrame) -> list[str]:
    """What each row of a comparison or of the failures is about, in as few keys as tell it."""
    columns = {name: formatting.levels(frame, name) for name in formatting.key_names(record.shown)}
    study = {name: formatting.levels(record.shown, name) for name in columns}
    names: list[str] = []
    told_apart = 1
    for name in columns:
        count = len({*zip(*(study[n] + columns[n] for n in [*names, name]), strict=True)})
        if count > told_apart or name in ("method", "metric"):
            names.append(name)
            told_apart = count
    return [
        formatting.setting(record.manifest, [(name, columns[name][row]) for name in names])
        + (f" ({STATISTICS[statistic]})" if STATISTICS.get(statistic) else "")
        for row, statistic in enumerate(formatting.levels(frame, "statistic"))
    ]


class MessageGroup(NamedTuple):
    """The failures or the warnings of one method whose messages differ at most in a number."""

    method: str
    replications: int
    first: str  # such as "cell 2, rep 17"
    message: str  # that of the first


def failure_groups(record: Record) -> list[MessageGroup]:
    return _groups(record.failures, "rep", [1] * len(record.failures))


def warning_groups(record: Record) -> list[MessageGroup]:
    if record.warnings is None:
        return []
    return _groups(record.warnings, "first_rep", record.warnings["count"].tolist())


def warning_lines(record: Record) -> list[str]:
    return [
        f"{group.method}: {formatting.count(group.replications, 'replication')}, "
        f"first at {group.first}: {group.message}"
        for group in warning_groups(record)
    ]


def _groups(frame: pd.DataFrame, rep_column: str, counts: list[int]) -> list[MessageGroup]:
    """Add the rows up over the cells, and put the commonest first."""
    columns = [formatting.levels(frame, name) for name in ("method", "message", "cell", rep_column)]
    totals: Counter[tuple[str, str]] = Counter()
    firsts: dict[tuple[str, str], tuple[str, str]] = {}
    for method, message, cell, rep, count in zip(*columns, counts, strict=True):
        kind = (method, without_numbers(message))
        totals[kind] += count
        firsts.setdefault(kind, (f"cell {cell}, rep {rep}", message))
    return [
        MessageGroup(formatting.printable(kind[0]), total, *map(formatting.printable, firsts[kind]))
        for kind, total in totals.most_common()
    ]


def _failures(record: Record) -> list[str]:
    return [
        f"{method}: {formatting.count(n, 'failure')}, first at {first}: {message}"
        for method, n, first, message in failure_groups(record)
    ]


def _disagreements(record: Record) -> list[str]:
    if record.comparison is None:
        return []
    frame = record.comparison[record.comparison["verdict"].isin(["differs", "explained"])]
    frame = frame.sort_values("verdict", kind="stable")
    lines = []
    for place, row in zip(places(record, frame), frame.to_dict("records"), strict=True):
        published = f"{row['printed_bound']} {row['published']:.5g}".strip()
        cause = f": {row['note']}" if row["verdict"] == "explained" else ""
        line = f"{place}: ours {row['ours']:.5g}, published {published}, {row['verdict']}{cause}"
        lines.append(formatting.printable(line))
    return lines


def _unmatched(record: Record) -> list[str]:
    if record.comparison is None:
        return []
    frame = record.comparison[lacks_cell(record)]
    if len(frame) > 5:  # a run of part of a table leaves hundreds
        return [f"{formatting.count(len(frame), 'row')}, such as {places(record, frame[:1])[0]}"]
    return places(record, frame)


def _not_compared(record: Record) -> list[str]:
    if (frame := record.comparison) is None:
        return []
    frame = frame[(frame["verdict"] == "none") & ~lacks_cell(record)]
    frame = frame[(frame["note"] != TOO_IMPRECISE) & (frame["statistic"] != "diff")]
    reasons = Counter(filter(None, formatting.levels(frame, "note"))).most_common()
    return [f"{formatting.count(n, 'number')}: {formatting.printable(note)}" for note, n in reasons]


def _first(lines: list[str], limit: int) -> list[str]:
    return lines[:limit] + ([f"and {len(lines) - limit:,} more"] if len(lines) > limit else [])


def _ranges(table: Table) -> str:
    errors = defaultdict(list)
    for entry in table.entries():
        if entry.se and math.isnan(entry.bound):
            errors[entry.metric].append(entry.mcse)
    return "; ".join(
        f"{metric} " + " to ".join(dict.fromkeys(map(formatting.brief, (min(found), max(found)))))
        for metric, found in errors.items()
    )

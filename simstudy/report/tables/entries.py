"""Every number that a table shows, formatted, before it is given a place."""

import math
from collections import defaultdict
from dataclasses import dataclass

import numpy as np
import pandas as pd

from simstudy.report import formatting
from simstudy.report.verdicts import VERDICTS
from simstudy.store.record import Manifest, Record

STATISTICS = {"mean": "", "sd": "sd", "diff": "diff", "sd_diff": "sd of diff"}


@dataclass
class Entry:
    """One number. `keys` holds its level of each key column, and its statistic, as text."""

    keys: dict[str, str]
    number: float
    mcse: float = math.nan
    failed: int = 0
    metric: str = ""  # its display name
    value: str = ""
    se: str = ""  # with its parentheses
    beneath: str = ""  # the published number, or an interval
    mark: str = ""  # a verdict, or "nonzero" for an interval that excludes zero
    z: float = math.nan
    bold: bool = False

    @property
    def failures(self) -> str:
        return f"[{self.failed}]" if self.failed else ""


def summary_entries(record: Record) -> list[Entry]:
    """The means, and any other statistic that the layout asks for or the paper printed."""
    manifest, names = record.manifest, formatting.key_names(record.summary)
    frame = _shown(record.summary, manifest)
    with_sd = formatting.as_names(manifest.table.get("sd"))
    entries = []
    columns = (
        formatting.numbers(frame, name).tolist() for name in ("mean", "sd", "mcse", "failed")
    )
    for keys, mean, sd, mcse, failed in zip(_keys(frame, names), *columns, strict=True):
        entries.append(Entry(keys, mean, mcse, int(failed) if failed > 0 else 0))
        if keys["metric"] in with_sd:
            entries.append(Entry(keys | {"statistic": "sd"}, sd))
    if record.comparison is not None:
        entries += _compare(entries, record.comparison, names)
    _format(entries, manifest)
    _embolden(entries, manifest)
    return entries


def paired_entries(record: Record) -> list[Entry]:
    """The paired differences, each above its interval."""
    if record.paired is None:
        return []
    frame = _shown(record.paired, record.manifest)
    keys = _keys(frame, [*formatting.key_names(record.summary), "baseline"])
    diff, mcse, lower, upper = (
        formatting.numbers(frame, name).tolist() for name in ("diff", "mcse", "lower", "upper")
    )
    entries = [Entry(*row) for row in zip(keys, diff, mcse, strict=True)]
    places = _format(entries, record.manifest)
    for entry, low, high in zip(entries, lower, upper, strict=True):
        ends = (formatting.number(end, places[entry.keys["metric"]]) for end in (low, high))
        entry.beneath, entry.se = f"[{', '.join(ends)}]", ""
        entry.mark = "nonzero" if low > 0 or high < 0 else ""
    return entries


def _shown(frame: pd.DataFrame, manifest: Manifest) -> pd.DataFrame:
    """Without curves, and with the levels in `only`, unless the run has none of them."""
    if "at" in frame:
        frame = frame[frame["at"].isna()]
    for name, wanted in (manifest.table.get("only") or {}).items():
        found = formatting.levels(frame, name)
        if set(found) & set(formatting.as_names(wanted)):
            frame = frame[np.isin(found, [*formatting.as_names(wanted), ""])]
    return frame


def _keys(frame: pd.DataFrame, names: list[str]) -> list[dict[str, str]]:
    names = list(dict.fromkeys([*names, "metric", "cell"]))
    rows = zip(*(formatting.levels(frame, name) for name in names), strict=True)
    return [dict(zip(names, row, strict=True), statistic="mean") for row in rows]


def _compare(entries: list[Entry], comparison: pd.DataFrame, names: list[str]) -> list[Entry]:
    """Put the published numbers under ours. Returns the entries that had to be added."""
    known = {tuple(entry.keys.values()): entry for entry in entries}
    numbered = any(entry.keys["cell"] for entry in entries)
    added = []
    texts = (formatting.levels(comparison, name) for name in ("statistic", "printed", "verdict"))
    values = (formatting.numbers(comparison, name).tolist() for name in ("ours", "published", "z"))
    for keys, statistic, printed, verdict, ours, published, z in zip(
        _keys(comparison, names), *texts, *values, strict=True
    ):
        keys["cell"] = keys["cell"] if numbered else ""
        if tuple(keys.values()) not in known:
            continue
        keys["statistic"] = statistic or "mean"
        if (key := tuple(keys.values())) not in known:
            added.append(known.setdefault(key, Entry(keys, ours)))
        entry = known[key]
        entry.beneath = formatting.printable(printed or formatting.level(published) or "n/a")
        entry.mark, entry.z = verdict if verdict in VERDICTS else "none", z
    return added


def _format(entries: list[Entry], manifest: Manifest) -> dict[str, int]:
    """Fill in the text of each number. Returns the decimals of each metric."""
    by_metric = defaultdict(list)
    for entry in entries:
        by_metric[entry.keys["metric"]].append(entry)
    digits, places = manifest.table.get("digits"), {}
    for metric, group in by_metric.items():
        given = digits.get(metric) if isinstance(digits, dict) else digits
        if not isinstance(given, int) or given < 0:
            given = formatting.decimals([e.number for e in group], [e.mcse for e in group])
        places[metric], label = given, formatting.label(manifest, "metric", metric)
        for entry in group:
            entry.metric, entry.value = label, formatting.number(entry.number, given)
            if not math.isnan(entry.mcse):
                se = formatting.number(entry.mcse, given)
                hidden = entry.mcse > 0 and float(se) == 0
                entry.se = f"(<{formatting.number(10.0**-given, given)})" if hidden else f"({se})"
    return places


def _embolden(entries: list[Entry], manifest: Manifest) -> None:
    metrics = formatting.as_names(manifest.table.get("bold"))
    rivals = defaultdict(list)
    for entry in entries:
        keys = entry.keys
        if keys["metric"] in metrics and keys["statistic"] == "mean" and entry.number < math.inf:
            rivals[keys["metric"], *(keys.get(name) for name in manifest.factors)].append(entry)
    for group in rivals.values():
        least = min(entry.number for entry in group)
        for entry in group:
            entry.bold = len(group) > 1 and entry.number == least

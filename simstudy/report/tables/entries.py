"""Every number that a table shows, formatted, before it is given a place."""

import math
import re
from collections import defaultdict
from dataclasses import dataclass

import numpy as np
import pandas as pd

from simstudy.report import formatting
from simstudy.report.intervals import rate_bounds
from simstudy.report.verdicts import VERDICTS, marked_rows
from simstudy.store.record import Manifest, Record

MAX_POINTS = 25  # of a curve in a table
# A corrected number, as the comparison has it under `printed`: "0.29 x2".
_CORRECTED = re.compile(
    r"(?P<bound>[<>] |)(?P<number>[-+]?\d*(?:\.(?P<decimals>\d+))?\S*) x(?P<times>[-+.e\d]+)"
)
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
    bound: float = math.nan  # the far 95% limit of a rate of 0 or 1
    undefined: int = 0
    is_marked: bool = False  # it lies in the block that differs from print
    correction: str = ""  # how the number beneath was printed, and why it was changed

    @property
    def failures(self) -> str:
        """The counts of the replications that the number leaves out."""
        counts = [f"[{self.failed}]" if self.failed else ""]
        counts += [f"{{{self.undefined}}}" if self.undefined else ""]
        return " ".join(filter(None, counts))


def table_keys(record: Record) -> list[str]:
    """The columns that tell a table's numbers apart."""
    has_points = _tabulated(record.shown, record.manifest).get("at", pd.Series()).notna().any()
    return [*formatting.key_names(record.shown), *(["at"] if has_points else [])]


def has_long_curves(record: Record) -> bool:
    return len(_tabulated(record.shown, record.manifest)) < len(record.shown)


def summary_entries(record: Record) -> list[Entry]:
    """The measures or means, and any other statistic that is asked for or printed."""
    manifest, names = record.manifest, table_keys(record)
    frame = _shown(record.shown, manifest)
    with_sd = formatting.as_names(manifest.table.get("sd"))
    numbers = {name: formatting.numbers(frame, name) for name in ("mean", "sd", "mcse")}
    failed, undefined = (
        np.nan_to_num(formatting.numbers(frame, n)) for n in ("failed", "undefined")
    )
    bounds = rate_bounds(frame, record)
    entries = []
    for row, keys in enumerate(_keys(frame, names)):
        entry = Entry(keys, float(numbers["mean"][row]), float(numbers["mcse"][row]))
        entry.failed, entry.undefined = int(failed[row]), int(undefined[row])
        entry.bound = float(bounds[row])
        entries.append(entry)
        if keys["metric"] in with_sd and "sd" in frame:
            entries.append(Entry(keys | {"statistic": "sd"}, float(numbers["sd"][row])))
    if record.comparison is not None:
        entries += _compare(entries, record.comparison, names, marked_rows(record))
    _format(entries, manifest)
    _embolden(entries, manifest)
    return entries


def paired_entries(record: Record) -> list[Entry]:
    """The paired differences, each above its interval."""
    if record.paired is None:
        return []
    frame = _shown(record.paired, record.manifest)
    keys = _keys(frame, [*table_keys(record), "baseline"])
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


def _tabulated(frame: pd.DataFrame, manifest: Manifest) -> pd.DataFrame:
    """Numbers, vectors and short curves. Other curves, and those of a paper's figure, are drawn."""
    if "at" not in frame:
        return frame
    if (manifest.plot or {}).get("name"):
        return frame[frame["at"].isna()]
    points = frame.groupby("metric", sort=False)["at"]
    count = points.transform("nunique")
    is_vector = (points.transform("min") == 0) & (points.transform("max") == count - 1)
    return frame[frame["at"].isna() | is_vector | (count <= MAX_POINTS)]


def _shown(frame: pd.DataFrame, manifest: Manifest) -> pd.DataFrame:
    """With the levels in `only`, unless the run has none of them."""
    frame = _tabulated(frame, manifest)
    for name, wanted in (manifest.table.get("only") or {}).items():
        found = formatting.levels(
            frame, "metric" if name == "measure" and name not in frame else name
        )
        if set(found) & set(formatting.as_names(wanted)):
            frame = frame[np.isin(found, [*formatting.as_names(wanted), ""])]
    return frame


def _keys(frame: pd.DataFrame, names: list[str]) -> list[dict[str, str]]:
    names = list(dict.fromkeys([*names, "metric", "cell"]))
    rows = zip(*(formatting.levels(frame, name) for name in names), strict=True)
    return [dict(zip(names, row, strict=True), statistic="mean") for row in rows]


def _compare(
    entries: list[Entry], comparison: pd.DataFrame, names: list[str], marked: np.ndarray
) -> list[Entry]:
    """Put the published numbers under ours. Returns the entries that had to be added."""
    known = {tuple(entry.keys.values()): entry for entry in entries}
    numbered = any(entry.keys["cell"] for entry in entries)
    added = []
    texts = (
        formatting.levels(comparison, name) for name in ("statistic", "printed", "verdict", "note")
    )
    values = (formatting.numbers(comparison, name).tolist() for name in ("ours", "published", "z"))
    for keys, statistic, printed, verdict, note, ours, published, z, is_marked in zip(
        _keys(comparison, names), *texts, *values, marked, strict=True
    ):
        keys["cell"] = keys["cell"] if numbered else ""
        if tuple(keys.values()) not in known:
            continue
        keys["statistic"] = statistic or "mean"
        if (key := tuple(keys.values())) not in known:
            added.append(known.setdefault(key, Entry(keys, ours)))
        entry = known[key]
        if statistic == "sd" and not math.isnan(ours):
            entry.number = ours  # that within a draw of the fixed part, which the mark is about
        entry.beneath = formatting.printable(printed or formatting.level(published) or "n/a")
        entry.mark, entry.z = verdict if verdict in VERDICTS else "none", z
        entry.is_marked = bool(is_marked)
        if corrected := _CORRECTED.fullmatch(printed):
            places = len(corrected["decimals"] or "") - round(
                math.log10(abs(float(corrected["times"])) or 1)
            )
            entry.beneath = f"{corrected['bound']}{formatting.number(published, max(places, 0))}*"
            why = note if verdict in ("agrees", "differs") else ""
            entry.correction = f"{corrected['number']} becomes {entry.beneath[:-1]}. {why}".strip()
    return added


def _format(entries: list[Entry], manifest: Manifest) -> dict[str, int]:
    """Fill in the text of each number. Returns the decimals of each metric."""
    by_metric = defaultdict(list)
    for entry in entries:
        by_metric[entry.keys["metric"]].append(entry)
    digits, places = manifest.table.get("digits"), {}
    for metric, group in by_metric.items():
        given = digits.get(metric) if isinstance(digits, dict) else digits
        is_given = isinstance(given, int) and given >= 0
        errors = [e.mcse or abs(e.bound - e.number) for e in group]
        usual = given if is_given else formatting.decimals([e.number for e in group], errors)
        assert usual is not None
        places[metric], label = usual, formatting.label(manifest, "metric", metric)
        for entry in group:
            own = usual if is_given else formatting.own_decimals(usual, entry.number, entry.mcse)
            entry.metric, entry.value = label, formatting.number(entry.number, own)
            entry.se = _error_text(entry, own)
    return places


def _error_text(entry: Entry, places: int) -> str:
    if not math.isnan(entry.bound):
        places = max(places, 1 - math.floor(math.log10(abs(entry.bound - entry.number))))
        return f"({'≤' if entry.bound > entry.number else '≥'}{entry.bound:.{places}f})"
    if math.isnan(entry.mcse):
        return ""
    se = formatting.number(entry.mcse, places)
    is_hidden = entry.mcse > 0 and float(se) == 0
    return f"(<{formatting.number(10.0**-places, places)})" if is_hidden else f"({se})"


def _embolden(entries: list[Entry], manifest: Manifest) -> None:
    metrics = formatting.as_names(manifest.table.get("bold"))
    rivals = defaultdict(list)
    for entry in entries:
        keys = entry.keys
        if keys["metric"] in metrics and keys["statistic"] == "mean" and entry.number < math.inf:
            place = [keys.get(name) for name in (*manifest.factors, manifest.term_column, "at")]
            rivals[keys["metric"], *place].append(entry)
    for group in rivals.values():
        least = min(entry.number for entry in group)
        for entry in group:
            entry.bold = len(group) > 1 and entry.number == least

"""The one model of a table, which the terminal, Markdown, LaTeX and HTML all render."""

import itertools
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace

import pandas as pd

from simstudy.report import formatting
from simstudy.report.tables.entries import (
    STATISTICS,
    Entry,
    has_long_curves,
    paired_entries,
    summary_entries,
    table_keys,
)
from simstudy.store.record import Manifest, Record

Key = tuple[str, ...]
MARKS = {"agrees": "✓", "explained": "†", "differs": "✗", "none": "·", "nonzero": "*", "": ""}
MAX_COLUMNS = 40  # of a panel
MAX_SWEPT_COLUMNS = 36  # beyond this, a key that the layout leaves out goes to the rows


@dataclass
class Panel:
    """A rectangle of entries. Rows and columns are labelled by a level for each name."""

    title: str
    row_names: list[str]
    column_names: list[str]
    rows: list[Key]
    columns: list[Key]
    cells: list[list[Entry | None]]  # (rows, columns)

    def entries(self) -> Iterator[Entry]:
        return (entry for row in self.cells for entry in row if entry)

    @property
    def has_two_lines(self) -> bool:
        """Whether a row needs a second line, for published numbers or intervals."""
        return any(entry.beneath for entry in self.entries())

    def captions(self) -> list[str]:
        """What to write beside each header line. Methods and metrics name themselves."""
        return [
            "" if name in ("method", "metric", "measure") else name for name in self.column_names
        ]

    def spans(self, depth: int) -> list[tuple[str, int]]:
        """A header line: each label, and the number of columns under it."""
        groups = itertools.groupby(self.columns, key=lambda column: column[: depth + 1])
        return [(key[-1], len(list(group))) for key, group in groups]

    def stubs(self) -> list[Key]:
        """The row labels, blank where they repeat the row above."""
        return [
            tuple(
                "" if row[: i + 1] == above[: i + 1] and i < len(row) - 1 else text
                for i, text in enumerate(row)
            )
            for above, row in itertools.pairwise([(), *self.rows])
        ]

    def starts_group(self, index: int) -> bool:
        """Whether the outermost row label changes here, after or before a run of rows."""
        firsts = [row[:1] for row in self.rows[max(index - 2, 0) : index + 2]]
        changes = index > 0 and self.rows[index][:1] != self.rows[index - 1][:1]
        return changes and len(set(firsts)) < len(firsts)

    def part(self, rows: slice = slice(None), columns: slice = slice(None)) -> "Panel":
        pairs = zip(self.rows[rows], self.cells[rows], strict=True)
        kept = [(key, cells[columns]) for key, cells in pairs if any(cells[columns])]
        keys, cells = [key for key, _ in kept], [cells for _, cells in kept]
        return replace(self, rows=keys, columns=self.columns[columns], cells=cells)

    def split(self, fits: Callable[["Panel"], bool]) -> list["Panel"]:
        """Panels that each fit, cut between the outermost column groups where possible."""
        parts, start, total = [], 0, len(self.columns)
        while start < total:
            stop = total if fits(self.part(columns=slice(start, total))) else start + 1
            while stop < total and fits(self.part(columns=slice(start, stop + 1))):
                stop += 1
            if stop < total:
                cuts = range(stop, start, -1)
                stop = min(cuts, key=lambda i: _shared(self.columns[i - 1], self.columns[i]))
            parts.append(self.part(columns=slice(start, stop)))
            start = stop
        return parts


@dataclass
class Table:
    title: str
    subtitle: str
    panels: list[Panel]
    beneath: tuple[str, str] = ("ours", "paper")  # what a row's two lines hold
    notes: list[str] = field(default_factory=list)

    def entries(self) -> Iterator[Entry]:
        return (entry for panel in self.panels for entry in panel.entries())


def tables(record: Record, max_rows: int | None = None) -> list[Table]:
    """The table of means and, if there are any, that of the paired differences."""
    manifest, names = record.manifest, table_keys(record)
    panels, constant = _arrange(summary_entries(record), names, manifest)
    at_most = "up to " if manifest.reps and (record.summary["reps"] < manifest.reps).any() else ""
    run = [at_most + formatting.count(manifest.reps, "replication")] if manifest.reps else []
    run += [f"seed {manifest.seed}"] if manifest.reps and manifest.seed is not None else []
    run += [f"reading: {formatting.printable(manifest.reading)}"] if manifest.reading else []
    result = [Table(title(manifest), "; ".join(filter(None, [constant, *run])), panels)]
    if has_long_curves(record):
        result[0].notes.append("Curves are not tabulated: see the figure and summary.csv.")
    if paired := paired_entries(record):
        panels, constant = _arrange(paired, [*names, "baseline"], manifest)
        heading = "Paired differences: method minus baseline, on the same data"
        result.append(Table(heading, constant, panels, ("difference", "interval")))
    return result if max_rows is None else [_truncated(table, max_rows) for table in result]


def title(manifest: Manifest) -> str:
    return formatting.printable(manifest.title or manifest.name)


def table_frame(record: Record) -> pd.DataFrame:
    """The table of means as text, "mean (standard error)", indexed by its panels and rows."""
    panels = tables(record)[0].panels
    if not panels:
        return pd.DataFrame()
    titled = any(panel.title for panel in panels)
    rows: dict[Key, dict[Key, str]] = defaultdict(dict)
    for panel in panels:
        for row, cells in zip(panel.rows, panel.cells, strict=True):
            for column, entry in zip(panel.columns, cells, strict=True):
                parts = (entry.value, entry.se, entry.failures) if entry else ()
                rows[(panel.title, *row) if titled else row][column] = " ".join(filter(None, parts))
    columns = list(dict.fromkeys(column for panel in panels for column in panel.columns))
    return pd.DataFrame(
        [[cells.get(column, "") for column in columns] for cells in rows.values()],
        index=_index(list(rows), ["", *panels[0].row_names] if titled else panels[0].row_names),
        columns=_index(columns, panels[0].column_names),
    )


def _index(keys: list[Key], names: list[str]) -> pd.Index:
    index = pd.MultiIndex.from_tuples(keys, names=[name or None for name in names])
    return index if len(names) > 1 else index.get_level_values(0)


def _shared(left: Key, right: Key) -> int:
    return next((i for i, (a, b) in enumerate(zip(left, right, strict=True)) if a != b), len(left))


def _axes(entries: list[Entry], names: list[str], manifest: Manifest) -> dict[str, list[str]]:
    """The key columns of the panels, rows and columns, so that no two entries share a place."""

    def distinct(keys: Sequence[str]) -> int:
        return len({tuple(entry.keys[name] for name in keys) for entry in entries})

    free = list(dict.fromkeys([*names, "metric"]))
    axes: dict[str, list[str]] = {}
    for axis in ("panels", "rows", "columns"):
        wanted = dict.fromkeys(formatting.layout_names(manifest.table, axis))
        axes[axis] = [name for name in wanted if name in free]
        free = [name for name in free if name not in wanted]
    varying = [name for name in free if distinct([name]) > 1]
    of_method = [name for name in varying if name in ("method", *manifest.method_factors)]
    if not axes["rows"] and not axes["columns"]:
        across = "metric" not in varying and varying != of_method and distinct(of_method) <= 8
        axes["columns"] = of_method if across else []
        axes["columns"] = axes["columns"] or [name for name in free if name == "metric"]
        axes["rows"] = [name for name in varying if name not in axes["columns"]]
    for name in [*varying, "cell"]:
        placed = [name for axis in axes.values() for name in axis]
        if distinct([*placed, name]) == distinct(placed):
            continue  # placed already, or tied to what is
        if name in (*of_method, "metric"):
            axes["columns" if "method" in axes["columns"] else "rows"].append(name)
        else:
            wide = distinct([*axes["columns"], name]) > MAX_SWEPT_COLUMNS
            axes["rows" if wide or not axes["rows"] else "columns"].insert(0, name)
    if not axes["columns"] and "metric" not in axes["rows"] + axes["panels"]:
        axes["columns"] = ["metric"]
    if distinct(["statistic"]) > 1:
        axes["rows" if "metric" in axes["rows"] else "columns"].append("statistic")
    return axes


def _arrange(entries: list[Entry], names: list[str], manifest: Manifest) -> tuple[list[Panel], str]:
    """The panels, and a description of the keys that are the same throughout."""
    if not entries:
        return [], ""
    axes = _axes(entries, names, manifest)
    placed = [name for axis in axes.values() for name in axis]
    rank = {
        name: formatting.ranks(manifest, name, (e.keys[name] for e in entries)) for name in placed
    }
    rank["statistic"] = formatting.ranks(manifest, "", [*STATISTICS, *rank.get("statistic", ())])

    def ordered(keys: set[Key], axis: str) -> list[Key]:
        places = [rank[name] for name in axes[axis]]
        return sorted(keys, key=lambda key: [p[text] for p, text in zip(places, key, strict=True)])

    def labelled(key: Key, axis: str) -> Key:
        pairs = zip(axes[axis], key, strict=True)
        return tuple(_level_label(manifest, name, text) for name, text in pairs) or ("",)

    grid: dict[Key, dict[Key, dict[Key, Entry]]] = defaultdict(lambda: defaultdict(dict))
    for entry in entries:
        panel, row, column = (tuple(entry.keys[name] for name in axis) for axis in axes.values())
        grid[panel][column][row] = entry
    row_names, column_names = (
        ["" if name == "statistic" else formatting.label(manifest, name) for name in axes[axis]]
        or [""]
        for axis in ("rows", "columns")
    )
    panels = []
    for key in ordered(set(grid), "panels"):
        heading = formatting.setting(manifest, zip(axes["panels"], key, strict=True))
        every = ordered(set(grid[key]), "columns")
        for start in range(0, len(every), MAX_COLUMNS):
            columns = every[start : start + MAX_COLUMNS]
            rows = ordered({row for column in columns for row in grid[key][column]}, "rows")
            cells = [[grid[key][column].get(row) for column in columns] for row in rows]
            stubs = [labelled(row, "rows") for row in rows]
            heads = [labelled(column, "columns") for column in columns]
            panels.append(Panel(heading, row_names, column_names, stubs, heads, cells))
    constant = [
        (name, entries[0].keys[name])
        for name in names
        if name not in placed and len({entry.keys[name] for entry in entries}) == 1
    ]
    return panels, formatting.setting(manifest, constant)


def _level_label(manifest: Manifest, name: str, text: str) -> str:
    if name == "statistic":
        return formatting.label(manifest, name, STATISTICS.get(text) or text)
    return formatting.label(manifest, name, text)


def _truncated(table: Table, max_rows: int) -> Table:
    total, left, panels = sum(len(panel.rows) for panel in table.panels), max_rows, []
    if total <= max_rows:
        return table
    for panel in table.panels:
        if left > 0:
            panels.append(panel.part(rows=slice(left)))
        left -= len(panel.rows)
    note = f"Only the first {max_rows:,} of {total:,} rows are shown; table.md has them all."
    return replace(table, panels=panels, notes=[*table.notes, note])

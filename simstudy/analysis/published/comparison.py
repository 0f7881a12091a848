"""Lines our outcomes up with a published table, and gives each printed number its verdict."""

import dataclasses
import functools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass

import pandas as pd

from simstudy.analysis.measures.estimates import Estimate, difference, estimate
from simstudy.analysis.measures.specs import Measure, mean_of_metric
from simstudy.analysis.published.settings import Published
from simstudy.analysis.published.table import Number, PublishedEntry, level_named, read_entries
from simstudy.analysis.published.verdicts import MIN_REPS, Ours, judge, mean_of, sd_of
from simstudy.analysis.summary import baselines
from simstudy.errors import InputError
from simstudy.plan.grid import Row, canonical
from simstudy.store.csv_files import keyed_frame
from simstudy.store.outcomes import Outcome
from simstudy.store.record import Manifest

COLUMNS = ["metric", "statistic", "ours", "published", "printed", "se", "z", "detectable"]


@dataclass(frozen=True)
class _Pair:
    """A printed entry and our values for it."""

    entry: PublishedEntry
    outcome: Outcome
    ours: Estimate

    @property
    def metric(self) -> str:
        return self.ours.measure.label


class Comparison:
    """Made before the simulation, so that a faulty file is refused at once.

    `changed` tells the keys of a outcome whose settings are not the paper's. `left_out` are the
    keys of the paper's cells and methods that the user chose not to run.
    """

    def __init__(
        self,
        published: Published,
        manifest: Manifest,
        changed: Callable[[Row], bool] = lambda keys: False,
        left_out: Iterable[Row] = (),
    ) -> None:
        self.published, self._manifest, self._changed = published, manifest, changed
        left_out, self._seed = list(left_out), manifest.seed or 0
        levels = {name: found for name, found in manifest.levels.items() if name != "metric"}
        for name, found in levels.items():
            every = dict.fromkeys([*found, *(row.get(name) for row in left_out)])
            levels[name] = [level for level in every if level is not None]
            if name in manifest.method_factors:  # which some methods lack
                levels[name].append(None)
        self._entries = read_entries(published.file, levels, published.parentheses)
        self._names = [name for name in self._entries[0].keys if name != "metric"]
        self._left_out = {self._address(row) for row in left_out}
        self._by_address: dict[str, list[PublishedEntry]] = {}
        for entry in self._entries:
            self._by_address.setdefault(self._address(entry.keys), []).append(entry)

    def table(
        self, outcomes: Iterable[list[Outcome]], measures: Sequence[Measure] = ()
    ) -> pd.DataFrame:
        """The comparison, in the order of the summary; entries that match nothing come last."""
        rows: list[Row] = []
        claimed: dict[int, Row | None] = {}
        for cell in outcomes:
            pairs = [pair for outcome in cell for pair in self._pairs(outcome, cell, measures)]
            for pair in pairs:
                self._claim(pair, claimed)
                rows += self._rows(pair, pairs, cell)
        for entry in self._entries:
            if id(entry) not in claimed and self._address(entry.keys) not in self._left_out:
                note = f"Row {entry.line} of {self.published.file.name} matches no cell"
                rows.append(entry.keys | _printed(entry, "mean", entry.value) | _none(note))
        return keyed_frame(
            rows, self._manifest.keys, [*COLUMNS, "verdict", "note", "printed_bound"]
        )

    def _address(self, keys: Row) -> str:
        return canonical([keys.get(name) for name in self._names])

    def _pairs(
        self, outcome: Outcome, cell: list[Outcome], measures: Sequence[Measure]
    ) -> Iterator[_Pair]:
        """A name in the table is a measure's or else a metric's, which stands for its mean."""
        means = {name: mean_of_metric(name) for (name, at), _ in outcome.metrics() if at is None}
        asked = {measure.label: measure for measure in measures}
        named = asked | {name: mean for name, mean in means.items() if name not in asked}
        for entry in self._by_address.get(self._address(outcome.keys), []):
            if "metric" not in entry.keys and len(asked or means) > 1:
                raise self._ambiguous(entry, ["metric"])
            label = str(entry.keys.get("metric", next(iter(named), "")))
            if (label := level_named(label, list(named))) in named:
                yield _Pair(entry, outcome, estimate(named[label], None, outcome, cell, self._seed))

    def _claim(self, pair: _Pair, claimed: dict[int, Row | None]) -> None:
        keys, earlier = pair.outcome.keys, claimed.get(id(pair.entry))
        if self._changed(keys):
            claimed.setdefault(id(pair.entry), None)
        elif earlier is None:
            claimed[id(pair.entry)] = keys
        else:
            differing = [k for k in keys if k != "cell" and keys[k] != earlier.get(k)]
            raise self._ambiguous(pair.entry, differing)

    def _ambiguous(self, entry: PublishedEntry, names: list[str]) -> InputError:
        return InputError(
            f"{self.published.file.name}, row {entry.line}: it fits several of the study's "
            f"numbers. Add a column for {' and '.join(names)}."
        )

    def _rows(self, pair: _Pair, pairs: list[_Pair], cell: list[Outcome]) -> Iterator[Row]:
        entry, published = pair.entry, self.published
        siblings = [other for other in pairs if other.metric == pair.metric]
        yield self._row(pair, "mean", entry.value, pair.ours, [p.ours for p in siblings])
        if "sd" in entry.extras:
            yield self._row(pair, "sd", entry.extras["sd"], pair.ours)
        bases = baselines(pair.outcome, cell, published.baseline) if published.baseline else []
        for base in (other for other in siblings if any(other.outcome is b for b in bases)):
            ours, _, _ = difference(pair.ours, pair.outcome, base.outcome, cell, self._seed)
            if pair.metric in published.differences and entry.value and base.entry.value:
                places = max(0, round(-math.log10(entry.value.unit(published.decimals))))
                gap = Number(f"{entry.value.value - base.entry.value.value:.{places}f}")
                yield self._row(pair, "diff", gap, ours, against=base)
            if "sd_diff" in entry.extras:
                yield self._row(pair, "sd_diff", entry.extras["sd_diff"], ours, against=base)

    def _row(
        self,
        pair: _Pair,
        statistic: str,
        number: Number | None,
        found: Estimate,
        siblings: Sequence[Estimate] = (),
        against: _Pair | None = None,
    ) -> Row:
        published, entry, draws = self.published, pair.entry, pair.outcome.draws
        row: Row = pair.outcome.keys | {"metric": pair.metric, "statistic": statistic}
        times, why = published.correction(row)
        row |= _printed(entry, statistic, number, times)
        values = found.terms
        paper_reps = published.reps or len(values)
        if self._manifest.reps is None:
            ours = Ours(found.value, 0.0, 0, MIN_REPS)  # a calculation is exact
        elif statistic in ("sd", "sd_diff"):
            ours = sd_of(values, draws, paper_reps, row["published"])
        else:
            se = entry.extras.get("se") if statistic == "mean" else None
            rare = (published.rule("rare_losses", row) or {"size": 0.0})["size"]
            least = functools.partial(found.least_error, others=siblings)
            ours = mean_of(values, draws, paper_reps, se.value * times if se else None, least, rare)
            ours = dataclasses.replace(ours, value=found.value)
        row["ours"] = ours.value
        relation = entry.relation if statistic == "mean" else "="
        if number is None:
            return row | _none(entry.note or "No number is printed")
        if any(self._changed(one.outcome.keys) for one in (pair, against) if one):
            return row | _none("The settings are not the paper's")
        if rule := published.rule("incomparable", row):
            return row | _none(rule["why"])
        if found.count >= MIN_REPS and math.isnan(ours.variance):
            return row | _none("Our number has no standard error")
        if ours.count < MIN_REPS:
            return row | _none(f"Fewer than {MIN_REPS} replications")
        if relation != "=" and len(values) < paper_reps:
            return row | _none("A printed bound needs as many replications as the paper's")
        # A difference of two printed numbers was rounded twice.
        unit = (
            number.unit(published.decimals) * times * (math.sqrt(2) if statistic == "diff" else 1)
        )
        row |= judge(ours, row["published"], unit, relation) | {"note": why}
        if row["verdict"] == "differs" and (rule := published.rule("explained", row)):
            row |= {"verdict": "explained", "note": rule["why"]}
        return row


def _printed(
    entry: PublishedEntry, statistic: str, number: Number | None, times: float = 1.0
) -> Row:
    row: Row = {"statistic": statistic, "printed": "", "published": math.nan, "printed_bound": ""}
    if number is not None:
        if statistic == "mean" and entry.relation != "=":
            row["printed_bound"] = entry.relation
        bound = row["printed_bound"] and f"{entry.relation} "
        factor = "" if times == 1 else f" x{times:.3g}"
        row |= {"printed": bound + number.text + factor, "published": number.value * times}
    return row


def _none(note: str) -> Row:
    return {"verdict": "none", "note": note}

"""Lines our outcomes up with a published table, and gives each printed number its verdict."""

import functools
import logging
import math
import statistics
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass

import pandas as pd

from simstudy import columns
from simstudy.analysis.measures.estimates import Estimate, difference, estimate, points
from simstudy.analysis.measures.specs import Measure, mean_of_metric
from simstudy.analysis.published.diagnosis import number_keys
from simstudy.analysis.published.gap import Gap
from simstudy.analysis.published.number import (
    NumberCheck,
    none,
    printed_columns,
    widen,
    withdraw_imprecise,
)
from simstudy.analysis.published.reading.headings import Vocabulary
from simstudy.analysis.published.reading.table import (
    PublishedEntry,
    describe_keys,
    read_printed_table,
)
from simstudy.analysis.published.settings import Published
from simstudy.analysis.published.table.confined import confined_misfit
from simstudy.analysis.published.table.pooling import pooled_errors
from simstudy.analysis.published.table.samples import Sample, sample_of
from simstudy.analysis.published.table.statistics import judge_table
from simstudy.analysis.summary import baselines
from simstudy.errors import InputError
from simstudy.fits.estimates import Term
from simstudy.plan.grid import Row, canonical
from simstudy.readers.grid import table_bytes
from simstudy.readers.printed import Number
from simstudy.store.csv_files import keyed_frame
from simstudy.store.outcomes import Outcome, is_term, terms_in
from simstudy.store.record import LEVEL, Manifest, TableTest


@dataclass(frozen=True)
class _Pair:
    """A printed entry and our values for it."""

    entry: PublishedEntry
    outcome: Outcome
    ours: Estimate

    @property
    def metric(self) -> str:
        return self.ours.measure.label

    @property
    def quantity(self) -> tuple[str, object]:
        """What is compared between methods: the metric, and its term if it has one."""
        return self.metric, self.ours.at


@dataclass(frozen=True)
class Compared:
    numbers: pd.DataFrame  # as `Record.comparison`
    cells: list[Sample]  # those that have a number to test


class Comparison:
    """Made before the simulation, so that a faulty file is refused at once.

    A study with measures may have terms, which only its methods' values tell. Its table is read,
    and refused if it is faulty, as soon as `learn_terms` is called.

    `changed` tells the keys of an outcome whose settings are not the paper's. `left_out` are the
    keys of the paper's cells and methods that the user chose not to run. `metrics` are the labels
    of the metrics and measures, as far as they are known.
    """

    def __init__(
        self,
        published: Published,
        manifest: Manifest,
        changed: Callable[[Row], bool] = lambda keys: False,
        left_out: Iterable[Row] = (),
        metrics: Iterable[str] = (),
    ) -> None:
        self.published, self._manifest, self._changed = published, manifest, changed
        left_out, self._seed = list(left_out), manifest.seed or 0
        levels = {name: found for name, found in manifest.levels.items() if name != "metric"}
        for name, found in levels.items():
            every = dict.fromkeys([*found, *(row.get(name) for row in left_out)])
            levels[name] = [level for level in every if level is not None]
            if name in manifest.method_factors:  # which some methods lack
                levels[name].append(None)
        levels["metric"] = list(dict.fromkeys([*(m["label"] for m in manifest.measures), *metrics]))
        self._levels = levels
        self._left_out_keys = left_out
        self._term = manifest.term_column
        self._terms: list[Term] | None = None
        self._expected: list[Row] | None = None
        self.notes: list[str] = []  # on what the file holds besides the numbers that were read
        self._warned: set[str] = set()
        if manifest.measures:
            table_bytes(published.file)  # a file that cannot be opened is refused even so
        else:
            self.learn_terms([])

    def learn_terms(self, terms: list[Term]) -> None:
        """Read the table, given the terms of the study's estimand, unless it has been read so."""
        if terms == self._terms:
            return
        published = self.published
        levels = self._levels | ({self._term: terms} if terms else {})
        measures = {measure["label"]: measure["name"] for measure in self._manifest.measures}
        words = Vocabulary(levels, self._manifest.table.get("labels") or {}, measures)
        table = read_printed_table(
            published.file, words, published.parentheses, published.sheet, published.headings
        )
        self._entries = table.entries
        self.notes = _left_over_notes(published.file.name, table.left_over)
        self._terms = terms
        self._names = [name for name in self._entries[0].keys if name not in ("metric", self._term)]
        self._left_out = {self._address(row) for row in self._left_out_keys}
        self._by_address: dict[str, list[PublishedEntry]] = {}
        for entry in self._entries:
            self._by_address.setdefault(self._address(entry.keys), []).append(entry)
        self._usual_decimals = _usual_decimals(self._entries)
        if self._expected is not None:
            self.expect(self._expected)

    def expect(self, outcome_keys: list[Row]) -> None:
        """Warn of the entries that match none of these outcomes, once the table has been read."""
        if self._terms is None:
            self._expected = outcome_keys
            return
        self._expected = None
        self._warn_of_left_over()
        self._warn([entry for entry, found in self.matches(outcome_keys) if not found])

    def warn_of_unmatched_metrics(self, names: Iterable[str]) -> None:
        """A dict's keys, and so the metrics' names, are known once a replication has run."""
        known = _metric_names(tuple(names))
        named = [e for e in self._entries if self._address(e.keys) not in self._left_out]
        named = [entry for entry in named if "metric" in entry.keys]
        self._warn([e for e in named if not known.has_level("metric", str(e.keys["metric"]))])

    def matches(
        self,
        outcome_keys: Iterable[Row],
        trial: Sequence[Outcome] = (),
        measures: Sequence[Measure] = (),
    ) -> list[tuple[PublishedEntry, list[Row]]]:
        """Return each entry, with the keys of the outcomes that it would be compared with.

        Metrics and terms are matched as in `compare`, against the outcomes of a `trial` of one
        cell. Without one, only factors and methods are.
        """
        found: dict[str, list[Row]] = {}
        for keys in outcome_keys:
            found.setdefault(self._address(keys), []).append(keys)
        matches = []
        for entry in self._entries:
            address = self._address(entry.keys)
            if address not in found and address in self._left_out:
                continue
            fitting = found.get(address, [])
            matches.append((entry, [k for k in fitting if self._has(entry, k, trial, measures)]))
        return matches

    def _has(
        self,
        entry: PublishedEntry,
        keys: Row,
        trial: Sequence[Outcome],
        measures: Sequence[Measure],
    ) -> bool:
        """Tell whether a method has the entry's metric and term, as far as a trial shows."""
        tried = [one for one in trial if one.keys["method"] == keys["method"]]
        tried = [outcome for outcome in tried if outcome.outputs]
        return not tried or any(self._meant(entry, outcome, measures) for outcome in tried)

    def _warn_of_left_over(self) -> None:
        for note in self.notes:
            if note not in self._warned:
                logging.getLogger("simstudy").warning("%s", note)
                self._warned.add(note)

    def _warn(self, unmatched: list[PublishedEntry]) -> None:
        if unmatched:
            logging.getLogger("simstudy").warning(
                "%s: nothing in the study matches %d of its %d numbers, such as row %d (%r).",
                *(self.published.file.name, len(unmatched), len(self._entries)),
                *(unmatched[0].line, describe_keys(unmatched[0].keys)),
            )

    def compare(
        self, outcomes: Iterable[list[Outcome]], measures: Sequence[Measure] = ()
    ) -> Compared:
        """The numbers come in the order of the summary; those that match nothing come last."""
        if self._manifest.measures:
            self.learn_terms(terms_in(outcomes))
        self._warn_of_left_over()
        rows: list[Row] = []
        tested_rows: list[tuple[Row, float]] = []  # each with the scale of its gap
        samples, published = [], self.published
        claimed: dict[int, Row | None] = {}
        for cell in outcomes:
            pairs = [pair for outcome in cell for pair in self._pairs(outcome, cell, measures)]
            siblings: dict[tuple[str, object], list[_Pair]] = {}
            for pair in pairs:
                siblings.setdefault(pair.quantity, []).append(pair)
            tested: list[Gap] = []
            for pair in pairs:
                self._claim(pair, claimed)
                for check in self._checks(pair, siblings[pair.quantity], cell):
                    rows.append(check.row)
                    if check.is_testable:
                        tested.append(check.gap)
                        tested_rows.append((check.row, check.gap.scale))
            if tested:
                draws, factors = cell[0].draws, self._manifest.factors
                samples.append(sample_of(tested, draws, published.reps, factors, published.paired))
        for (row, scale), se in zip(tested_rows, pooled_errors(samples), strict=True):
            widen(row, se * scale)
        if self._manifest.reps is not None:
            withdraw_imprecise(rows)
        for entry in self._entries:
            if id(entry) not in claimed and self._address(entry.keys) not in self._left_out:
                note = f"Row {entry.line} of {published.file.name} matches no cell"
                rows.append(entry.keys | printed_columns("mean", entry.value, entry.relation))
                rows[-1] |= none(note)
        keys = [*self._manifest.keys, *([self._term] if self._terms else [])]
        return Compared(keyed_frame(rows, keys, columns.COMPARISON), samples)

    def test(self, cells: Sequence[Sample]) -> TableTest | None:
        """The test of these cells as one table; None if there are none."""
        return judge_table(cells, self._manifest.factors, self._seed) if cells else None

    def test_whole(self, compared: Compared) -> TableTest | None:
        """Test the table and, if it fails, find whether a small part of it is to blame."""
        test = self.test(compared.cells)
        if test is not None and test.p < LEVEL:
            keys = number_keys(compared.numbers)
            judge = functools.partial(judge_table, factors=self._manifest.factors, seed=self._seed)
            test.confined = confined_misfit(compared.cells, compared.numbers, keys, test, judge)
        return test

    def _address(self, keys: Row) -> str:
        return canonical([keys.get(name) for name in self._names])

    def _pairs(
        self, outcome: Outcome, cell: list[Outcome], measures: Sequence[Measure]
    ) -> Iterator[_Pair]:
        for entry in self._by_address.get(self._address(outcome.keys), []):
            for measure, term in self._meant(entry, outcome, measures):
                yield _Pair(entry, outcome, estimate(measure, term, outcome, cell, self._seed))

    def _meant(
        self, entry: PublishedEntry, outcome: Outcome, measures: Sequence[Measure]
    ) -> list[tuple[Measure, Term | None]]:
        """Return the measure and term that an entry is about, in a list that is empty if none is.

        A name in the table is a measure's or else a metric's, which stands for its mean.
        """
        outputs = [output for output, _ in outcome.metrics()]
        means = {name: mean_of_metric(name) for name, at in outputs if at is None or is_term(at)}
        asked = {measure.label: measure for measure in measures}
        named = asked | {name: mean for name, mean in means.items() if name not in asked}
        if "metric" not in entry.keys and len(asked or means) > 1:
            raise self._ambiguous(entry, ["metric"])
        label = str(entry.keys.get("metric", next(iter(named), "")))
        measure = named.get(_metric_names(tuple(named)).level("metric", label))
        if measure is None:
            return []
        return [(measure, term) for term in self._terms_meant(entry, measure, outcome)]

    def _terms_meant(
        self, entry: PublishedEntry, measure: Measure, outcome: Outcome
    ) -> list[Term | None]:
        """Return the term that an entry is about, in a list that is empty if we lack it."""
        terms: list[Term | None] = [at for at in points(measure, outcome) if is_term(at)]
        if not terms:
            return [None]
        if (printed := entry.keys.get(self._term)) is not None:
            return [printed] if printed in terms else []
        if measure.builtin and measure.name == "converged":  # it is the same for all
            return terms[:1]
        if len(terms) > 1:
            raise self._ambiguous(entry, [self._term])
        return terms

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

    def _checks(
        self, pair: _Pair, siblings: list[_Pair], cell: list[Outcome]
    ) -> Iterator[NumberCheck]:
        """The entry's number, and whatever else it has: an sd, a difference, the sd of that."""
        entry, published = pair.entry, self.published
        yield self._check(pair, "mean", entry.value, pair.ours, [p.ours for p in siblings])
        if "sd" in entry.extras:
            yield self._check(pair, "sd", entry.extras["sd"], pair.ours)
        bases = baselines(pair.outcome, cell, published.baseline) if published.baseline else []
        for base in (other for other in siblings if any(other.outcome is b for b in bases)):
            ours = difference(pair.ours, pair.outcome, base.outcome, cell, self._seed)
            if pair.metric in published.differences and entry.value and base.entry.value:
                places = max(0, round(-math.log10(entry.value.unit(published.decimals))))
                gap = Number(f"{entry.value.value - base.entry.value.value:.{places}f}")
                yield self._check(pair, "diff", gap, ours, against=base)
            if "sd_diff" in entry.extras:
                yield self._check(pair, "sd_diff", entry.extras["sd_diff"], ours, against=base)

    def _check(
        self,
        pair: _Pair,
        statistic: str,
        number: Number | None,
        found: Estimate,
        siblings: Sequence[Estimate] = (),
        against: _Pair | None = None,
    ) -> NumberCheck:
        decimals = self.published.decimals
        if decimals is None and number is not None and number.digits in ("0", "1"):
            decimals = self._usual_decimals.get(pair.entry.keys.get("metric"))
        term = {} if found.at is None else {self._term: found.at}
        return NumberCheck(
            self.published,
            pair.entry,
            pair.outcome.keys | term | {"metric": pair.metric, "statistic": statistic},
            number,
            decimals,
            found,
            siblings,
            is_exact=self._manifest.reps is None,
            is_changed=any(self._changed(one.outcome.keys) for one in (pair, against) if one),
        )


def _left_over_notes(name: str, parts: list[str]) -> list[str]:
    if not parts:
        return []
    return [
        f"Not read from {name}, and so not compared: {'; '.join(parts)}. To compare a part, give "
        "it a name that the study has, or a file of its own."
    ]


@functools.lru_cache(16)
def _metric_names(names: tuple[str, ...]) -> Vocabulary:
    return Vocabulary({"metric": list(names)}, {})


def _usual_decimals(entries: Sequence[PublishedEntry]) -> dict[object, int]:
    """By metric. A bare 0 or 1 among 0.0512 and 0.9403 has only dropped its final zeros."""
    places: dict[object, list[int]] = {}
    for entry in entries:
        if entry.value is not None and entry.value.places > 0:
            places.setdefault(entry.keys.get("metric"), []).append(entry.value.places)
    return {metric: statistics.median_low(found) for metric, found in places.items()}

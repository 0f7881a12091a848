"""A run from start to finish: simulate, summarise, compare and save."""

import contextlib
import dataclasses
import datetime
import functools
import logging
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from simstudy.analysis.measures.rates import rate_scales
from simstudy.analysis.measures.requirements import (
    available,
    interval_notes,
    require_inputs,
    require_truth,
)
from simstudy.analysis.measures.specs import Measure, make_measures
from simstudy.analysis.precision import Precision
from simstudy.analysis.published.comparison import Comparison
from simstudy.analysis.published.settings import Published
from simstudy.analysis.summary import (
    apply_measures,
    list_failures,
    list_warnings,
    paired_differences,
    require_method,
    summarise,
)
from simstudy.columns import term_column
from simstudy.engine.outcomes import Wanted
from simstudy.engine.runners.choose import open_runner
from simstudy.engine.runners.local import Runner
from simstudy.engine.scheduler import Scheduler
from simstudy.errors import ClusterError, InputError
from simstudy.plan.cells import Plan
from simstudy.plan.config import Config, require_known_keys
from simstudy.plan.description import describe_config
from simstudy.plan.grid import Row, as_text, distinct, listed
from simstudy.readers.text import describe_file
from simstudy.registry import find
from simstudy.report.files import write_reports
from simstudy.report.progress import ProgressLine
from simstudy.results import Results
from simstudy.store import provenance
from simstudy.store.csv_files import key_column
from simstudy.store.data_files import write_data
from simstudy.store.folders import replacing, require_replaceable
from simstudy.store.outcomes import FIT_COLUMNS, Outcome, OutcomeStore, terms_in
from simstudy.store.record import Manifest, Record


def new_manifest(config: Config, plan: Plan | None, **origin: Any) -> Manifest:
    """The manifest as far as it is known before the run, which is checked here to be possible."""
    published = Published.of(config.published) if config.published else None
    if config.plot and "name" in config.plot:
        find("figure", config.plot["name"])
    files = [*config.plugins, *([published.file] if published else [])]
    manifest = Manifest(
        title=str(config.title or ""),
        table=config.table,
        plot=config.plot,
        seed=config.seed,
        reading=config.reading if config.readings else None,
        notes=[str(note) for note in listed(config.notes or [])],
        inputs=[describe_file(path) for path in files],
        **origin,
    )
    if published is not None:
        manifest.notes += dict.fromkeys(rule["why"] for rule in published.corrections)
        if published.reps is None and plan is not None:
            manifest.notes.append("The paper is taken to have as many replications as this run.")
    if plan is None:
        return manifest
    if config.baseline is not None:
        require_method(config.baseline, plan.levels["method"])
    manifest.measures = [measure.described() for measure in measures_of(config, plan)]
    names = [*plan.levels, "metric", "measure"]
    names += [term_column(plan.levels)] if manifest.measures else []
    require_known_keys(config.plot, names, ("rows", "columns"))
    manifest.factors, manifest.method_factors = plan.factors, plan.method_factors
    manifest.levels, manifest.departures = dict(plan.levels), plan.departures
    manifest.reps, manifest.draws = config.reps, max(cell.draws for cell in plan.cells)
    manifest.notes += plan.missing
    for source in {id(cell.loaded): cell.loaded for cell in plan.cells}.values():
        manifest.inputs += [f for f in getattr(source, "inputs", ()) if f not in manifest.inputs]
        manifest.notes += [n for n in getattr(source, "notes", ()) if n not in manifest.notes]
    return manifest


def measures_of(config: Config, plan: Plan) -> list[Measure]:
    return make_measures(config.measures, plan.levels["method"])


def wanted_of(config: Config, plan: Plan) -> Wanted:
    inputs = [name for measure in measures_of(config, plan) for name in measure.inputs.values()]
    return Wanted(frozenset(inputs), tuple(config.fail_on))


def run_plan(
    plan: Plan,
    config: Config,
    manifest: Manifest,
    comparison: Comparison | None = None,
    runner: Runner | None = None,
    log_progress: bool = False,
) -> Results:
    """Run a plan, on a runner that outlives the run or else on one of its own."""
    began = time.monotonic()
    if config.shard:
        raise InputError("A shard has no results. Run it as `simstudy run ... shard=I/N`.")
    if config.out is not None:
        require_replaceable(config.out, config.cache)
    measures = measures_of(config, plan)
    rule = None
    if config.precision is not None:
        rule = Precision(config.precision, config.reps, measures, config.seed)
    if comparison is not None:
        comparison.expect(plan.outcome_keys())

    with contextlib.ExitStack() as stack:
        runner = runner or stack.enter_context(contextlib.closing(open_runner(config)))
        line = stack.enter_context(contextlib.closing(ProgressLine(manifest.name, log_progress)))
        more_reps = rule.more_reps if rule else lambda cell: None
        preview = functools.partial(_check_first_batch, plan, measures, comparison)
        scheduler = Scheduler(config, runner, more_reps, line, preview, wanted_of(config, plan))
        with _saying_what_is_kept(scheduler):
            outcomes = (
                scheduler.collect(plan, manifest.name) if config.collect else scheduler.run(plan)
            )

    record = _summarised(outcomes, _after_run(manifest, scheduler), measures)
    if rule is not None:
        record.manifest.notes += _precision_notes(rule, plan, outcomes, record)
    if comparison is not None:
        compared = comparison.compare(outcomes, measures)
        record.comparison = compared.numbers
        record.manifest.notes += comparison.notes
        if test := comparison.test_whole(compared):
            record.manifest.table_test = dataclasses.asdict(test)
    if config.baseline is not None:
        manifest = record.manifest
        rates = rate_scales(record.summary, manifest.measures)
        record.paired = paired_differences(outcomes, manifest, measures, config.baseline, rates)
    return _finish(record, outcomes, config, began, measures)


def _check_first_batch(
    plan: Plan, measures: Sequence[Measure], comparison: Comparison | None, cell: list[Outcome]
) -> None:
    """Refuse at once what only the methods' values can show to be wrong."""
    names = available(cell)
    # A dict may gain keys in later replications, but a metric that is a number will not.
    has_dicts = bool(names - {*plan.cells[0].metrics, *FIT_COLUMNS})
    require_inputs(measures, names, metrics_too=not has_dicts)
    require_truth(measures, cell)
    if comparison is not None:
        comparison.learn_terms(terms_in([cell]))
        comparison.warn_of_unmatched_metrics([*names, *(m.label for m in measures)])


def _after_run(manifest: Manifest, scheduler: Scheduler) -> Manifest:
    """Return the manifest with what the run has shown: its notices, its work and its packages."""
    versions = dict(manifest.versions)
    r_settings: dict[str, dict[str, None]] = {}
    for packed in scheduler.packer.values():
        of_r = {k if k == "R" else f"R:{k}": v for k, v in packed.found.r_versions.items()}
        versions |= packed.found.packages | of_r
        for name, value in packed.found.r_settings.items():
            r_settings.setdefault(name, {})[value] = None  # two files may choose two generators
    notes = [*scheduler.audit.notices, *manifest.notes]
    return dataclasses.replace(
        manifest,
        computed=scheduler.computed,
        notes=notes,
        versions=versions,
        r_settings={name: "; ".join(values) for name, values in r_settings.items()},
    )


def _summarised(outcomes: OutcomeStore, manifest: Manifest, measures: Sequence[Measure]) -> Record:
    """Return the record of the outcomes: their means, measures, failures and warnings."""
    record = Record(manifest, summarise(outcomes, manifest), list_failures(outcomes, manifest))
    record.warnings = list_warnings(outcomes, manifest)
    if notice := _same_data_notice(outcomes):
        logging.getLogger("simstudy").warning("%s", notice)
        manifest.notes.insert(0, notice)
    if not measures:
        return record
    names = set().union(*map(available, outcomes))
    require_inputs(measures, names)
    for cell in outcomes:
        require_truth(measures, cell)
    if terms := terms_in(outcomes):
        manifest.levels = manifest.levels | {manifest.term_column: terms}
    manifest.estimate_parts = [name for name in FIT_COLUMNS if name in names]
    manifest.notes += interval_notes(measures, outcomes)
    record.measures = apply_measures(outcomes, manifest, measures)
    return record


def _same_data_notice(outcomes: OutcomeStore) -> str | None:
    is_same = [any(outcome.has_same_data for outcome in cell) for cell in outcomes]
    if not any(is_same):
        return None
    where = "" if all(is_same) else f" of {sum(is_same)} of the {len(is_same)} cells"
    return (
        f"The design gave the same data in every replication{where}, so the Monte Carlo errors "
        "are too small. If it sets its own seed, remove that line: simstudy seeds each replication."
    )


def run_shard(plan: Plan, config: Config, name: str, runner: Runner) -> int:
    """Compute a shard's share into the cache, and return how many replications that took."""
    with contextlib.closing(ProgressLine(name, True)) as line:
        scheduler = Scheduler(config, runner, on_progress=line, wanted=wanted_of(config, plan))
        with _saying_what_is_kept(scheduler):
            scheduler.run(plan, name)
    return scheduler.computed


@contextlib.contextmanager
def _saying_what_is_kept(scheduler: Scheduler) -> Iterator[None]:
    try:
        yield
    except (KeyboardInterrupt, ClusterError) as stop:
        if scheduler.cache and scheduler.cache.holds_work:
            stop.add_note("Finished work is in the cache: the same command goes on from there.")
        raise


def run_calculation(
    calculate: Callable[[], pd.DataFrame],
    config: Config,
    manifest: Manifest,
) -> Results:
    """Record a calculation, whose table has key columns, `metric`, `mean` and perhaps `at`."""
    from threadpoolctl import threadpool_limits

    began = time.monotonic()
    with threadpool_limits(1):  # as in a worker, so that no number depends on the cores
        table = calculate()
    keys = list(table.columns[: table.columns.get_loc("metric")])
    manifest = dataclasses.replace(
        manifest,
        title=table.attrs.get("title", manifest.title),
        factors=keys,
        levels={name: distinct(table[name].tolist()) for name in keys},
        notes=manifest.notes + table.attrs.get("notes", []),
        inputs=manifest.inputs + table.attrs.get("inputs", []),
    )
    summary = table.assign(**{name: key_column(table[name].tolist()).array for name in keys})
    record = Record(manifest, summary.reset_index(drop=True), list_failures([], manifest))
    if config.published:
        outcomes = (
            [
                Outcome(
                    {k: row[k] for k in keys}, [(row["metric"], None)], np.full((1, 1), value), {}
                )
            ]
            for row, value in zip(table.to_dict("records"), table["mean"], strict=True)
            if pd.isna(row.get("at"))
        )
        comparison = Comparison(Published.of(config.published), manifest, metrics=table["metric"])
        record.comparison = comparison.compare(outcomes).numbers
        manifest.notes += comparison.notes
    return _finish(record, None, config, began)


def _finish(
    record: Record,
    outcomes: Iterable[list[Outcome]] | None,
    config: Config,
    began: float,
    measures: Sequence[Measure] = (),
) -> Results:
    manifest = record.manifest
    metrics = pd.concat([record.shown["metric"], record.summary["metric"]]).unique().tolist()
    manifest.levels = manifest.levels | {"metric": metrics}
    manifest.versions = provenance.versions() | manifest.versions
    manifest.machine = provenance.machine()
    if "seconds" in manifest.levels["metric"]:
        manifest.notes.append(f"Times were measured on {manifest.machine}.")
    manifest.created = datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds")
    manifest.seconds = round(time.monotonic() - began, 2)
    if config.out is not None:
        with replacing(config.out) as folder:
            write_reports(record, folder)
            write_data(folder, record, outcomes, describe_config(config))
    return Results(record, outcomes, config.out, measures)


def _precision_notes(
    rule: Precision, plan: Plan, outcomes: OutcomeStore, record: Record
) -> list[str]:
    short = [plan.cells[number].keys for number in rule.short_cells(outcomes)]
    notes = [_precision_note(short, rule.most)]
    least, most = record.summary["reps"].min(), record.summary["reps"].max()
    if least < rule.most:
        span = f"{least:,}" if least == most else f"{least:,} to {most:,}"
        notes.append(f"Cells stopped at {span} replications; {rule.most:,} is the cap.")
    return notes


def _precision_note(short: list[Row], most: int) -> str:
    if not short:
        return "Every cell met the target of precision."
    named = [", ".join(f"{key} {as_text(level)}" for key, level in row.items()) for row in short]
    cells = "; ".join(named if len(named) <= 10 else [*named[:10], "..."])
    return (
        f"{len(short)} of the cells fell short of the target of precision at the maximum, "
        f"reps={most}: {cells}."
    )

"""A run from start to finish: simulate, summarise, compare and save."""

import contextlib
import dataclasses
import datetime
import time
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pandas as pd

from simstudy.analysis.precision import Precision
from simstudy.analysis.published.comparison import Comparison
from simstudy.analysis.summary import list_failures, paired_differences, require_method, summarise
from simstudy.engine.cache.batch_files import Cache
from simstudy.engine.runners.local import Executor
from simstudy.engine.scheduler import Progress, Runner
from simstudy.errors import ClusterError
from simstudy.plan.cells import Plan
from simstudy.plan.grid import Row, as_text, distinct
from simstudy.plan.options import Options
from simstudy.report.files import write_reports
from simstudy.results import Results
from simstudy.store import provenance
from simstudy.store.csv_files import key_column
from simstudy.store.data_files import write_data
from simstudy.store.folders import replacing, require_replaceable
from simstudy.store.outcomes import Sample
from simstudy.store.record import Manifest, Record


def manifest_for(plan: Plan, options: Options, **about: Any) -> Manifest:
    """The manifest as far as it is known before the run, which is checked here to be possible."""
    if options.baseline is not None:
        require_method(options.baseline, plan.levels["method"])
    manifest = Manifest(
        factors=plan.factors,
        method_factors=plan.method_factors,
        levels=dict(plan.levels),
        seed=options.seed,
        reps=options.reps,
        draws=max(cell.draws for cell in plan.cells),
        **about,
    )
    manifest.notes = [*manifest.notes, *plan.missing]
    for source in {id(cell.loaded): cell.loaded for cell in plan.cells}.values():
        manifest.inputs += [f for f in getattr(source, "inputs", ()) if f not in manifest.inputs]
        manifest.notes += [n for n in getattr(source, "notes", ()) if n not in manifest.notes]
    return manifest


def conduct(
    plan: Plan,
    options: Options,
    manifest: Manifest,
    config: dict[str, Any],
    comparison: Comparison | None = None,
    executor: Executor | None = None,
    on_progress: Callable[[Progress], None] = lambda progress: None,
) -> Results:
    """Run a plan, on an executor that outlives the run or else on one of its own."""
    began = time.monotonic()
    if options.out is not None:
        require_replaceable(options.out, options.cache)
    rule = None if options.precision is None else Precision(options.precision, options.reps)
    with contextlib.ExitStack() as stack:
        executor = executor or stack.enter_context(contextlib.closing(options.executor()))
        cache = options.cache and Cache(options.cache)
        more_reps = rule.more_reps if rule else None
        runner = Runner(executor, cache, options.timeout, more_reps, on_progress, options.verify)
        try:
            samples = runner.run(plan, options.seed, options.first_reps)
        except (KeyboardInterrupt, ClusterError) as stop:
            if cache and cache.holds_work:
                stop.add_note("Finished work is in the cache: the same command goes on from there.")
            raise
    notes = [*runner.audit.notices, *manifest.notes]
    manifest = dataclasses.replace(manifest, computed=runner.computed, notes=notes)
    for parcel in runner.parcels.values():
        manifest.versions = manifest.versions | parcel.found.packages
    if rule is not None:
        short = [plan.cells[number].keys for number in rule.short_cells(samples)]
        manifest.notes.append(_precision_note(short, options.reps))
    record = Record(manifest, summarise(samples, manifest), list_failures(samples, manifest))
    if rule is not None and (least := record.summary["reps"].min()) < options.reps:
        most = record.summary["reps"].max()
        span = f"{least:,}" if least == most else f"{least:,} to {most:,}"
        manifest.notes.append(f"Cells stopped at {span} replications; {options.reps:,} is the cap.")
    if comparison is not None:
        record.comparison = comparison.table(samples)
    if options.baseline is not None:
        record.paired = paired_differences(samples, manifest, options.baseline)
    return _finish(record, samples, config, options, began)


def tabulate(
    calculate: Callable[[], pd.DataFrame],
    options: Options,
    manifest: Manifest,
    config: dict[str, Any],
    compare: Callable[[Manifest], Comparison] | None,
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
    if compare is not None:
        record.comparison = compare(manifest).table(
            [Sample({k: row[k] for k in keys}, [(row["metric"], None)], np.full((1, 1), value), {})]
            for row, value in zip(table.to_dict("records"), table["mean"], strict=True)
            if pd.isna(row.get("at"))
        )
    return _finish(record, None, config, options, began)


def _finish(
    record: Record,
    samples: Iterable[list[Sample]] | None,
    config: dict[str, Any],
    options: Options,
    began: float,
) -> Results:
    manifest = record.manifest
    manifest.levels = manifest.levels | {"metric": record.summary["metric"].unique().tolist()}
    manifest.versions = provenance.versions() | manifest.versions
    manifest.machine = provenance.machine()
    if "seconds" in manifest.levels["metric"]:
        manifest.notes.append(f"Times were measured on {manifest.machine}.")
    manifest.created = datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds")
    manifest.seconds = round(time.monotonic() - began, 2)
    if options.out is not None:
        with replacing(options.out) as folder:
            write_reports(record, folder)
            write_data(folder, record, samples, config)
    return Results(record, samples, options.out)


def _precision_note(short: list[Row], most: int) -> str:
    if not short:
        return "Every cell met the target of precision."
    named = [", ".join(f"{key} {as_text(level)}" for key, level in row.items()) for row in short]
    cells = "; ".join(named[:10] + ["..."] * (len(named) > 10))
    return (
        f"{len(short)} of the cells fell short of the target of precision at the maximum, "
        f"reps={most}: {cells}."
    )

"""simstudy show"""

import argparse
import contextlib
from collections.abc import Callable

from simstudy.analysis.published.comparison import Comparison
from simstudy.analysis.published.reading.table import describe_keys
from simstudy.cli.run import prepare
from simstudy.cli.screen import say, size
from simstudy.config.experiment import Experiment
from simstudy.engine.cost_estimate import TRIAL_SECONDS, estimate_cost, trial_outcomes
from simstudy.engine.runners.choose import jobs_of
from simstudy.engine.runners.local import Pool
from simstudy.pipeline import measures_of, wanted_of
from simstudy.plan.cells import Plan
from simstudy.plan.description import describe_config
from simstudy.plan.grid import as_text
from simstudy.readers.yaml_file import dump_yaml
from simstudy.report.formatting import abridged, count
from simstudy.report.progress import duration
from simstudy.store.outcomes import terms_in

SHOWN_CELLS = 100


def show(arguments: argparse.Namespace) -> int:
    for experiment in prepare(arguments.words):
        say(f"# {experiment.name}\n{abridged(dump_yaml(describe_config(experiment.config)))}")
        if experiment.plan is not None and experiment.comparison is not None:
            _show_published(experiment, experiment.comparison, experiment.plan)
        if experiment.plan is not None:
            _show_work(experiment, experiment.plan)
        say(f"Results go to {experiment.config.out}\n")
    return 0


def _show_published(experiment: Experiment, comparison: Comparison, plan: Plan) -> None:
    """Print each number as it was read, the cell that it will be compared with, and the rest."""
    config = experiment.config
    # Only the values of a short trial tell the terms of the estimand and the keys of a dict.
    with contextlib.closing(Pool(1)) as runner:
        trial = trial_outcomes(plan, config, runner, wanted_of(config, plan))
    if experiment.manifest.measures:
        comparison.learn_terms(terms_in([trial]))
    rows = [["row", "number", "read as that of", "matches"]]
    for entry, matched in comparison.matches(plan.outcome_keys(), trial, measures_of(config, plan)):
        number = entry.value.text if entry.value else "none"
        number = number if entry.relation == "=" else f"{entry.relation} {number}"
        number += "".join(f", {name} {extra.text}" for name, extra in entry.extras.items())
        cells = "; ".join(f"cell {keys['cell']}, {keys['method']}" for keys in matched[:3])
        cells += "; ..." if len(matched) > 3 else ""
        rows.append([str(entry.line), number, describe_keys(entry.keys), cells or "no cell"])
    say(f"Published numbers, from {comparison.published.file.name}:")
    _say_columns(rows, str.ljust)
    for note in comparison.notes:
        say(note)
    if not trial:
        say("A short trial gave no values, so the names of metrics and terms were not checked.")
    say()


def _say_columns(rows: list[list[str]], justify: Callable[[str, int], str]) -> None:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        say("  ".join(map(justify, row, widths)).rstrip())


def _show_work(experiment: Experiment, plan: Plan) -> None:
    config, jobs = experiment.config, jobs_of(experiment.config)
    with contextlib.closing(Pool(1)) as runner:
        found = estimate_cost(plan, config, runner, wanted_of(config, plan))
    rows = [[*plan.cells[0].keys, "to do"]]
    for cell, missing in zip(plan.cells[:SHOWN_CELLS], found.missing, strict=False):
        rows.append([*(abridged(as_text(level)) for level in cell.keys.values()), f"{missing:,}"])
    _say_columns(rows, str.rjust)
    if len(plan.cells) > SHOWN_CELLS:
        say(f"... and {len(plan.cells) - SHOWN_CELLS:,} more cells")
    say(
        f"\n{count(len(plan.cells), 'cell')}, {count(len(plan.cells[0].variants), 'method')}, "
        f"{'up to ' if config.precision else ''}{config.reps:,} replications: "
        f"{sum(found.missing):,} of {len(plan.cells) * config.reps:,} still to do."
    )
    if found.seconds is None:
        limit = duration(TRIAL_SECONDS)
        say(f"No estimate of time: one replication crashes, or takes over {limit}.")
    elif any(found.missing):
        say(
            f"Estimated from a short trial: {duration(found.seconds / jobs)} with "
            f"jobs={jobs}, and {size(2 * found.cache_bytes)} of disk for cache and results."
        )

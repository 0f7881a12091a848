"""simstudy show"""

import argparse
import contextlib

from simstudy.cli.run import prepare
from simstudy.cli.screen import duration, say, size
from simstudy.config.experiment import Experiment
from simstudy.config.resolve import recorded
from simstudy.engine.cache.batch_files import Cache
from simstudy.engine.cost_estimate import PATIENCE, forecast
from simstudy.engine.runners.local import Pool
from simstudy.plan.cells import Plan
from simstudy.plan.grid import as_text
from simstudy.readers.yaml_file import dump_yaml
from simstudy.report.formatting import count

SHOWN_CELLS = 100


def show(arguments: argparse.Namespace) -> int:
    for experiment in prepare(arguments.words):
        say(f"# {experiment.name}\n{dump_yaml(recorded(experiment.config))}")
        if experiment.plan is not None:
            _show_work(experiment, experiment.plan)
        say(f"Results go to {experiment.options.out}\n")
    return 0


def _show_work(experiment: Experiment, plan: Plan) -> None:
    options = experiment.options
    with contextlib.closing(Pool(1)) as executor:
        cache = options.cache and Cache(options.cache)
        found = forecast(plan, options.seed, options.reps, cache, executor)
    rows = [[*plan.cells[0].keys, "to do"]]
    for cell, owed in zip(plan.cells[:SHOWN_CELLS], found.owed, strict=False):
        rows.append([*map(as_text, cell.keys.values()), f"{owed:,}"])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        say("  ".join(text.rjust(width) for text, width in zip(row, widths, strict=True)))
    if len(plan.cells) > SHOWN_CELLS:
        say(f"... and {len(plan.cells) - SHOWN_CELLS:,} more cells")
    say(
        f"\n{count(len(plan.cells), 'cell')}, {count(len(plan.cells[0].variants), 'method')}, "
        f"{'up to ' if options.precision else ''}{options.reps:,} replications: "
        f"{sum(found.owed):,} of {len(plan.cells) * options.reps:,} still to do."
    )
    if found.seconds is None:
        say(f"No estimate of time: one replication crashes, or takes over {duration(PATIENCE)}.")
    elif any(found.owed):
        say(
            f"Estimated from a short trial: {duration(found.seconds / (options.jobs or 1))} with "
            f"jobs={options.jobs}, and {size(2 * found.cache_bytes)} of disk for cache and results."
        )

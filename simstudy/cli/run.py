"""simstudy run"""

import argparse
import contextlib
import itertools
import logging
import os
from pathlib import Path

from simstudy.analysis.published.outcome import NOT_TESTED, outcome_of, passes_check, tally
from simstudy.cli.report import write_page
from simstudy.cli.screen import command_line, console, say
from simstudy.config.compose import Location, locate
from simstudy.config.experiment import Experiment
from simstudy.config.overrides import Override, parse
from simstudy.engine.runners.choose import open_runner
from simstudy.engine.runners.local import Runner
from simstudy.engine.shards import MissingWork
from simstudy.engine.warm_up import warm_up
from simstudy.errors import InputError, MissingData, StudyError, with_notes
from simstudy.pipeline import run_shard
from simstudy.report.progress import duration
from simstudy.report.tables.terminal import print_table
from simstudy.report.verdicts import counts_in_words
from simstudy.results import record_of
from simstudy.store.folders import require_replaceable
from simstudy.store.record import Record


def run(arguments: argparse.Namespace) -> int:
    experiments = prepare(arguments.words, arguments.collect)
    if any(experiment.config.shard for experiment in experiments):
        if arguments.check:
            raise InputError("A shard has no results to check. Give --check with --collect.")
        return _run_shards(experiments, arguments.words)
    outs = [experiment.config.out for experiment in experiments]
    for experiment, out in zip(experiments, outs, strict=True):
        require_replaceable(out, experiment.config.cache)
        if outs.count(out) > 1:
            raise InputError(f"Two experiments would both write {out}. Rename one of the files.")
    if arguments.check and not any(experiment.config.published for experiment in experiments):
        raise InputError("--check needs published numbers to check. Give published=FILE.")
    records: dict[Path, Record] = {}  # by folder
    status = 0
    with contextlib.closing(open_runner(experiments[0].config)) as runner:
        if not arguments.collect:
            warm_up([experiment.plan for experiment in experiments if experiment.plan], runner)
        for experiment in experiments:
            try:
                records[experiment.config.out] = _run_one(experiment, runner)
            except StudyError as error:
                if isinstance(error, MissingWork):
                    error.add_note(_commands_for(error.shards, arguments.words))
                if len(experiments) == 1:
                    raise
                runner.close()  # whatever it still is running
                logging.getLogger("simstudy").error("%s: %s", experiment.name, with_notes(error))
                if not isinstance(error, MissingData):
                    status = max(status, 2 if isinstance(error, InputError) else 1)
    if len(experiments) > 1 and records:
        _summarise(records)
    return status or int(arguments.check and not _passes(list(records.values())))


def split_words(words: list[str]) -> tuple[list[Location], list[Override]]:
    """The experiments named among the words, and the overrides."""
    for word, following in itertools.pairwise(words):
        if "=" in word and word.endswith(","):
            raise InputError(f"Put no space after a comma: {word}{following}")
    is_override = [("=" in word or word[:1] == "~") and not _is_file(word) for word in words]
    names = [word for word, flag in zip(words, is_override, strict=True) if not flag]
    overrides = [parse(word) for word, flag in zip(words, is_override, strict=True) if flag]
    if not names:
        raise InputError("Name an experiment or a YAML file. `simstudy list` shows the former.")
    return list(dict.fromkeys(found for name in names for found in locate(name))), overrides


def prepare(words: list[str], collect: bool = False) -> list[Experiment]:
    locations, overrides = split_words(words)
    experiments, missing = [], []
    for location in locations:
        try:
            experiments.append(
                Experiment(location, overrides, several=len(locations) > 1, collect=collect)
            )
        except MissingData as error:
            missing.append((location.name, error))
    if not experiments:
        raise missing[0][1]
    for name, reason in missing:
        logging.getLogger("simstudy").warning("%s is left out. %s", name, reason)
    return experiments


def _is_file(word: str) -> bool:
    with contextlib.suppress(OSError, RuntimeError):
        return Path(word).expanduser().is_file()
    return False


def _run_one(experiment: Experiment, runner: Runner) -> Record:
    record = record_of(experiment.run(runner, log_progress=True))
    print_table(record, console())
    if len(record.failures):
        _explain_failures(experiment, record)
    computed, took = record.manifest.computed, duration(record.manifest.seconds)
    work = f"{computed:,} replications computed" if computed else "nothing to compute, all cached"
    say(f"Results in {experiment.config.out} ({work + ', ' if experiment.plan else ''}{took})\n")
    return record


def _run_shards(experiments: list[Experiment], words: list[str]) -> int:
    with contextlib.closing(open_runner(experiments[0].config)) as runner:
        for experiment in experiments:
            config, plan = experiment.config, experiment.plan
            if not config.shard or plan is None:
                raise InputError(f"{experiment.name} has no shard. Give shard=I/N after the names.")
            computed = run_shard(plan, config, experiment.name, runner)
            index, count = config.shard
            say(f"{experiment.name}: shard {index}/{count} is done ({computed:,} computed).")
    others = [word for word in words if not word.startswith("shard=")]
    say(f"When all are done: {command_line(['simstudy', 'run', *others, '--collect'])}")
    return 0


def _commands_for(shards: list[str], words: list[str]) -> str:
    commands = [
        command_line(["simstudy", "run", *words, f"shard={shard}"]) for shard in shards[:10]
    ]
    return "\n  ".join(["Run:", *commands, *(["and likewise the rest"] if shards[10:] else [])])


def _explain_failures(experiment: Experiment, record: Record) -> None:
    first, config = record.failures.iloc[0], experiment.config
    words = ["simstudy", "replay", str(experiment.config.out)]
    words += [f"plugins={_short(path)}" for path in config.plugins]
    words += [f"data={_short(config.data)}"] if config.data else []
    words += [
        "--cell",
        str(first["cell"]),
        "--rep",
        str(first["rep"]),
        f"--method={first['method']}",
    ]
    say(f"Failed fits: {len(record.failures):,}, in failures.csv. The first: {first['message']}")
    say(f"Replay it with: {command_line(words)}")


def _short(path: Path) -> Path:
    return path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path


def _summarise(records: dict[Path, Record]) -> None:
    """Print a line for each table that was compared with print, and write one page for all."""
    compared = [record for record in records.values() if tally(record).total]
    width = max((len(record.manifest.name) for record in compared), default=0)
    for record in compared:
        counts = counts_in_words(tally(record))
        say(f"{record.manifest.name:<{width}}  {outcome_of(record):<17}  {counts}")
    if others := len(records) - len(compared):
        say(f"{others:,} of the {len(records):,} experiments had no published numbers to compare.")
    parent = Path(os.path.commonpath([folder.resolve().parent for folder in records]))
    # Anywhere else, a report.html may be the user's own.
    if parent.is_relative_to(Path("results").resolve()) and not (parent / "manifest.json").exists():
        write_page(_short(parent / "report.html"), records)
    else:
        say("For one page for all, give their folders to `simstudy report`.")


def _passes(records: list[Record]) -> bool:
    """Tell whether every table passes, leaving aside those of which nothing could be compared."""
    compared = [
        record
        for record in records
        if outcome_of(record) != NOT_TESTED
        or passes_check(record)
        or tally(record).is_mostly_unmatched
    ]
    if not compared:
        raise StudyError("--check could compare no number. The notes under the table say why.")
    return all(map(passes_check, compared))

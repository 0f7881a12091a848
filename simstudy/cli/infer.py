"""simstudy infer"""

import argparse
import contextlib
import dataclasses
import itertools
import math
from pathlib import Path

from simstudy.analysis.published.candidates import Candidate, candidates_frame, fit_candidates
from simstudy.analysis.published.gap import MIN_REPS
from simstudy.cli.run import split_words
from simstudy.cli.screen import say
from simstudy.config.compose import Location
from simstudy.config.experiment import Experiment
from simstudy.config.overrides import Override
from simstudy.engine.runners.choose import open_runner
from simstudy.errors import InputError, StudyError
from simstudy.plan.grid import Row, as_text, distinct
from simstudy.report.candidates import conclusion, ranking_figure, ranking_lines
from simstudy.report.files import image_bytes
from simstudy.store.csv_files import write_csv
from simstudy.store.folders import staging

MAX_CANDIDATES = 500


def infer(arguments: argparse.Namespace) -> int:
    locations, overrides = split_words(arguments.words)
    if len(locations) > 1:
        raise InputError(f"infer takes one experiment, such as {locations[0].name}.")
    experiments = _candidates(locations[0], overrides)
    first = experiments[0][1]
    out = _folder(locations[0], overrides, first)
    tried = []
    with contextlib.closing(open_runner(first.config)) as runner:
        for settings, experiment in experiments:
            assert experiment.comparison is not None
            tried.append((settings, experiment.comparison, experiment.compare(runner)))
    candidates = fit_candidates(tried)
    if not candidates[0].is_tested:
        raise StudyError(
            "No published number could be tested. `simstudy run` with one of the candidates says "
            "why; a swept factor must not be one that the table has a column for."
        )
    for line in (*ranking_lines(candidates), "", *conclusion(candidates)):
        say(line)
    _write(candidates, out)
    say(f"The ranking and its figure are in {out}")
    return 0


def _candidates(location: Location, overrides: list[Override]) -> list[tuple[Row, Experiment]]:
    """Every combination of the swept values, each checked before any is simulated."""
    swept = {override.key: override for override in overrides if override.is_sweep}
    if not swept:
        raise InputError("infer needs candidates for a setting, such as design.rho=0,0.3,0.5.")
    levels = [distinct(override.value) for override in swept.values()]
    if (count := math.prod(map(len, levels))) > MAX_CANDIDATES:
        raise InputError(f"{count:,} candidates are more than {MAX_CANDIDATES}. Sweep fewer.")
    common = [override for override in overrides if override.key not in swept]
    found = []
    for values in itertools.product(*levels):
        settings = dict(zip(swept, values, strict=True))
        chosen = [
            dataclasses.replace(swept[key], word=f"{key}={as_text(x)}", value=_one_level(x))
            for key, x in settings.items()
        ]
        experiment = Experiment(location, [*common, *chosen], candidate=True)
        if experiment.plan is None:
            raise InputError(f"{location.name} is a calculation, and infer needs a simulation.")
        if experiment.comparison is None:
            raise InputError("infer needs the paper's table. Give published=FILE.")
        if experiment.config.reps < MIN_REPS:
            raise InputError(f"infer needs at least {MIN_REPS} replications. Raise reps.")
        found.append((settings, experiment))
    return found


def _one_level(value: object) -> object:
    """A bare list would be read as several levels."""
    return [value] if isinstance(value, list) else value


def _folder(location: Location, overrides: list[Override], first: Experiment) -> Path:
    out = Path("results") / f"{location.name}-infer"
    if any(override.key == "out" and override.value for override in overrides):
        out = Path(first.config.out)
    if (out / "manifest.json").exists():
        raise InputError(f"out={out} holds the results of a run. Choose another folder.")
    if not (existing := next(p for p in (out, *out.resolve().parents) if p.exists())).is_dir():
        raise InputError(f"out={out} cannot be a folder: {existing.name} is a file.")
    return out


def _write(candidates: list[Candidate], out: Path) -> None:
    with staging(out, "candidates") as new:
        write_csv(candidates_frame(candidates), new / "candidates.csv")
        for kind, content in image_bytes(ranking_figure(candidates)).items():
            (new / f"candidates.{kind}").write_bytes(content)
        for path in new.iterdir():
            path.replace(out / path.name)

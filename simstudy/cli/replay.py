"""simstudy replay"""

import argparse
import dataclasses
import hashlib
import pdb
import traceback
from pathlib import Path
from types import FrameType, TracebackType

from simstudy.cli.screen import say
from simstudy.config.compose import Location, builtin_experiments
from simstudy.config.overrides import parse
from simstudy.config.plugins import load_plugins
from simstudy.config.resolve import resolve
from simstudy.engine.replay import last_frame_of_method, replay
from simstudy.errors import InputError, describe
from simstudy.pipeline import wanted_of
from simstudy.plan.build import make_plan
from simstudy.plan.cells import Cell, Plan
from simstudy.plan.config import Config
from simstudy.plan.grid import as_text, canonical, listed
from simstudy.readers.yaml_file import read_yaml
from simstudy.report.formatting import abridged
from simstudy.store.data_files import read_data
from simstudy.store.outcomes import Outcome
from simstudy.store.record import Record


def replay_one(arguments: argparse.Namespace) -> int:
    folder = Path(arguments.folder).expanduser()
    record, _ = read_data(folder)
    if record.manifest.reps is None:
        raise InputError(f"{folder} holds a calculation, which has no replications. Run it again.")
    if not 0 <= arguments.rep < record.manifest.reps:
        raise InputError(f"--rep must be from 0 to {record.manifest.reps - 1}.")
    config = _config(folder, record, arguments.words)
    plan = make_plan(config, record.manifest.name in builtin_experiments())
    cell = _cell(plan, record, arguments.cell)
    exceptions: list[BaseException] = []

    def on_error(error: BaseException) -> None:
        exceptions.append(error)
        frames = error.__traceback__.tb_next if error.__traceback__ else None
        traceback.print_exception(type(error), error, frames)
        if arguments.pdb:
            pdb.post_mortem(error.__traceback__)

    rep, seed = arguments.rep, config.seed
    say(_words(cell.keys | {"rep": rep, "seed": seed}))
    timeout = None if arguments.pdb else config.timeout
    wanted = wanted_of(config, plan)
    for outcome in replay(cell, seed, rep, arguments.method, on_error, wanted, timeout):
        _say_outcome(outcome, cell)
        reason = outcome.errors.get(0)
        was_raised = reason and any(describe(error) in reason for error in exceptions)
        if arguments.pdb and reason and not was_raised:
            _debug(*last_frame_of_method(cell, seed, rep, outcome))
    return 0


def _say_outcome(outcome: Outcome, cell: Cell) -> None:
    method = _words({k: v for k, v in outcome.keys.items() if k not in cell.keys})
    for warning in outcome.warnings:
        say(f"{method}: warned. {warning.message}")
    if outcome.errors:
        say(f"{method}: failed. {outcome.errors[0]}")
        return
    values: dict[str, object] = {}
    for (name, point), row in outcome.metrics():
        point = f"{point:g}" if isinstance(point, float) else point
        values[name if point is None else f"{name}[{point}]"] = row.item()
    say(f"{method}: {_words(values)}")


def _debug(frame: FrameType, fit: object) -> None:
    """Open the debugger in a method that has returned a fit that failed."""
    say("The debugger is at the end of the method. `retval` shows the fit that it returned.")
    frame.f_locals["__return__"] = fit
    pdb.post_mortem(TracebackType(None, frame, frame.f_lasti, frame.f_lineno))


def _config(folder: Path, record: Record, words: list[str]) -> Config:
    """The folder's settings. Plug-in files come from the command, or from the current folder."""
    stored = read_yaml(folder / "config.yaml")
    if stored.get("written_in") == "python":
        raise InputError(f"{folder} was written from Python. There, call study.replay(cell, rep).")
    config = resolve(Location(record.manifest.name, (folder / "config.yaml").resolve()), [])
    overrides = [parse(word) for word in words]
    for override in overrides:
        if override.key not in ("plugins", "data"):
            raise InputError(f"`replay` takes only plugins= and data=, not {override.word}.")
    named = [Path(name) for name in listed(stored.get("plugins", []))]
    given = [path for o in overrides if o.key == "plugins" for path in o.value or []]
    for path in named:
        is_at_hand = path.is_file() and not path.resolve().is_relative_to(folder.resolve())
        if not given and not is_at_hand:
            raise InputError(f"This study needs its plug-ins. Add plugins=PATH/TO/{path.name}.")
    checksums = {entry["sha256"] for entry in record.manifest.inputs}
    for path in given or named:
        if path.is_file() and hashlib.sha256(path.read_bytes()).hexdigest() not in checksums:
            say(f"{path} has changed since the run; its present code is replayed.")
    load_plugins(given or named)
    data = [override.value for override in overrides if override.key == "data"]
    data = data or [stored.get("data") and Path(stored["data"])]
    return dataclasses.replace(config, data=data[-1])


def _cell(plan: Plan, record: Record, number: int) -> Cell:
    """By its factors, since a missing data set shifts the numbers."""
    rows = record.summary[record.summary["cell"] == number]
    if rows.empty:
        raise InputError(f"--cell must be from 0 to {record.summary['cell'].max()}.")
    wanted = canonical([rows[name].tolist()[0] for name in record.manifest.factors])
    for cell in plan.cells:
        if canonical(list(cell.keys.values())[1:]) == wanted:
            return cell
    raise InputError(" ".join(plan.missing) or f"config.yaml has no cell {number}.")


def _words(values: dict[str, object]) -> str:
    return " ".join(f"{name}={abridged(as_text(value))}" for name, value in values.items())

"""The command line: the only place that prints or exits."""

import argparse
import contextlib
import gc
import importlib
import logging
import os
import signal
import sys
from collections.abc import Iterator, Sequence
from typing import Any

from simstudy import __version__
from simstudy.errors import InputError, StudyError, hidden_behind, unknown, with_notes

_OVERRIDES = """overrides:
  reps=200 seed=2 jobs=4         how much, from which seed, on how many cores
  design.n=50,200                replace a factor's levels (also range(50,501,50))
  where.n=50                     keep only matching cells
  methods=[gcp,gic]              keep only these methods
  methods.gic.alpha=2,3          change a method's setting
  plugins=mine.py +methods.mine.name=my_method     add a method of your own
  shard=3/8                      compute one share into the cache, for a job array
  out= cache= runner= reading= published= data= baseline= precision= timeout= verify=
"""
_INFER = """Each combination of the swept values is a candidate:
  simstudy infer study.yaml design.rho=0,0.3,0.5 methods.cv.folds=5,10 published=table.csv
Other overrides, and a list in brackets such as design.n=[50,100], hold for every candidate.
"""


def program() -> int:
    """`main`, in a process of our own, which need not collect garbage as it starts and ends."""
    gc.set_threshold(50_000)
    status = main()
    gc.freeze()
    return status


def main(argv: Sequence[str] | None = None) -> int:
    """Exit status: 0 done; 1 a check failed or nothing could be computed; 2 bad input."""
    words = list(sys.argv[1:] if argv is None else argv)
    parser, commands = _parsers()
    if not words or words[0].startswith("-"):
        parser.parse_args(words or ["--help"])
    log = logging.getLogger("simstudy")
    handler = logging.StreamHandler()
    handler.setFormatter(
        logging.Formatter(("\r\x1b[K" if sys.stderr.isatty() else "") + "%(message)s")
    )
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    stops = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
    heeded = [stop for stop in stops if signal.getsignal(stop) != signal.SIG_IGN]  # as under nohup
    before = {stop: signal.signal(stop, _terminate) for stop in heeded}
    for stream in (sys.stdout, sys.stderr):
        getattr(stream, "reconfigure", lambda **_: None)(errors="backslashreplace")
    try:
        with _uncovering_ctrl_c():
            return _run_command(words, commands)
    except StudyError as error:
        log.error("simstudy: %s", with_notes(error))
        return 2 if isinstance(error, InputError) else 1
    except KeyboardInterrupt as stop:
        log.error("%s", with_notes(stop, "Stopped."))
        return 128 + (stop.args[0] if stop.args else signal.SIGINT)
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except MemoryError:
        log.error("simstudy: Out of memory. Use less data or fewer jobs, or a larger machine.")
        return 1
    except OSError as error:
        log.error("simstudy: %s", error)
        return 1
    finally:
        for number, old_handler in before.items():
            signal.signal(number, old_handler)
        log.removeHandler(handler)
        log.setLevel(logging.NOTSET)


def _run_command(words: list[str], commands: dict[str, argparse.ArgumentParser]) -> int:
    if words[0] not in commands:
        raise unknown("command", words[0], commands)
    arguments, extra = commands[words[0]].parse_known_intermixed_args(words[1:])
    if extra:
        takes_settings = words[0] in ("run", "show", "infer")
        hint = " Settings are written key=value, such as reps=200." if takes_settings else ""
        raise InputError(f"{words[0]} does not take {extra[0]}.{hint} See --help.")
    module, function = arguments.handler.split(":")
    return int(getattr(importlib.import_module(f"simstudy.cli.{module}"), function)(arguments))


@contextlib.contextmanager
def _uncovering_ctrl_c() -> Iterator[None]:
    try:
        yield
    except Exception as error:
        if stop := hidden_behind(error, KeyboardInterrupt):
            raise stop from None
        raise


def _terminate(number: int, frame: Any) -> None:
    raise KeyboardInterrupt(number)


def _parsers() -> tuple[argparse.ArgumentParser, dict[str, argparse.ArgumentParser]]:
    parser = argparse.ArgumentParser(
        prog="simstudy",
        description="Monte Carlo simulation studies, with standard errors and verdicts.",
        epilog="Try: simstudy run ohishi2020/table1 reps=200",
    )
    parser.add_argument("--version", action="version", version=f"simstudy {__version__}")
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)

    def command(name: str, handler: str, about: str, epilog: str = "") -> argparse.ArgumentParser:
        raw = argparse.RawDescriptionHelpFormatter
        sub = subparsers.add_parser(
            name, help=about, description=about, epilog=epilog, formatter_class=raw
        )
        sub.set_defaults(handler=handler)
        return sub

    sub = command("list", "catalogue:list_all", "list the experiments, or the plug-ins of a kind")
    sub.add_argument("kind", nargs="?", help="experiments, designs, methods, metrics or measures")
    sub.add_argument("words", nargs="*", metavar="plugins=FILE", help="include your own")

    sub = command("run", "run:run", "simulate experiments and print their tables", _OVERRIDES)
    sub.add_argument(
        "words",
        nargs="+",
        metavar="EXPERIMENT|key=value",
        help="ohishi2020/table1, a whole paper or a YAML file; then overrides",
    )
    sub.add_argument("--check", action="store_true", help="exit 1 if a table is not reproduced")
    sub.add_argument("--collect", action="store_true", help="write results from the cache alone")
    sub.add_argument(
        "-m", "--multirun", action="store_true", help="accepted; a comma sweeps anyway"
    )

    sub = command("show", "show:show", "show an experiment's config, cells and cost", _OVERRIDES)
    sub.add_argument("words", nargs="+", metavar="EXPERIMENT|key=value")

    about = "rank guesses at a paper's settings by their fit to its table"
    sub = command("infer", "infer:infer", about, _INFER)
    sub.add_argument("words", nargs="+", metavar="EXPERIMENT|key=a,b,c")

    sub = command("report", "report:report", "make tables, figures and HTML again, from results")
    sub.add_argument("folders", nargs="+", metavar="FOLDER", help="results, or a folder of them")
    sub.add_argument("--html", metavar="FILE", help="where to write one page for all of them")

    sub = command("replay", "replay:replay_one", "run one replication again, in this process")
    sub.add_argument("folder", metavar="FOLDER")
    sub.add_argument("words", nargs="*", metavar="key=value", help="plugins= and data=, if needed")
    sub.add_argument("--cell", type=int, required=True, metavar="N")
    sub.add_argument("--rep", type=int, required=True, metavar="R")
    sub.add_argument("--method", metavar="M")
    sub.add_argument("--pdb", action="store_true", help="open the debugger where it fails")

    sub = command("data", "data:fetch_sets", "download the public data sets, once")
    sub.add_argument("action", choices=["fetch"])
    sub.add_argument("names", nargs="*", metavar="NAME", help="by default, all")

    sub = command("new", "new:new", "write a small study to start from")
    sub.add_argument("folder", metavar="FOLDER")

    sub = command("cache", "cache:cache", "show the cache's size, or prune it")
    sub.add_argument("words", nargs="*", metavar="prune|cache=FOLDER")
    sub.add_argument("--days", type=float, default=30, help="prune what is unused for so long (30)")
    return parser, dict(subparsers.choices)

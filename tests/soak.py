"""Kill a run at random moments, and check that it still ends with an unbroken run's numbers."""

import argparse
import contextlib
import io
import os
import random
import select
import shutil
import signal
import sys
import tempfile
import time
import traceback
from collections import Counter
from pathlib import Path

from pandas.testing import assert_frame_equal

import simstudy
from simstudy.cli import main as command_line
from tests.toys import STUDY, write_study

# Sleeping, not computing, so that kills fall between saved batches on any machine.
PLUGINS = """
import time

@simstudy.method
def slow(data, rng):
    time.sleep(0.001)
    return data.mean() + rng.normal()
"""
WORDS = ["run", "toy.yaml", "+methods.slow.name=slow", "design.n=range(2,10)", "reps=60"]
SIGNALS = (signal.SIGKILL, signal.SIGKILL, signal.SIGTERM, signal.SIGINT)


def attempt(*words, after=120.0, stop=signal.SIGKILL):
    """Run the command, signal it after so many seconds, and return whether it had finished."""
    alive, held = os.pipe()  # every descendant holds it, as its standard output
    sys.stdout.flush()
    if (pid := os.fork()) == 0:  # a fork saves importing everything again at each start
        status = 1
        try:
            os.dup2(held, 1)
            sys.stdout = os.fdopen(1, "w")
            os.dup2(os.open("said", os.O_WRONLY | os.O_CREAT | os.O_TRUNC), 2)
            signal.signal(signal.SIGINT, signal.default_int_handler)
            status = command_line([*WORDS, *words])
        except KeyboardInterrupt:  # before the command had set up its own handling
            status = 128 + signal.SIGINT
        except BaseException:
            traceback.print_exc()
        finally:
            os._exit(status)
    os.close(held)
    if not closes(alive, after):
        os.kill(pid, stop)
        if not closes(alive, 30):
            sys.exit(f"A process outlived {stop.name} at {after:.3f} s.")
    os.close(alive)
    status = os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])
    if status not in (0, -stop, 128 + stop):
        sys.exit(f"Status {status} after {stop.name} at {after:.3f} s:\n{Path('said').read_text()}")
    return status == 0


def closes(pipe, seconds):
    deadline = time.monotonic() + seconds
    while select.select([pipe], [], [], max(0, deadline - time.monotonic()))[0]:
        if not os.read(pipe, 2**16):
            return True
    return False


def compare():
    ours, unbroken = simstudy.load("out"), simstudy.load("unbroken")
    assert_frame_equal(ours.replications, unbroken.replications, check_exact=True)
    assert_frame_equal(ours.summary(), unbroken.summary(), check_exact=True)
    assert sorted(os.listdir("out")) == sorted(os.listdir("unbroken"))  # noqa: PTH208


def soak(kills, rng):
    write_study(Path.cwd(), PLUGINS, STUDY.replace("runner: inline", ""))
    with contextlib.redirect_stdout(io.StringIO()):  # it also imports all that the forks will need
        assert command_line([*WORDS, "runner=inline", "cache=null", "out=unbroken"]) == 0
    began = time.monotonic()
    assert attempt("jobs=2", "cache=null", "out=timed")
    whole = time.monotonic() - began
    seen, finished = Counter(), 0
    while seen.total() < kills:
        stop = rng.choice(SIGNALS)
        if attempt("jobs=2", "out=out", after=rng.uniform(0, whole), stop=stop):
            finished += 1
            shutil.rmtree("results/cache")
        else:
            seen[stop.name] += 1
        if Path("out").exists():  # whole or absent, at every moment
            compare()
    assert attempt("jobs=2", "out=out")
    compare()
    counts = ", ".join(f"{count} {name}" for name, count in sorted(seen.items()))
    writing = len(list(Path().glob(".out.partial-*")))  # what SIGKILL leaves of a write
    return (
        f"{kills} kills ({counts}; {writing} SIGKILL while writing the results). "
        f"All {finished + 1} finished runs equal the unbroken one."
    )


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.soak", description=__doc__)
    parser.add_argument("--kills", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        sys.stdout.write(soak(arguments.kills, random.Random(arguments.seed)) + "\n")


if __name__ == "__main__":
    main()

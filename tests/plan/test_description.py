"""Python and YAML build one description of a study."""

import functools
import subprocess
import sys

import numpy as np
import pytest

import simstudy
from simstudy.plan.config import keys
from simstudy.readers.yaml_file import read_yaml
from tests.test_interface import PAGE
from tests.toys import normal, write_study


def loss(fit, truth, power=2):
    return abs(fit - truth) ** power


def scaled(data, by, shift=0):
    return by * data.mean() + shift


def test_the_config_of_a_python_study_is_true_to_it(here):
    methods = {"half": {"name": functools.partial(scaled, by=0.5), "shift": [0, 1]}, "m": np.mean}
    grid = {("case", "n", "mu"): [("a", 5, 1), ("b", 9, 2)]}
    study = simstudy.Study(normal, grid, methods, [{"name": loss, "power": 3}], labels=["case"])
    study.run(3, runner="inline", out="out", verify=False)
    assert read_yaml("out/config.yaml") == {
        "written_in": "python",
        "design": {"name": "normal", "case, n, mu": [["a", 5, 1], ["b", 9, 2]]},
        "labels": ["case"],
        "methods": {"half": {"name": "scaled", "by": 0.5, "shift": [0, 1]}, "m": {"name": "mean"}},
        "metrics": {"loss": {"name": "loss", "power": 3}},
        "reps": 3,
        "seed": 1,
        "min_reps": 100,
    }


def test_the_manual_has_every_key():
    page = PAGE.with_name("cli.md").read_text(encoding="utf-8")
    assert [key for key in keys() if f"`{key}`" not in page] == []


FROM_PYTHON = """
study = simstudy.Study(lambda rng: (rng.normal(), 0), {}, {"m": lambda x: x + loaded()})
assert abs(study.run(5, jobs=1, out="out").summary()["mean"][0]) < 10
"""
FROM_THE_COMMAND_LINE = """
from simstudy.cli import main
assert main(["run", "toy.yaml", "metrics=[estimate,seconds]"]) == 0
"""


@pytest.mark.parametrize("script", [FROM_PYTHON, FROM_THE_COMMAND_LINE], ids=["python", "cli"])
def test_a_users_own_study_loads_neither_numba_nor_scikit_learn(here, script):
    write_study(here)
    start = "import sys, simstudy\nheavy = 'numba sklearn'"
    start += "\nloaded = lambda: 100 * len({*heavy.split()} & {*sys.modules})"
    command = [sys.executable, "-c", f"{start}\n{script}\nassert not loaded()"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_a_python_study_shows_its_progress_on_a_terminal(monkeypatch, capsys):
    monkeypatch.setattr("simstudy.report.progress.QUIET_SECONDS", 0)
    study = simstudy.Study(normal, {"n": [5]}, {"m": lambda x: __import__("time").sleep(0.01) or 0})
    study.run(20, runner="inline", verify=False)
    assert capsys.readouterr() == ("", "")
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    study.run(120, runner="inline", verify=False)
    assert "of 120 replications, 0." in capsys.readouterr().err

"""A failure can be examined."""

import subprocess
import sys

import numpy as np
import pytest

import simstudy
from tests.toys import STUDY, normal, values, write_study

UNCONVERGED = """
@simstudy.method
def average(data):
    steps = 41 + 1
    return {"estimate": data.mean(), "converged": bool(data[0] < 1)}
"""


def unconverged(data):
    return {"estimate": data[0], "converged": bool(data[0] < 1)}


def test_draw_gives_the_data_that_the_methods_got():
    @simstudy.design(fixed=lambda rng: rng.normal(), draws=3)
    def shifted(rng, fixed, n):
        return fixed + rng.normal(size=n), fixed

    study = simstudy.Study(shifted, {"n": [3, 4]}, [np.mean])
    means = values(study.run(5, seed=7, runner="inline", verify=False), "estimate", n=4)
    data, truth = study.draw(1, 4, seed=7)
    assert data.mean() == means[4] and truth == study.draw(1, 1, seed=7)[1]
    data[0] = 0  # it is the caller's own
    for cell, rep in [(2, 0), (0, -1), (0, 1.5)]:
        with pytest.raises(simstudy.InputError, match="cell must be from 0 to 1"):
            study.draw(cell, rep)


def test_replay_says_why_a_fit_failed(caplog):
    study = simstudy.Study(normal, {}, [unconverged, np.mean], measures=["bias"])
    rep = study.run(30, runner="inline", verify=False).failures["rep"][0]
    found = study.replay(0, rep).set_index("method")["failure"]
    assert found["unconverged"] == "The fit did not converge" and found.isna()["mean"]
    assert "did not converge" in caplog.text


def test_the_debugger_stops_in_a_method_that_did_not_converge(here):
    study = write_study(here, UNCONVERGED, STUDY.replace("metrics: [miss]", "measures: [bias]"))
    first = simstudy.run(study, "out=out").failures.iloc[0]
    command = [sys.executable, "-m", "simstudy", "replay", "out", "--pdb"]
    command += ["--cell", str(first["cell"]), "--rep", str(first["rep"])]
    done = subprocess.run(command, input="p steps\nretval\nc\n", capture_output=True, text=True)
    assert done.returncode == 0 and "failed. The fit did not converge" in done.stdout
    assert "(Pdb) 42" in done.stdout and "'converged': False" in done.stdout

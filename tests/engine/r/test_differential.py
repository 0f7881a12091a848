"""Studies in R give, bit for bit, the numbers of one plain Rscript loop with the same seeds."""

import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

import simstudy
from tests.fits.test_models import needs_r

SCRIPT = Path(__file__).with_name("differential.R")
REPS = 5


@needs_r
@pytest.mark.parametrize("timeout", [None, 60], ids=["together", "one by one"])
def test_every_study_gives_the_numbers_of_rscript(here, monkeypatch, timeout):
    shutil.copy(SCRIPT, "studies.R")
    names = simstudy.r("studies.R", "study_names")().tolist()
    Path("seeds").mkdir()
    monkeypatch.setenv("SEEDS", str(here / "seeds"))
    design, method, score = (simstudy.r("studies.R", n) for n in ("design", "method", "score"))
    study = simstudy.Study(design, {"name": names}, [method], [score])
    results = study.run(REPS, runner="inline", verify=False, timeout=timeout)
    monkeypatch.delenv("SEEDS")

    command = ["Rscript", "-e", 'source("studies.R"); plain_loop("seeds")']
    printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    expected = [[float.fromhex(word) for word in line.split()] for line in printed.splitlines()]
    found = results.replications.filter(like="score[").to_numpy()
    assert len(names) >= 30 and results.failures.empty
    for place, name in enumerate(names):
        rows = slice(place * REPS, (place + 1) * REPS)
        np.testing.assert_array_equal(found[rows], expected[rows], err_msg=name)
        assert len(np.unique(found[rows], axis=0)) > 1, name

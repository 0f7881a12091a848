"""Kernels compile once, even when two processes start together or the install is read-only."""

import os
import subprocess
import sys

import pytest

from simstudy.regression.solvers import kernel_cache as kernels
from simstudy.regression.solvers.compile import kernel

SCRIPT = """
import logging
from simstudy.regression.solvers.compile import kernel

logging.basicConfig(level=logging.INFO)
print(kernel(lambda x: 2 * x)(21))
"""


def test_two_cold_starts_compile_once(here):
    (here / "script.py").write_text(SCRIPT)
    env = os.environ | {"NUMBA_CACHE_DIR": str(here / "kernels")}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    both = [subprocess.Popen([sys.executable, "script.py"], env=env, **pipes) for _ in range(2)]
    printed, said = zip(*(process.communicate(timeout=60) for process in both), strict=True)
    assert printed == ("42\n", "42\n"), said
    assert "".join(said).count("Compiling") == 1


def test_kernels_go_to_the_temporary_folder_when_no_other_can_be_written(here, monkeypatch):
    double = kernel(lambda x: 2 * x)
    (blocked := here / "file").touch()  # unlike permissions, a file stops root too
    monkeypatch.setattr(kernels, "PACKAGE", blocked)
    monkeypatch.setattr(kernels, "user_cache", lambda: blocked)
    monkeypatch.setattr("numba.config.CACHE_DIR", "")
    monkeypatch.setattr("tempfile.tempdir", str(here))
    monkeypatch.setattr(kernels, "_cache_folder", kernels._cache_folder.__wrapped__)
    assert double(21) == 42
    assert len(list(here.glob("simstudy-kernels-*/*.kernel"))) == 1


RIDGE = """
import numpy as np
from simstudy.regression.solvers.ridge.iteration import iterate

z = np.random.default_rng(0).normal(size=(16, 25, 10)) / 3
settings = dict(distance="bnp", scale=50, nu=24, alpha=2, egcv=True, tol=1e-3)
print(iterate(z, np.zeros((16, 25)), **settings)[0].tolist())
"""


def test_a_kernel_gives_the_same_bits_just_compiled_as_read_from_disk(here):
    env = os.environ | {"NUMBA_CACHE_DIR": str(here / "kernels")}
    cold, warm = (subprocess.check_output([sys.executable, "-c", RIDGE], env=env) for _ in range(2))
    assert cold == warm and len(set(cold.split())) > 100


@pytest.mark.parametrize(
    "statement",
    [
        "from simstudy.parts.deep.callee import f",
        "from simstudy.parts.deep import (\n    callee,\n)",
        "import simstudy.parts.deep.callee as c",
        "from .deep.callee import f",
        "from . import other",
        "def g():\n    from simstudy.parts import other",
    ],
)
def test_an_edit_to_a_callee_counts_however_it_is_imported(here, monkeypatch, statement):
    monkeypatch.setattr(kernels, "PACKAGE", here)
    (here / "parts/deep").mkdir(parents=True)
    (here / "parts/kernel.py").write_text(statement)
    (here / "parts/other.py").write_text("from ..parts.deep import callee\nfrom . import kernel")
    digests = set()
    for body in ("f = 1", "f = 2"):
        (here / "parts/deep/callee.py").write_text(body)
        kernels._read_source.cache_clear()
        digests.add(kernels._source_digest.__wrapped__(here / "parts/kernel.py"))
    assert len(digests) == 2


FIT = """
import numpy as np
from simstudy.regression.solvers.trace import trace_of_ratio

print(round(trace_of_ratio(np.eye(2), 2 * np.eye(2)), 9))
"""


@pytest.mark.parametrize(
    ("first", "said"),
    [
        ("", "Compiling the solvers"),
        (
            "import os; os.environ['NUMBA_DISABLE_JIT'] = '1'; import simstudy.estimators",
            "Compiling",
        ),
        ("from numba.core import caching; del caching.CompileResultCacheImpl", "compiled plainly"),
    ],
)
def test_a_kernel_runs_and_says_how_it_is_compiled(here, first, said):
    env = os.environ | {"NUMBA_CACHE_DIR": str(here / "kernels")}
    done = subprocess.run(
        [sys.executable, "-c", first + FIT], env=env, capture_output=True, text=True
    )
    assert done.stdout == "1.0\n" and said in done.stderr, done.stderr

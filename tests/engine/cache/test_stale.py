"""Edits outside a plug-in's own file reach the cache's keys too."""

import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import simstudy
from tests.toys import STUDY, computed, run, values, write_study

PLAIN = "def offset():\n    return 1.0\n"
COMPILED = "import numba\n\n@numba.njit(cache=True)\n" + PLAIN
CALLS = """
from helper import offset

@simstudy.method
def mine(data):
    return offset()
"""
CALLS_FROM_A_KERNEL = """
import numba
from helper import offset

@numba.njit(cache=True)
def kernel():
    return offset()

@simstudy.method
def mine(data):
    return kernel()
"""


@pytest.mark.parametrize(
    ("helper", "plugins"),
    [(PLAIN, CALLS), (COMPILED, CALLS_FROM_A_KERNEL)],
    ids=["plain", "compiled"],
)
def test_an_edit_to_a_helper_in_another_file(here, helper, plugins):
    write_study(here, plugins)
    script = "import simstudy; r = simstudy.run('toy.yaml', '+methods.mine.name=mine', 'out=null')"
    script += "; print(*set(r.replications.query('method == \"mine\"').miss))"
    for offset in ("1.0", "22.0"):
        (here / "helper.py").write_text(helper.replace("1.0", offset))
        done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
        assert done.stdout.split() == [offset], done.stderr


@pytest.mark.parametrize(
    "read", [lambda: float(Path("shift").read_text()), lambda: float(np.loadtxt("shift"))]
)
def test_an_edit_to_a_file_that_a_plugin_opens(here, read):
    methods = {"m": lambda data: read()}
    for text, expected in (("1", 40), ("1", 0), ("2", 40), ("1", 0)):
        (here / "shift").write_text(text)
        results = run(methods=methods, cache="cache")
        assert (computed(results), set(values(results))) == (expected, {float(text)})


def test_an_edit_to_the_data_that_a_design_loads(here):
    plugins = """
    @simstudy.design(load=lambda path: float(path.read_text()))
    def from_file(rng, n, loaded):
        return np.full(n, loaded), 0.0
    """
    study = write_study(here, plugins, STUDY.replace("name: toy", "name: from_file"))
    for text, expected in (("1", 80), ("1", 0), ("2", 80)):
        (here / "level.txt").write_text(text)
        results = simstudy.run(study, "data=level.txt")
        assert (computed(results), set(values(results, "miss"))) == (expected, {float(text)})


DIGESTS = """
from simstudy.engine.cache.fingerprint import fingerprint
from simstudy.registry import registered

for kind in "design", "method", "metric":
    for name, plugin in sorted(registered(kind).items()):
        print(name, fingerprint(plugin).digest)
"""
HISTORY = """
import numba, pandas, pyarrow.parquet
numba.njit(lambda x: [x])(1j)
from simstudy.regression.solvers.simd.lanes import any_lane, spread
numba.njit(lambda x: any_lane(spread(x) > 0.0))(1.0)
"""


def test_every_built_in_has_a_fingerprint_whatever_was_imported_or_compiled_before():
    fresh, used = (
        subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
        for script in (DIGESTS, HISTORY + DIGESTS)
    )
    assert "lasso_cv" in fresh.stdout and " None" not in fresh.stdout
    assert fresh.stdout == used.stdout


def test_a_regular_expression_counts_by_its_pattern(here):
    def method(pattern):
        compiled = re.compile(pattern)
        return {"m": lambda data: len(compiled.findall("aab"))}

    for pattern, expected, count in (("a", 40, 2), ("a", 0, 2), ("b", 40, 1)):
        results = run(methods=method(pattern), cache="cache")
        assert (computed(results), set(values(results))) == (expected, {count})

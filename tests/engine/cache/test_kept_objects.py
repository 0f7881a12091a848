"""The cache holds for what people keep in a global or load from `data`, and sees it change."""

import contextlib
import ctypes
import shutil
import sqlite3
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import patsy
import pytest
import scipy.sparse
import statsmodels.formula.api as smf
from sklearn.ensemble import RandomForestRegressor

import simstudy
from simstudy.engine.cache.fingerprint import fingerprint
from tests.toys import computed, normal, run, values

OPTIONS = {"cache": "cache", "verify": False, "reps": 3}


def frame(k):
    days = pd.date_range("2020", periods=4, tz="UTC")
    columns = {"y": [1.0, 2, 4, k], "x": [1.0, 3, 2, 9], "s": list("abab"), "t": days}
    return pd.DataFrame(
        columns | {"c": pd.Categorical(list("uvuv")), "i": pd.array([1, None, 2, 3])}
    )


def bend(x):
    return np.sqrt(x)


def forest(k):
    return RandomForestRegressor(2, random_state=0, bootstrap=False).fit([[0], [1]], [0, k])


KEPT = {
    "frame": (frame, lambda kept: kept.groupby("s")["y"].sum()["b"]),
    "indexed": (lambda k: frame(k).set_index(["s", "t"]), lambda kept: kept["y"].sum()),
    "series": (lambda k: frame(k)["y"], lambda kept: kept.sum()),
    "categorical": (lambda k: pd.Categorical([1, k]), lambda kept: kept[1]),
    "sparse": (lambda k: scipy.sparse.csr_matrix(k * np.eye(2)), lambda kept: kept.max()),
    "forest": (forest, lambda kept: kept.predict([[1]])[0]),
    "model": (
        lambda k: smf.ols("y ~ bend(x) + C(s)", frame(k)).fit(),
        lambda kept: kept.predict(frame(0)).iloc[0],
    ),
    "formula": (
        lambda k: patsy.ModelDesc.from_formula(f"~ I({k} * x)"),
        lambda kept: patsy.dmatrix(kept, frame(0)).sum(),
    ),
    "design matrix": (
        lambda k: patsy.dmatrix("center(y) + bend(x)", frame(k)),
        lambda kept: patsy.dmatrix(kept.design_info, frame(0)).sum(),
    ),
}


@pytest.mark.parametrize("name", KEPT)
def test_a_global_or_loaded_object_is_cached_until_it_changes(here, caplog, name):
    make, use = KEPT[name]
    for k, work in [(5, 3), (5, 0), (7, 3)]:
        kept = make(k)

        @simstudy.design(load=lambda path: make(int(path.read_text())))
        def loading(rng, loaded):
            return float(use(loaded)) + 0 * rng.random(), 0.0

        Path("k").write_text(str(k))
        study = simstudy.Study(loading, {}, {"same": lambda data: data}, data="k")
        loaded = study.run(runner="inline", **OPTIONS)
        in_global = run(
            grid={"n": [2]}, methods={"m": lambda x, kept=kept: float(use(kept))}, **OPTIONS
        )
        assert (computed(loaded), computed(in_global)) == (work, work)
        assert values(loaded, "estimate") == values(in_global) == [pytest.approx(use(make(k)))] * 3
    assert "uncached" not in caplog.text and "No worker" not in caplog.text


def test_looking_at_a_frame_or_a_sparse_matrix_changes_no_fingerprint():
    for name in ("frame", "indexed", "series", "categorical", "sparse"):
        make, use = KEPT[name]
        kept = make(5)
        before = fingerprint(kept).digest
        assert repr(kept) and use(kept)
        assert fingerprint(kept).digest == before is not None, name


@pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")
def test_a_ctypes_library_reaches_the_workers_with_its_declarations(here):
    def build(factor):
        Path("f.c").write_text(f"double f(double *x) {{ return {factor} * x[0]; }}")
        subprocess.run(["cc", "-shared", "-fPIC", "-o", "new.so", "f.c"], check=True)
        Path("new.so").replace("f.so")

    build(2)
    library = ctypes.CDLL(str(here / "f.so"))
    library.f.restype = ctypes.c_double
    library.f.argtypes = [np.ctypeslib.ndpointer(float, 1, flags="C")]
    function = ctypes.CDLL(str(here / "f.so")).f
    function.restype, function.argtypes = ctypes.c_double, [ctypes.POINTER(ctypes.c_double)]
    methods = {
        "library": lambda x: library.f(x) / x[0],
        "function": lambda x: function(ctypes.c_double(x[0])) / x[0],
    }
    assert set(values(run(methods=methods, **OPTIONS))) == {2}
    assert computed(run(methods=methods, **OPTIONS)) == 0
    build(4)
    assert set(values(run(methods=methods, runner="joblib", jobs=1, **OPTIONS))) == {4}


def test_data_that_only_one_method_could_read_are_refused():
    with pytest.raises(simstudy.InputError, match="returned a generator"):
        run(lambda rng, n: ((x for x in rng.random(n)), 0), methods=[sum])


@pytest.mark.parametrize("name", ["{}", "file:{}?mode=ro"])
@pytest.mark.parametrize("journal", ["wal", "delete"])
def test_an_edit_to_an_sqlite_database_is_seen(here, name, journal):
    def stored(data):
        with contextlib.closing(sqlite3.connect(name.format("a" + ".db"), uri=True)) as database:
            return database.execute("select a from t").fetchone()[0]

    with contextlib.closing(sqlite3.connect("a.db")) as editor:
        editor.executescript(
            f"pragma journal_mode={journal}; create table t(a); insert into t values(1)"
        )
        assert [computed(run(methods=[stored], **OPTIONS)) for _ in range(2)] == [6, 0]
        editor.executescript("update t set a = 2")
        assert set(values(run(methods=[stored], **OPTIONS))) == {2}


@pytest.mark.parametrize("file", ["n{}.txt", "{}"], ids=["opened", "a factor"])
def test_an_edit_to_one_cells_file_recomputes_that_cell_alone(here, file):
    def own_file(rng, n, memo={}):  # noqa: B006
        if not memo:
            memo["shared"] = float(Path("sha" + "red").read_text())
        return normal(rng, 2, memo["shared"] * float(Path(file.format(n)).read_text()))

    names = [file.format(n) for n in "abc"]
    for name in (*names, "shared"):
        Path(name).write_text("1")

    def work():
        return computed(run(own_file, {"n": list("abc")}, [np.mean], **OPTIONS))

    assert [work(), work()] == [9, 0]
    Path(names[0]).write_text("22")
    assert work() == 3
    Path("shared").write_text("33")  # which only the first cell has opened
    assert work() == 9

"""A plug-in works as it does outside the engine, and changes no other's numbers."""

import functools
import random
import subprocess
import sys
import threading
import time
from dataclasses import dataclass
from pathlib import Path
from types import SimpleNamespace

import numba
import numpy as np
import pandas as pd
import pytest
import sklearn
from scipy import optimize, stats
from sklearn.linear_model import SGDRegressor
from sklearn.preprocessing import StandardScaler

import simstudy
from tests import toys
from tests.toys import computed, error, normal, values

run = functools.partial(toys.run, verify=False)
CUT = 0.5
WORK = np.empty(10)


@dataclass(frozen=True)
class Frozen:
    x: np.ndarray


@pytest.mark.parametrize("batch", [False, True])
@pytest.mark.parametrize(
    ("wrap", "unwrap"),
    [
        (lambda x: x, lambda x: x),
        (lambda x: x[:], lambda x: x),
        (lambda x: {"x": (x[:],)}, lambda data: data["x"][0]),
        (Frozen, lambda data: data.x),
    ],
)
def test_a_design_may_refill_one_array(wrap, unwrap, batch):
    @simstudy.design(name="normal")
    def refilled(rng):
        return wrap(rng.standard_normal(out=WORK)), 0.0

    def means(data):
        return [unwrap(one).mean() for one in data] if batch else unwrap(data).mean()

    study = simstudy.Study(refilled, {}, [simstudy.method(means, batch=batch)], [error])
    results = study.run(100, runner="inline", verify=False)
    assert values(results) == values(run(normal, {"n": [10]}, [np.mean], reps=100))


def test_a_fixed_part_may_refill_one_array():
    @simstudy.design(fixed=lambda rng: rng.standard_normal(out=WORK), draws=3)
    def shared(rng, n, fixed):
        return fixed, 0.0

    found = values(run(shared, {"n": [1]}, [np.mean], reps=9))
    assert found == found[:3] * 3 and len(set(found)) == 3


def test_a_design_may_rewrite_one_file(here):
    def to_file(rng, n):
        np.save("data.npy", rng.normal(size=n))
        return Path("data.npy"), 0.0

    assert len(set(values(run(to_file, methods={"m": lambda path: np.load(path)[0]})))) == 40


class Locked:
    def __init__(self, b):
        self.b, self.lock = b, threading.Lock()


@dataclass(slots=True)
class Slotted:
    b: np.ndarray


@pytest.mark.parametrize(
    ("wrap", "unwrap"),
    [
        (lambda b: {"b": b}, lambda fit: fit["b"]),
        (lambda b: (0, [b]), lambda fit: fit[1][0]),
        (lambda b: SimpleNamespace(b=b), lambda fit: fit.b),
        (lambda b: optimize.OptimizeResult(x=b), lambda fit: fit.x),
        (Locked, lambda fit: fit.b),
        (Slotted, lambda fit: fit.b),
        (Frozen, lambda fit: fit.x),
        (pd.Series, lambda fit: fit),
    ],
)
def test_a_metric_may_edit_its_fit(wrap, unwrap):
    def vandal(fit, truth):
        unwrap(fit)[:] = 0
        return 0.0

    metrics = {"vandal": vandal, "error": lambda fit, truth: unwrap(fit)[0]}
    results = run(methods={"m": lambda x: wrap(x.copy())}, metrics=metrics)
    assert results.failures.empty
    assert values(results) == values(run(methods={"m": lambda x: x[0]}))


class Population:
    def __init__(self):
        self.rng = np.random.default_rng(0)
        self.offset = self.rng.normal()

    def draw(self, data):
        return self.rng.normal()

    def shift(self, data):
        return data[0] + self.offset


def frozen_with_a_seed():
    distribution = stats.norm()
    distribution.random_state = 3
    return lambda data: distribution.rvs()


@pytest.mark.parametrize(
    "method",
    [
        Population().draw,
        lambda data, source=np.random.RandomState(0): source.normal(),  # noqa: B008
        lambda data, sources=[random.Random(0)]: sources[0].random(),  # noqa: B008
        {"name": lambda data, source: source.normal(), "source": np.random.default_rng(0)},
        frozen_with_a_seed(),
    ],
)
def test_a_kept_generator_is_refused(here, method):
    with pytest.raises(simstudy.InputError, match="a generator made outside it"):
        run(methods={"m": method}, cache="cache")
    assert not list(here.glob("cache/*/*"))


def test_a_kept_generator_that_is_harmless_is_not(caplog):
    def reseeded(data, rng, source=np.random.RandomState(0)):  # noqa: B008
        source.seed(rng.integers(2**32))
        return source.normal()

    def line(rng, n):
        X = rng.normal(size=(n, 1))
        return (X, X[:, 0]), 0.0

    assert len(set(values(run(methods=[Population().shift, reseeded], verify=True)))) == 80
    estimator = SGDRegressor(random_state=np.random.RandomState(0), tol=None, max_iter=3)
    results = run(line, methods=[estimator], metrics=[lambda fit, truth: fit.coef_[0]], reps=3)
    assert results.failures.empty and caplog.text == ""


def test_compiled_code_follows_the_seed(caplog):
    draw = numba.njit(lambda: np.random.normal() + random.random())  # noqa: NPY002
    methods = {"m": lambda data: draw()}
    first = values(run(methods=methods))
    assert len(set(first)) == 40 and not set(first) & set(values(run(methods=methods, seed=2)))
    assert values(run(methods=methods, runner="joblib", jobs=1, verify=True)) == first
    assert caplog.text == ""


def test_a_kernel_is_compiled_again_after_an_edit_to_its_constant(here):
    scope = {"__name__": "__main__", "K": 1.0}
    kernel = numba.njit(eval("lambda: K", scope))
    assert kernel() == 1
    scope["K"] = 2.0
    assert set(values(run(methods={"m": lambda data: kernel()}))) == {2}


def test_the_config_of_scikit_learn_reaches_the_workers_and_the_keys(here):
    def is_frame(data):
        return isinstance(StandardScaler().fit_transform(data[:, None]), pd.DataFrame)

    options = {"methods": [is_frame], "reps": 2, "cache": "cache"}
    assert set(values(run(**options))) == {0}
    with sklearn.config_context(transform_output="pandas"):
        assert set(values(run(**options, runner="joblib", jobs=1))) == {1}


def table(rng, n):
    return pd.DataFrame({"x": rng.uniform(0.1, 1, n), "y": rng.normal(size=n)}), 0.0


def test_a_query_sees_the_globals_and_so_does_the_cache(here, monkeypatch):
    def below(data):
        return len(data.query("x < @CUT"))

    for cut in (0.5, 0.8):
        monkeypatch.setitem(globals(), "CUT", cut)
        results = run(table, methods=[below], cache="cache")
        expected = run(table, methods={"m": lambda data, cut=cut: (data.x < cut).sum()})
        assert (computed(results), values(results)) == (40, values(expected))


def test_a_formula_sees_the_globals():
    smf = pytest.importorskip("statsmodels.formula.api")
    methods = {
        "written": lambda data: smf.ols("y ~ np.log(x)", data).fit(),
        "setting": {"name": lambda data, f: smf.ols(f, data).fit(), "f": "y ~ np.log(x)"},
    }
    results = run(table, methods=methods, metrics={"error": lambda f, t: f.params.iloc[1]}, reps=3)
    expected = run(table, methods={"m": lambda d: np.polyfit(np.log(d.x), d.y, 1)[0]}, reps=3)
    for method in methods:
        np.testing.assert_allclose(values(results, method=method), values(expected))


def test_partials_with_update_wrapper_keep_their_arguments():
    def scaled(data, by: float):
        return by * data[0]

    methods = {
        by: functools.update_wrapper(functools.partial(scaled, by=by), scaled) for by in (1, 2)
    }
    results = run(methods=methods)
    assert [2 * x for x in values(results, method="1")] == values(results, method="2")


@pytest.mark.parametrize(
    "test",
    [
        lambda x: stats.ttest_1samp(x, 0),
        lambda x: stats.pearsonr(x, x**2),
        lambda x: stats.binomtest(int(sum(x > 0)), len(x)),
    ],
)
def test_the_result_of_a_scipy_test_is_recorded(test):
    whole = run(methods={"m": test}, metrics=None, reps=3)
    alone = run(methods={"m": lambda x: test(x).pvalue}, reps=3)
    assert values(whole, "pvalue") == values(alone) and "statistic" in whole.replications


def test_a_fit_that_is_no_number_asks_for_a_metric():
    with pytest.raises(simstudy.InputError, match=r"A method returned .* give `metrics`"):
        run(methods={"m": lambda x: SimpleNamespace(p=1)}, metrics=None)


@pytest.mark.parametrize(("cache", "said"), [("null", False), ("kept", True)])
def test_a_stopped_run_speaks_of_the_cache_only_if_it_holds_work(cli, here, cache, said):
    stop = (
        "@simstudy.method\ndef stop(data, n):\n    if n > 5: raise KeyboardInterrupt\n    return 0"
    )
    toys.write_study(here, stop)
    status, _, message = cli("run", "toy.yaml", "+methods.stop.name=stop", f"cache={cache}")
    assert (status, "cache" in message) == (130, said)


def interrupted_and_failing(*_, **__):
    try:
        raise KeyboardInterrupt
    finally:
        raise ValueError("the clean-up failed")


def test_ctrl_c_is_no_failure_of_the_method_whose_clean_up_it_breaks():
    with pytest.raises(KeyboardInterrupt):
        run(methods={"average": np.mean, "m": lambda x: interrupted_and_failing()})


def test_ctrl_c_is_not_blamed_on_the_file_that_was_being_read(cli, here, monkeypatch):
    toys.write_study(here)
    monkeypatch.setattr("simstudy.config.compose.create_defaults_list", interrupted_and_failing)
    assert cli("run", "toy.yaml")[::2] == (130, "Stopped.\n")


def test_a_timeout_that_breaks_the_clean_up_is_still_a_timeout():
    def slow(x):
        try:
            time.sleep(5)
        finally:
            raise ValueError("the clean-up failed")

    results = run(methods={"average": np.mean, "slow": slow}, reps=1, timeout=0.05)
    assert set(results.failures["message"]) == {"Timed out after 0.05 s"}


def test_a_plugin_may_be_the_first_to_load_pythons_build_settings():
    script = (
        "import sysconfig\n"
        "from simstudy.engine.worker.file_reads import Inputs, start_watching, watch\n"
        "start_watching()\n"
        "watch.current = Inputs(None)\n"
        "print(sysconfig.get_path('stdlib'))"
    )
    done = subprocess.run(
        [sys.executable, "-c", script],
        capture_output=True,
        text=True,
        cwd=Path(simstudy.__file__).parents[1],
    )
    assert Path(done.stdout.strip(), "os.py").is_file(), done.stderr

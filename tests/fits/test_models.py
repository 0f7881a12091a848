"""Fitted models are fits as they come, with the intervals that their own summaries give."""

import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from pytest import approx
from scipy.special import expit

import simstudy
from simstudy.fits.parts import coefficients
from simstudy.fits.reading import NOT_CONVERGED, read_fit

TRUTH = {"x": 1.0, "z": 0.0}
MODELS = {
    "ols": lambda d: smf.ols("y ~ x + z", d).fit(),
    "logit": lambda d: smf.logit("event ~ x + z", d).fit(disp=0),
    "glm": lambda d: smf.glm("event ~ x + z", d, family=sm.families.Binomial()).fit(),
    "mixed": lambda d: smf.mixedlm("y ~ x + z", d, groups=d["g"]).fit(),
    "cox": lambda d: smf.phreg("time ~ x + z", d, status=d["event"], ties="efron").fit(),
}
R_CODE = """
ols <- function(data) lm(y ~ x + z, data)
logit <- function(data, maxit = 25) glm(event ~ x + z, binomial, data, maxit = maxit)
gamma <- function(data) glm(time ~ x + z, Gamma("log"), data)
mixed <- function(data, steps = 1e5) {
  control <- lme4::lmerControl(optCtrl = list(maxeval = steps))
  lme4::lmer(y ~ x + z + (1 | g), data, control = control)
}
cox <- function(data, steps = 20) {
  survival::coxph(survival::Surv(time, event) ~ x + z, data, iter.max = steps)
}
welch <- function(data) t.test(y ~ event, data)
gamma_p <- function(data) coef(summary(gamma(data)))[c("x", "z"), 4]
"""


def has_r(*packages):
    code = "; ".join(
        ["TRUE", *(f"stopifnot(nzchar(system.file(package='{p}')))" for p in packages)]
    )
    command = ["Rscript", "-e", code]
    return shutil.which("Rscript") and subprocess.run(command, capture_output=True).returncode == 0


needs_r = pytest.mark.skipif(not has_r("lme4", "survival"), reason="needs R, lme4 and survival")


def trial(rng, n=60, slope=1.0, between=1.0):
    x, z = rng.normal(size=(2, n))
    g = np.arange(n) % 10
    y = slope * x + between * rng.normal(size=10)[g] + rng.normal(size=n)
    event = (rng.logistic(size=n) < slope * x).astype(int)
    time = rng.exponential(np.exp(-x))
    frame = pd.DataFrame({"x": x, "z": z, "g": g, "y": y, "event": event, "time": time})
    return frame, {"x": slope, "z": 0.0}


DATA = trial(np.random.default_rng(0))[0]


def run(methods, grid=None, reps=8, measures=("bias", "coverage", "width", "power"), **options):
    study = simstudy.Study(trial, grid or {}, methods, measures=list(measures))
    return study, study.run(reps, runner="inline", verify=False, **options)


@pytest.fixture
def r(here):
    Path("models.R").write_text(R_CODE)
    return lambda name: simstudy.r("models.R", name)


@pytest.mark.parametrize("name", MODELS)
def test_a_statsmodels_fit_has_the_intervals_of_its_summary(name):
    study, results = run({name: MODELS[name]})
    rows = results.replications.query("rep == 3")
    fit = MODELS[name](study.draw(0, 3)[0])
    places = [list(fit.model.exog_names).index(term) for term in TRUTH]
    assert results.failures.empty and rows["term"].tolist() == list(TRUTH)
    assert rows[["lower", "upper"]].to_numpy() == approx(np.asarray(fit.conf_int())[places])
    for part, own in (("estimate", fit.params), ("se", fit.bse), ("pvalue", fit.pvalues)):
        assert rows[part].tolist() == approx(np.asarray(own)[places].tolist())
    assert ("df" in rows) == (name == "ols")


@needs_r
@pytest.mark.parametrize("name", ["ols", "logit", "mixed", "cox"])
def test_an_r_model_has_the_numbers_of_its_python_twin(r, name):
    ours, theirs = (read_fit(fit(DATA), TRUTH).estimates for fit in (r(name), MODELS[name]))
    assert ours.values.keys() == theirs.values.keys()
    # statsmodels takes a mixed model's errors from the joint information, and lme4 does not.
    tolerance = 0.02 if name == "mixed" else 1e-4
    for part, values in theirs.values.items():
        assert ours.values[part] == approx(values, abs=tolerance), part


@needs_r
def test_r_tests_and_estimated_dispersions_use_t(r):
    gamma = read_fit(r("gamma")(DATA), TRUTH).estimates.values
    assert gamma["pvalue"] == approx(r("gamma_p")(DATA).tolist()) and gamma["df"] == [57, 57]
    test = r("welch")(DATA)
    values = read_fit(test, 0.0).estimates.values
    assert values["estimate"] == approx([-DATA.groupby("event")["y"].mean().diff().iloc[1]])
    assert values["lower"] + values["upper"] == test["conf.int"].tolist()


@pytest.mark.filterwarnings("ignore")
def test_a_model_that_says_it_did_not_converge_is_a_failure():
    stopped = [
        smf.logit("event ~ x + z", DATA).fit(disp=0, maxiter=1),
        smf.glm("event ~ x + z", DATA, family=sm.families.Binomial()).fit(maxiter=1),
        smf.mixedlm("y ~ x + z", DATA, groups=DATA["g"]).fit(method="nm", maxiter=1),
    ]
    assert [read_fit(fit, TRUTH).failure for fit in stopped] == [NOT_CONVERGED] * 3


@needs_r
@pytest.mark.filterwarnings("ignore")
def test_an_r_model_that_says_it_did_not_converge_is_a_failure(r):
    stopped = [r("logit")(DATA, maxit=1), r("mixed")(DATA, steps=1), r("cox")(DATA, steps=2)]
    assert [read_fit(fit, TRUTH).failure for fit in stopped] == [NOT_CONVERGED] * 3


def test_a_mixed_model_on_the_boundary_is_counted_with_a_warning():
    study, results = run({"mixed": MODELS["mixed"]}, {"between": [0.0]}, reps=12)
    with pytest.warns(Warning):
        flags = [MODELS["mixed"](study.draw(0, rep)[0]).converged for rep in range(12)]
    warned = results.warnings[results.warnings["message"].str.contains("boundary")]
    assert warned["count"].item() > len(results.failures)
    assert set(np.flatnonzero(np.logical_not(flags))) <= set(results.failures["rep"])


def irls(data):
    """Logistic regression with the start and the stopping rule that `?glm.control` describes."""
    X, y = sm.add_constant(data[["x", "z"]]), data["event"].to_numpy()
    mean = (y + 0.5) / 2
    eta, before = np.log(mean / (1 - mean)), 2 * len(y) * np.log(4 / 3)
    for _ in range(12):
        root = np.sqrt(mean * (1 - mean))
        b = np.linalg.lstsq(X.to_numpy() * root[:, None], root * eta + (y - mean) / root)[0]
        eta = X.to_numpy() @ b
        mean = np.clip(expit(eta), 1e-15, 1 - 1e-15)
        deviance = 2 * np.logaddexp(0, (1 - 2 * y) * eta).sum()
        if abs(deviance - before) < 1e-8 * (deviance + 0.1):
            return {"estimate": pd.Series(b, X.columns), "converged": True}
        before = deviance
    return {"estimate": pd.Series(b, X.columns), "converged": False}


@needs_r
def test_the_same_logistic_fit_has_the_same_bias_and_failures_in_python_and_r(r):
    methods = {"python": irls, "r": {"name": r("logit"), "maxit": 12}, "logit": MODELS["logit"]}
    _, results = run(methods, {"n": [16], "slope": [1.5]}, 150, ["bias"])
    failed = results.failures.groupby("method")["rep"].apply(list)
    bias = results.measures().groupby("method")["value"].apply(list)
    assert failed["python"] == failed["r"] and len(failed["r"]) > 5
    assert bias["python"] == approx(bias["r"], abs=1e-8)
    assert set(failed["logit"]) <= set(failed["r"])  # which is allowed fewer iterations here


@needs_r
def test_a_model_is_a_linear_fit_for_the_built_in_metrics(r):
    array_fit = sm.OLS(DATA["y"].to_numpy(), sm.add_constant(DATA[["x", "z"]].to_numpy())).fit()
    for fit in (MODELS["ols"](DATA), r("ols")(DATA), array_fit):
        slopes, intercept = coefficients(fit)
        assert [intercept, *slopes] == approx(array_fit.params.tolist())

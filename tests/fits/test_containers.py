"""One fit gives one answer, whatever holds it."""

import dataclasses
import shutil
from collections import namedtuple
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import simstudy
from simstudy.fits.parts import BROOM_NAMES, coefficients, support_of
from simstudy.fits.reading import NOT_CONVERGED, RETURNED_NAN, read_fit
from simstudy.fits.vectors import distinct_names

TERMS = ["x", "z", "x:z"]
R_CODE = """
as_list <- function(data) data
as_vector <- function(data) unlist(data)
as_frame <- function(data) {
  frame <- as.data.frame(data)
  if (length(data$estimate) > 1) frame$term <- names(data$estimate)
  frame
}
"""


@pytest.fixture(scope="module")
def in_r(tmp_path_factory):
    if not shutil.which("Rscript"):
        return {}
    file = tmp_path_factory.mktemp("r") / "forms.R"
    Path(file).write_text(R_CODE)
    return {name: simstudy.r(file, name) for name in ("as_list", "as_vector", "as_frame")}


@st.composite
def fits(draw):
    """The parts of a fit as arrays with a value for each term, and whether it converged."""
    count = draw(st.sampled_from([1, 2, 3]))
    rng = np.random.default_rng(draw(st.integers(0, 99)))
    estimate = rng.normal(size=count)
    optional = {"se": rng.random(count), "df": 1 + rng.random(count), "pvalue": rng.random(count)}
    optional |= {"lower": estimate - 1, "upper": estimate + 2}
    names = draw(st.sets(st.sampled_from(sorted(optional))))
    parts = {"estimate": estimate} | {name: optional[name] for name in sorted(names)}
    if draw(st.integers(0, 3)) == 0:
        parts[draw(st.sampled_from(list(parts)))][draw(st.integers(0, count - 1))] = np.nan
    return parts, draw(st.sampled_from([None, True, True, False]))


def containers(parts, converged, in_r):
    terms = TERMS[: len(parts["estimate"])]
    flag = {} if converged is None else {"converged": converged}
    if len(terms) == 1:
        items = {name: values.item() for name, values in parts.items()} | flag
        frame = pd.DataFrame([items])
        yield pd.Series(items)
    else:
        items = {name: pd.Series(values, terms) for name, values in parts.items()} | flag
        frame = pd.DataFrame({"term": terms, **parts, **flag})
        yield frame.set_index("term")[::-1]
        yield {name: dict(zip(terms, x, strict=True)) for name, x in parts.items()} | flag
        yield parts | {"estimate": items["estimate"]} | flag
    yield items
    yield SimpleNamespace(**items)
    yield namedtuple("Fit", items)(**items)
    yield dataclasses.make_dataclass("Fit", items, slots=True)(**items)
    yield frame
    yield frame.convert_dtypes()
    yield frame.rename(columns={own: broom for broom, own in BROOM_NAMES.items()})
    for convert in in_r.values():
        yield convert(items)


@settings(max_examples=120)
@given(fit=fits())
def test_a_random_fit_reads_alike_from_every_container(in_r, fit):
    parts, converged = fit
    count = len(parts["estimate"])
    truth = 0.5 if count == 1 else dict(zip(TERMS[:count], [1.0, 2.0, 3.0], strict=False))
    failure = RETURNED_NAN if np.isnan(list(parts.values())).any() else ""
    failure = NOT_CONVERGED if converged is False else failure
    expected = {name: values.tolist() for name, values in parts.items()}
    expected["truth"] = [0.5] if count == 1 else list(truth.values())
    for container in containers(parts, converged, in_r):
        reading = read_fit(container, truth)
        assert (reading.failure, reading.unreadable) == (failure, ""), container
        if not failure:
            assert list(reading.estimates.terms) == ([None] if count == 1 else TERMS[:count])
            assert reading.estimates.values == expected, container


def test_a_linear_fit_reads_alike_from_every_container(in_r):
    items = {"coef": np.array([0.0, 2.0]), "intercept": 3.0, "support": np.array([True, True])}
    forms = [items, SimpleNamespace(**items), pd.Series(items), pd.DataFrame(items)]
    forms += [in_r[name](items) for name in ("as_list", "as_frame") if in_r]
    for fit in forms:
        slopes, intercept = coefficients(fit)
        assert (slopes.tolist(), intercept, support_of(fit).tolist()) == ([0, 2], 3, [True, True])
    items["coef"][0] = np.nan
    for fit in (items, SimpleNamespace(**items), SimpleNamespace(coef_=items["coef"])):
        assert read_fit(fit, None, needs_estimates=False).failure == RETURNED_NAN


@pytest.mark.parametrize(
    ("flag", "fails"),
    [(np.array([True, True]), False), (np.array([True, False]), True), (pd.NA, True), (0, True)],
)
def test_converged_may_be_an_array_or_missing(flag, fails):
    for fit in ({"estimate": 1.0, "converged": flag}, SimpleNamespace(converged=flag)):
        assert read_fit(fit, 0.0).failure == (NOT_CONVERGED if fails else "")


@given(st.lists(st.sampled_from(["", "a", "a.1", "b", "0", "1"]), max_size=7))
def test_every_value_keeps_a_name_of_its_own(labels):
    names = distinct_names(labels)
    assert len(set(names)) == len(labels) and "" not in names
    assert all(label in names for label in labels if label)


def test_terms_are_matched_by_name_and_the_rest_are_left_out():
    fit = pd.Series({"(Intercept)": 1.0, "other": np.nan, "x": 2.0})
    reading = read_fit(fit, {"x": 0.0, "Intercept": 0.5, "absent": 9.0})
    assert not reading.failure and reading.estimates.terms == ("x", "Intercept", "absent")
    np.testing.assert_equal(reading.estimates.values["estimate"], [2, 1, np.nan])


def test_a_term_may_have_the_name_of_a_part():
    truth = {"intercept": 1.0, "slope": 2.0, "lower": 0.0}
    reading = read_fit({"slope": 3.0, "intercept": 4.0, "lower": 5.0, "converged": True}, truth)
    assert reading.estimates.values == {"estimate": [4, 3, 5], "truth": [1, 2, 0]}


def test_whole_numbers_as_labels_are_names():
    shares = pd.Series([2, 2, 0, 2, 1, 1]).value_counts()
    for truth in ({0: 1.0, 1: 2.0, 2: 3.0}, np.array([1.0, 2.0, 3.0])):
        assert read_fit(shares, truth).estimates.values == {
            "estimate": [1, 2, 3],
            "truth": [1, 2, 3],
        }


def test_a_single_named_number_must_be_a_term_of_the_truth(in_r):
    for fit in [{"z": 1.0}, *([in_r["as_vector"]({"z": 1.0})] if in_r else [])]:
        assert "none of its terms (z)" in read_fit(fit, {"x": 1.0}).unreadable


def test_limits_from_quantile_keep_their_meaning_in_an_r_vector():
    fit = pd.Series({"estimate": 1.0, "lower.2.5%": 0.0, "upper.97.5%": 3.0})
    assert read_fit(fit, None).estimates.values == {"estimate": [1], "lower": [0], "upper": [3]}


def test_a_count_of_0_as_df_and_a_series_beside_the_parts_do_no_harm():
    reading = read_fit({"estimate": 1.0, "df": 0, "residuals": pd.Series([np.nan, 1])}, 0.0)
    assert not reading.failure and not reading.unreadable


def test_an_objects_data_and_methods_are_no_parts():
    fit = SimpleNamespace(estimate=1.0, df=pd.DataFrame({"y": [np.nan]}), upper=str.upper)
    assert read_fit(fit, 0.0).estimates.values == {"estimate": [1], "truth": [0]}

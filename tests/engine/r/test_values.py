import datetime
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import simstudy
from simstudy.regression.designs.regression import Data

CODE = """
make <- function(code) eval(parse(text = code))
is_like <- function(x, code) identical(x, eval(parse(text = code)))
echo <- function(x) x
refit <- function(fit) unname(predict(fit, data.frame(wt = 3)))
"""


@pytest.fixture
def r(here):
    Path("f.R").write_text(CODE)
    made = {}
    return lambda name: made.setdefault(name, made.get(name) or simstudy.r("f.R", name))


def test_data_arrive_as_an_r_user_expects(r):
    frame = pd.DataFrame(
        {
            "x": [1.5, np.nan],
            "g": pd.Categorical(["b", None], ["b", "a"]),
            "s": ["é", None],
            "n": [1, 2],
        }
    )
    X = np.arange(6.0).reshape(2, 3)
    for value, code in [
        (X, "rbind(c(0, 1, 2), c(3, 4, 5))"),
        (Data(X, X[0]), "list(X = rbind(c(0, 1, 2), c(3, 4, 5)), y = c(0, 1, 2))"),
        (
            {"n": 3, "ok": True, "at": (1, 2), "no": None},
            "list(n = 3, ok = TRUE, at = c(1, 2), no = NULL)",
        ),
        (pd.Series({"a": 1.0, "b": 2.0}), "c(a = 1, b = 2)"),
        (
            frame,
            'data.frame(x = c(1.5, NA), g = factor(c("b", NA), c("b", "a")), '
            's = c("é", NA), n = 1:2)',
        ),
    ]:
        assert r("is_like")(value, code=code), code


COLUMNS = [
    (pd.array([True, None]), "c(TRUE, NA)"),
    (pd.array([1, None]), "c(1L, NA)"),
    (pd.array([2**40, None]), "c(2^40, NA)"),
    (pd.array([1.5, None]), "c(1.5, NA)"),
    (pd.array([None, None], "string"), "c(NA_character_, NA)"),
    (pd.Categorical([2, None], [2, 1], ordered=True), "ordered(c(2, NA), c(2, 1))"),
    ([datetime.date(2020, 1, 2), None], "as.Date(c('2020-01-02', NA))"),
    (
        pd.array([datetime.date(2020, 1, 2), None], "date32[pyarrow]"),
        "as.Date(c('2020-01-02', NA))",
    ),
    (pd.to_datetime(["2020-01-02 03:00", None]), "as.POSIXct(c('2020-01-02 03:00', NA), 'UTC')"),
    (
        pd.to_datetime(["2020-07-02 03:00", None]).tz_localize("Europe/Oslo"),
        "as.POSIXct(c('2020-07-02 03:00', NA), 'Europe/Oslo')",
    ),
    (
        pd.to_datetime(["2020-07-02 03:00+02:00", None]),
        "as.POSIXct(c('2020-07-02 03:00', NA), 'Etc/GMT-2')",
    ),
    (pd.to_timedelta(["1min", None]), "as.difftime(c(60, NA), units = 'secs')"),
]


def test_columns_of_times_and_missing_values_arrive_as_an_r_user_expects(r):
    for column, code in COLUMNS:
        assert r("is_like")(pd.DataFrame({"v": column}), code=f"data.frame(v = {code})"), code
    for value, code in [(np.datetime64("2020-01-02"), "as.Date('2020-01-02')"), (pd.NA, "NA")]:
        assert r("is_like")(value, code=code), code


def test_a_column_that_r_has_no_type_for_is_refused_by_name(r):
    for column in (pd.period_range("2020", periods=2), pd.interval_range(0, 2), [Decimal(1)] * 2):
        with pytest.raises(TypeError, match="The column 'when'"):
            r("echo")(pd.DataFrame({"when": column}))


def test_an_edited_frame_from_r_keeps_its_dates_and_truth_values(r):
    code = "data.frame(a = c(TRUE, NA, FALSE), d = as.Date('2020-01-01') + 1:3)"
    frame = r("make")(code)
    assert r("is_like")(frame[:2], code=f"{code}[1:2, ]")
    frame.loc[0, "a"] = 5
    assert r("echo")(frame)["a"][0] == 5


def test_values_go_from_r_to_r_unchanged(r):
    for code in [
        "c(a = 1, b = 2)",
        "c(a = 1)",
        "matrix(1:4, 2, dimnames = list(NULL, c('u', 'v')))",
        "list(1, 'a', list(b = NULL, c = 1:3))",
        "list(a = 1, a = 2)",
        "factor(c('x', NA, 'y'), ordered = TRUE)",
        "data.frame(x = 1, g = factor('a'), s = 'z')",
        "mtcars",
        "ts(c(1, 2, 4), start = 2000)",
        "table(c(1, 1, 2))",
        "c('a', NA)",
        "list(f = sum, call = quote(a + b))",
        "numeric(0)",
        "c(TRUE, NA)",
        "data.frame(a = c(TRUE, NA), d = as.Date('2020-01-01'), g = C(gl(2, 1), contr.sum))",
        "structure(list(1L, NaN), sigma = 2)",
    ]:
        assert r("is_like")(r("make")(code), code=code), code


def test_results_come_back_as_python_expects(r):
    make = r("make")
    assert make("0.1 + 0.2") == 0.1 + 0.2 and make("TRUE") is True and make("NULL") is None
    assert all(np.isnan(make(code)) for code in ("NA", "NA_integer_", "NA_real_"))
    assert make("c(a = 1, b = NA)").equals(pd.Series([1, np.nan], pd.Index(["a", "b"], object)))
    fit = make("list(coef = c(1, 0), intercept = c(b0 = 2))")
    assert fit.coef.tolist() == [1, 0] and fit["intercept"] == fit.intercept["b0"] == 2


def test_a_model_is_open_to_python_and_whole_in_r(r):
    fit = r("make")("lm(mpg ~ wt, mtcars)")
    assert r("refit")(fit) == pytest.approx(fit.coefficients @ [1, 3])


@settings(max_examples=20, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.lists(st.floats(allow_nan=False), min_size=2))
def test_every_double_survives(r, values):
    assert r("echo")(np.array(values)).tobytes() == np.array(values).tobytes()

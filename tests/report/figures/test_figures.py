import numpy as np
import pandas as pd
import pytest
from matplotlib.text import Text
from numpy.testing import assert_allclose

from simstudy import registry
from simstudy.errors import StudyError
from simstudy.report.figures import study_figure, style
from simstudy.report.files import figure_files, write_reports
from simstudy.store.record import Manifest, Record
from tests.report.records import AWKWARD, awkward, curves, record


def test_a_line_for_each_method_with_t_intervals_and_a_facet_for_each_level():
    figure = study_figure.plot(record({"s": ["x", "y"], "n": [50, 20]}))
    assert [ax.get_title() for ax in figure.axes] == ["s = x", "s = y"]
    ax = figure.axes[1]
    assert ax.lines[1].get_xydata().tolist() == [[20, 17], [50, 15]]
    half = 1.9842 * 0.25  # the t quantile on 99 degrees of freedom
    bar = ax.collections[1].get_segments()[0]
    assert_allclose(bar, [[20, 17 - half], [20, 17 + half]], atol=1e-4)
    low, high = figure.axes[0].get_ylim()
    assert low < 10 - half < 17 + half < high


def test_factors_outside_the_facets_asked_for_become_lines():
    layout = {"x": "n", "facets": ["method"], "log_x": True}
    figure = study_figure.plot(record({"s": [1, 2, 3], "n": [20, 50]}, plot=layout))
    assert [(len(ax.lines), ax.get_xscale()) for ax in figure.axes] == [(3, "log")] * 2


def test_curves_are_drawn_against_at_with_bands():
    ax = study_figure.plot(curves()).axes[0]
    assert_allclose(ax.lines[0].get_ydata(), 10 + np.sin(2 * ax.lines[0].get_xdata()))
    assert len(ax.collections) == 2


def test_a_calculation_and_a_study_that_failed_throughout_can_be_drawn():
    summary = pd.DataFrame({"t": [0.0, 1.0], "metric": "f", "mean": [3.0, 4.0]})
    ax = study_figure.plot(Record(Manifest(), summary, pd.DataFrame())).axes[0]
    assert ax.lines[0].get_xydata().tolist() == [[0, 3], [1, 4]]
    study = record({})
    study.summary = study.summary.assign(mean=np.nan, mcse=np.nan, reps=0, failed=100)
    assert figure_files(study, ("png",))["png"].startswith(b"\x89PNG")


def test_labels_are_never_mathtext():
    texts = [text for text in study_figure.plot(awkward()).findobj(Text) if text.get_text()]
    assert {AWKWARD[3], AWKWARD[6]} <= {text.get_text() for text in texts}
    assert not any(text.get_parse_math() for text in texts if "$" in text.get_text())


def test_a_named_figure_is_used_and_its_absence_or_failure_is_told(monkeypatch):
    monkeypatch.setattr(registry, "_plugins", dict(registry._plugins))
    own, _ = style.new_figure()

    @registry.figure
    def drawn_here(summary):
        return own if summary["n"].size else None

    assert study_figure.plot(record({"n": [1]}, plot={"name": "drawn_here"})) is own
    with pytest.raises(StudyError, match="KeyError"):
        study_figure.plot(record({"m": [1]}, plot={"name": "drawn_here"}))

    def absent(kind, name):
        raise study_figure.InputError(name)

    monkeypatch.setattr(registry, "find", absent)
    assert "not loaded" in study_figure.plot(record({}, plot={"name": "other"})).get_supxlabel()


def test_the_files_are_the_same_each_time(tmp_path):
    written = []
    for name in "ab":
        write_reports(record({"n": [20, 50]}, plot={}), tmp_path / name)
        written.append({path.name: path.read_bytes() for path in (tmp_path / name).iterdir()})
    assert written[0] == written[1]
    assert {"figure.png", "figure.pdf", "figure.csv"} < set(written[0])
    assert b"CreationDate" not in written[0]["figure.pdf"]
    assert b"data:image/png" in written[0]["report.html"]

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


def test_panels_form_a_true_grid_whatever_their_number():
    layout = {"x": "m", "rows": ["measure", "a"], "columns": ["b"], "metrics": ["w", "u"]}
    study = record(
        {"a": list(range(6)), "b": list("vwxyz"), "m": [1, 2]}, metrics="uvw", plot=layout
    )
    axes = np.reshape(study_figure.plot(study).axes, (12, 5))
    assert [ax.get_title() for ax in axes[0]] == [f"b = {b}" for b in "vwxyz"]
    assert [row[0].get_ylabel() for row in axes] == ["w"] * 6 + ["u"] * 6
    assert [row[-1].texts[0].get_text() for row in axes] == [f"a = {a}" for a in range(6)] * 2
    expected = study.summary.query("a == 2 and b == 'y' and metric == 'u' and method == 'lasso'")
    assert axes[8, 3].lines[0].get_ydata().tolist() == expected["mean"].tolist()


def test_log_axes_reference_lines_and_bars_that_stand_apart():
    layout = {"log_y": ["u"], "reference": {"v": [0.5]}}
    figure = study_figure.plot(record({"n": [20, 50]}, metrics="uv", plot=layout))
    figure.draw_without_rendering()
    logged, plain = figure.axes
    assert (logged.get_yscale(), plain.get_yscale(), len(logged.lines)) == ("log", "linear", 2)
    assert plain.lines[2].get_ydata() == [0.5, 0.5] and plain.get_ylim()[0] < 0.5
    first, second = (bars.get_transform().transform((20, 10))[0] for bars in plain.collections)
    assert second - first > 3  # pixels


def test_panels_that_are_left_out_are_told(caplog, monkeypatch):
    monkeypatch.setattr(study_figure, "MAX_FACETS", 2)
    figure = study_figure.plot(record({"s": list("xyz"), "n": [1, 2]}))
    assert "first 2 of 3 panels" in caplog.text and "first 2 of 3" in figure.get_supxlabel()


def test_a_figure_shows_in_a_fresh_notebook_after_its_progress():
    nbclient, nbformat = pytest.importorskip("nbclient"), pytest.importorskip("nbformat")
    code = """import time, simstudy
method = {"m": lambda x: time.sleep(0.01) or x}
simstudy.Study(lambda rng, n: (rng.normal(), 0), {"n": [5, 9]}, method).run(80, jobs=1).plot()"""
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(code)])
    nbclient.NotebookClient(notebook, timeout=120, kernel_name="python3").execute()
    *progress, shown = notebook.cells[0].outputs
    assert "image/png" in shown["data"] and "s left" in "".join(out["text"] for out in progress)

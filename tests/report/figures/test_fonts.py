import io
import warnings
from pathlib import Path

import matplotlib

from simstudy.report.figures import fonts
from simstudy.report.figures.style import new_figure


def test_a_label_borrows_a_font_that_has_its_script(monkeypatch):
    stix = Path(matplotlib.get_data_path(), "fonts/ttf/STIXGeneral.ttf")
    monkeypatch.setattr(fonts.font_manager, "findSystemFonts", lambda: [str(stix)])
    monkeypatch.setattr(fonts, "_installed", fonts._installed.__wrapped__)
    monkeypatch.setattr(fonts, "_family_with", fonts._family_with.__wrapped__)
    figure, axes = new_figure()
    title = axes[0, 0].set_title("\U0001d49c")  # a script A, which DejaVu Sans lacks
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "Glyph")
        figure.savefig(io.BytesIO(), format="png")
    assert title.get_fontfamily()[-1] == "STIXGeneral"

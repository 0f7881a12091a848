"""The files of a results folder that are meant for reading."""

import io
import os
import warnings
from pathlib import Path
from typing import TYPE_CHECKING

from simstudy.report.figures.agreement import agreement_svg
from simstudy.report.page import report_html
from simstudy.report.tables.latex import table_latex
from simstudy.report.tables.markdown import table_markdown
from simstudy.store.csv_files import write_csv
from simstudy.store.record import Record, public_measures

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Without dates and versions, the same results give the same bytes.
_METADATA: dict[str, dict[str, None]] = {
    "png": {"Software": None},
    "pdf": {"CreationDate": None, "Creator": None, "Producer": None},
}


def write_reports(record: Record, folder: str | os.PathLike[str]) -> None:
    """Write table.md, table.tex, report.html and, for a study that has one, its figure."""
    folder = Path(folder)
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "table.md").write_bytes(table_markdown(record).encode())
    (folder / "table.tex").write_bytes(table_latex(record).encode())
    if picture := agreement_svg(record):
        (folder / "agreement.svg").write_bytes(picture.encode())
    images = figure_files(record)
    for kind, content in images.items():
        (folder / f"figure.{kind}").write_bytes(content)
    if record.manifest.plot is not None:
        from simstudy.report.figures.study_figure import plotted

        points = plotted(record)
        if record.measures is not None:
            points = public_measures(points, record.manifest)
        write_csv(points, folder / "figure.csv")
    page = report_html([record], [[images["png"]] if images else []])
    (folder / "report.html").write_bytes(page.encode())


def figure_files(record: Record, kinds: tuple[str, ...] = ("png", "pdf")) -> dict[str, bytes]:
    """The figure in each format. A study that lays out a table and no plot has none."""
    if record.manifest.plot is None and record.manifest.table:
        return {}
    from simstudy.report.figures.study_figure import plot

    return image_bytes(plot(record), kinds)


def image_bytes(figure: "Figure", kinds: tuple[str, ...] = ("png", "pdf")) -> dict[str, bytes]:
    import matplotlib

    images = {}
    # Journals refuse the Type 3 fonts that matplotlib embeds by default.
    with matplotlib.rc_context({"pdf.fonttype": 42}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        for kind in kinds:
            buffer = io.BytesIO()
            figure.savefig(buffer, format=kind, dpi=170, metadata=_METADATA[kind])
            images[kind] = buffer.getvalue()
            figure.set_layout_engine("none")  # laid out once, for every format
    return images

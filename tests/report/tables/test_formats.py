import html
import io
import re
import shutil
import subprocess
import sys

import pytest
from markdown_it import MarkdownIt
from rich.cells import cell_len
from rich.console import Console

from simstudy.report.page import report_html, table_html
from simstudy.report.tables.latex import table_latex
from simstudy.report.tables.markdown import table_markdown
from simstudy.report.tables.terminal import print_table
from tests.report.records import AWKWARD, awkward, compared, failing, record, wide

LITERAL = [text.replace("\x1b", r"\x1b") for text in AWKWARD]


def printed(study, width=None, encoding="utf-8"):
    file = io.TextIOWrapper(io.BytesIO(), encoding)
    print_table(
        study, Console(file=file, width=width, force_terminal=bool(width), color_system=None)
    )
    return file.buffer.getvalue().decode()


def visible(page):
    return html.unescape(re.sub(r"<[^>]*>", "", page))


@pytest.mark.parametrize("width", [None, 50, 80, 200])
def test_the_terminal_table_fits_and_loses_no_number(width):
    study = wide()
    text = printed(study, width)
    assert max(map(cell_len, text.splitlines())) <= (width or 120)
    ours = re.findall(r"([\d.]+)(?: \(0.25\) )?✓", text)
    assert sorted(map(float, ours)) == study.summary["mean"].tolist()
    assert ("(0.25)" in text) == (width == 200)
    assert ("errors: rmse 0.25" in text) == (width != 200)


def test_piped_the_table_is_in_one_piece_and_ends_with_the_verdicts():
    lines = printed(wide()).splitlines()
    (ours,) = (i for i, line in enumerate(lines) if line.startswith("gcp"))
    assert lines[ours].index("10.00") + 5 == lines[ours + 1].index("9.94") + 4
    assert lines[-2].startswith("As a whole, the table is")
    assert "All 324 published numbers agree." in lines[-2]


def test_an_ascii_terminal_still_shows_verdicts():
    text = printed(awkward(), encoding="ascii")
    assert "10.00 (0.25) ! [2]" in text
    assert r"\u65e5" in text


READERS = {
    "terminal": printed,
    "markdown": lambda study: visible(MarkdownIt().enable("table").render(table_markdown(study))),
    "fragment": lambda study: visible(table_html(study)),
    "page": lambda study: visible(report_html([study], [[]])),
}


@pytest.mark.parametrize("form", READERS)
def test_text_stays_text(form):
    study = record({"n": [1, 2]}, AWKWARD, ["u", "v"])
    assert [text for text in LITERAL if text not in READERS[form](study)] == []
    assert "\x1b" not in READERS[form](awkward())


@pytest.mark.parametrize("form", [*READERS, "latex"])
def test_every_format_tells_of_failures_departures_and_differences(form):
    study = failing(compared(record({"n": [1, 2]}, departures=["Halved."]), [0, 6, 0, 0]))
    study.comparison.loc[1, ["verdict", "note"]] = ["explained", "Look here."]
    study.comparison.loc[3, ["cell", "n", "verdict"]] = [None, 77, "none"]
    text = " ".join((READERS | {"latex": table_latex})[form](study).split())
    for part in ("singular", "Halved.", "unconfirmed by the authors", "Look here.", "n = 77"):
        assert part in text


def test_the_page_is_self_contained():
    page = report_html([awkward(), wide()], [[b"png"], []])
    assert "<script" not in page + table_html(awkward())
    links = re.findall(r'(?:src|href)="([^"]*)"', page)
    assert links == ["#study-0", "#study-1", "data:image/png;base64,cG5n"]
    assert page.count("<circle") == 2 * (31 + 324)  # against print, and as z


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
@pytest.mark.parametrize(("make", "main"), [(wide, "table"), (awkward, "paper")])
def test_latex_compiles_alone_and_as_input(tmp_path, make, main):
    (tmp_path / "table.tex").write_text(table_latex(make()), "ascii")
    (tmp_path / "paper.tex").write_text(
        r"\documentclass{article}\usepackage{booktabs}\begin{document}"
        r"\input{table}\typeout{The paper goes on}\end{document}"
    )
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "-draftmode", main]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout
    assert "Overfull" not in done.stdout if main == "table" else "goes on" in done.stdout


def test_tables_do_not_import_matplotlib(tmp_path):
    code = (
        "import sys, simstudy.report.tables.terminal;"
        "from simstudy.report.files import write_reports;"
        "from tests.report.records import wide; write_reports(wide(), sys.argv[1]);"
        "assert 'matplotlib' not in sys.modules"
    )
    root = __file__.rpartition("tests")[0]
    subprocess.run([sys.executable, "-c", code, tmp_path], check=True, cwd=root)
    written = {path.name for path in tmp_path.iterdir()}
    assert written == {"table.md", "table.tex", "report.html", "agreement.svg"}

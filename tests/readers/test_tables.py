import gzip
import warnings

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from simstudy.errors import InputError
from simstudy.readers import tables, text
from simstudy.readers.excel_formats import as_displayed
from simstudy.readers.grid import grid_of
from simstudy.readers.tables import read_table
from simstudy.regression.datasets.own_table import read_data_set

CLEAN = "n,method,value\n50,café,49.40\n100,b,-3.1 (0.3)\n200,c,> 150\n"
ROWS = [["50", "café", "49.40"], ["100", "b", "-3.1 (0.3)"], ["200", "c", "> 150"]]
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


def rows(table):
    return [list(row) for row in zip(*map(table.texts, range(len(table.columns))), strict=True)]


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "t.csv"

    def read(content):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(path)

    return read


SAVED = {
    "clean": CLEAN,
    "gzip": gzip.compress(CLEAN.encode()),
    "unicode text": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "european": EUROPEAN.encode("cp1252"),
    "declared": "sep=;\n" + EUROPEAN,
    "minus": CLEAN.replace("-", "\u2212"),
    "spaces": CLEAN.replace(",", " ,\u00a0"),
    "title": "Table 1, as printed\n\n" + EUROPEAN,
    "padded": ",Table 1,,,\n,,,,\n" + "".join(f",{line},\n" for line in CLEAN.splitlines()),
    "comment": "# means, by n\n" + CLEAN,
}


@pytest.mark.parametrize("form", SAVED)
def test_every_way_of_saving_gives_the_same_table(read, form):
    table = read(SAVED[form])
    assert (table.columns, rows(table)) == (["n", "method", "value"], ROWS)


def test_lines_are_those_of_the_file(read):
    assert read('Title\n\na,b\n1,"x\ny"\n\n2,z').lines.tolist() == [4, 7]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a;b\n1,234;0,5", ["1.234", "0.5"]),
        ("a;b\n1.234;0,5", ["1234", "0.5"]),
        ("a;b\n1.234,50;1 000,5 (2,0)", ["1234.50", "1000.5 (2.0)"]),
        ('a,b\n"1,234",0.5', ["1234", "0.5"]),
        ('a,b\n1.234,"0,5"', ["1.234", "0.5"]),
        ("a;b\n1,2,3;x, y", ["1,2,3", "x, y"]),
        ("a\n0,5\n1,5", ["0.5"]),
        ('"a" ,"b"\n"1",5,6\n"2",7,8', ["1", "5", "6"]),
    ],
)
def test_numbers_are_respelt_by_the_evidence(read, text, expected):
    assert rows(read(text))[0] == expected


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a\tb\n1\t2\n1,234\t3", "row 3: '1,234' in column 'a' may have"),
        ("a;b\n1,234;0.5", "row 2: '1,234'"),
        ("a;b\n0,5;1\n0.5;1\n1.234;1", "row 4: '1.234'"),
        ("a,b\n1,2\n3,4,5\n6,7", "row 3: the header on row 1 has 2 cells"),
        ("a,b,c\n1,2,3\n4,5", "row 3: the header on row 1 has 3 cells"),
        ("a,b\n1,2,5\n3,4,5", "row 2: the header"),
        ('a,b\n1,"x\n2,y', "row 2: a quotation mark"),
        ("a,a\n1,2", "row 1: 2 columns are called 'a'"),
        ("a,b\n1,2\na,b", "row 3: the header is repeated"),
        ("1,2\n3,4", "Add a header"),
        ("a,b\n", "no rows"),
        ("\n", "is empty"),
        (b"PK\x03\x04 cut short", "not a readable xlsx"),
        (b"PAR1\0 cut short", "damaged Parquet"),
        (b"\xd0\xcf\x11\xe0", "old or encrypted"),
    ],
)
def test_what_is_ambiguous_or_broken_is_refused(read, content, message):
    with pytest.raises(InputError, match=f"t.csv.*{message}"):
        read(content)


def test_too_many_cells_are_refused(read, monkeypatch):
    monkeypatch.setattr(text, "MAX_CELLS", 10)
    with pytest.raises(InputError, match="more than 10 cells"):
        read(CLEAN)


def test_columns_are_found_loosely_unless_that_is_ambiguous(read):
    table = read("Rho Y,ab,AB\n1,2,3")
    assert [table.find(name) for name in ("rhoy", "AB", "z")] == [0, 2, None]
    with pytest.raises(InputError, match="'ab' or 'AB'"):
        table.find("Ab")


@pytest.mark.parametrize("cell", ["", "NA", "nan", "inf", "1e999", "1_0", "male", "> 1"])
def test_numbers_refuses_by_column_and_row(read, cell):
    cause = "has a missing value" if cell in ("", "NA", "nan") else "holds"
    with pytest.raises(InputError, match=f"row 3: column 'b' {cause}"):
        read(f"a,b\n1,2\n3,{cell}").numbers(1)


def test_a_workbook_gives_the_displayed_digits_or_all(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "t.xlsx"
    for row in (["Table 1"], [], list("abcdef"), [49.4, 0.125, 0.2441, 1234.5, 0.1, "3,1 (0,3)"]):
        book.active.append(row)
    for cell, form in zip(book.active[4], ["0.00", "0.00", "0.0%", "#,##0.00"], strict=False):
        cell.number_format = form
    book.save(path)
    grid = grid_of(path.read_bytes(), "t.xlsx", displayed=True)
    assert grid.rows[-1] == ["49.40", "0.13", "0.244", "1234.50", "0.1", "3,1 (0,3)"]
    assert grid.lines[-1] == 4
    assert rows(read_table(path)) == [["49.4", "0.125", "0.2441", "1234.5", "0.1", "3.1 (0.3)"]]
    book.create_sheet("More").append(["x"])
    book.save(path)
    with pytest.raises(InputError, match=r"several sheets .*'More'"):
        read_table(path)
    assert read_table(path, "sheet").columns == read_table(path, 1).columns == list("abcdef")


@pytest.mark.parametrize(
    ("value", "form", "shown"),
    [
        (0.0012, "0.00E+00", "1.20e-3"),
        (12345.0, "##0.0E+0", "1.23e+4"),
        (0.30149, "0.0%", "0.301"),
        (30.149, '0.0"%"', "30.1%"),
        (0.30149, "0.0#", "0.3"),
        (0.34149, "0.0#", "0.34"),
        (0.34149, "#.??", "0.34"),
        (1234567.0, "#,##0,", "1.235e+6"),
        (1234567.0, '0.0,,"M"', "1.2e+6"),
        (-0.345, "0.000;(0.00)", "-0.35"),
        (0.003, r"\(0.000\)", "(0.003)"),
        (150, '">"0', ">150"),
        (0.345, "[<1]0.00;0.0", "0.35"),
        (12.345, "[<1]0.00;0.0", "12.3"),
        (2.675, '_("$"* #,##0.00_)', "2.68"),
        (0.34, "# ?/?", "0.3"),
        (0.1 + 0.2, "General", "0.3"),
        (0, "0.00;-0.00;-", "0.00"),
    ],
)
def test_excels_formats(value, form, shown):
    assert as_displayed(value, form) == shown


@pytest.mark.parametrize("sep", [",.", ";,", "\t.", " ."])
def test_a_large_file_reads_as_a_small_one_does(read, monkeypatch, sep):
    frame = pd.DataFrame({"x": np.arange(3000) / 7, "n": np.arange(3000), "g": ["a", "b"] * 1500})
    frame.loc[2500, "x"] = np.nan
    content = frame.to_csv(sep=sep[0], decimal=sep[1], index=False, na_rep="NA")
    small = read(content)
    monkeypatch.setattr(tables, "LARGE", 4000)
    large = read(content + "\n")
    assert isinstance(large.cells[0], np.ndarray) and large.texts(2) == small.texts(2)
    for table in (small, large):
        assert table.numbers(1).tolist() == list(range(3000))
        with pytest.raises(InputError, match="row 2502: column 'x' has a missing value"):
            table.numbers(0)
        assert table.rows_where(~table.is_missing(0)).numbers(0).tolist() == [*frame["x"].dropna()]


def test_a_large_files_late_surprise_is_not_misread(read, monkeypatch):
    monkeypatch.setattr(tables, "LARGE", 4000)
    with pytest.raises(InputError, match=r"row 2002: '1\.200'"):
        read("a;b\n" + "800;1\n" * 2000 + "1.200;1\n")


def test_parquet_keeps_every_digit(tmp_path):
    frame = pd.DataFrame({"x": [1 / 3, 2, 3], "s": ["a", None, "c"]}, index=[5, 9, 6])
    frame.to_parquet(tmp_path / "t.parquet")
    table = read_table(tmp_path / "t.parquet")
    assert table.columns == ["x", "s"]
    assert table.numbers(0).tolist() == [1 / 3, 2, 3]
    assert rows(table)[1][1] == ""


@settings(derandomize=True, deadline=None, database=None)
@given(
    st.lists(st.floats(allow_nan=False, allow_infinity=False), max_size=5),
    st.sampled_from([",.", ";,", "\t,", ";.", "\t."]),
)
def test_floats_survive_any_convention(read, values, convention):
    values = [0.5, *values]
    frame = pd.DataFrame({"x": values, "y": values})
    table = read(frame.to_csv(index=False, sep=convention[0], decimal=convention[1]))
    assert table.numbers(1).tolist() == values


@settings(derandomize=True, deadline=None, database=None, max_examples=300)
@given(st.text('ab01,;\t\n" .-#', max_size=30))
def test_any_text_is_a_rectangle_or_a_clear_refusal(read, text):
    try:
        table = read(text)
    except InputError as error:
        assert "t.csv" in str(error)
    else:
        assert {len(row) for row in rows(table)} == {len(table.columns)}
        assert len(table.lines) == len(rows(table))


@pytest.mark.parametrize("writer", ["to_stata", "to_parquet", "to_feather"])
def test_a_typed_format_may_have_the_label_na_and_two_forms_of_one_label(tmp_path, writer):
    labels = ["NA", "Z\u00fcrich", "Zu\u0308rich", "Bern"] * 3
    frame = pd.DataFrame({"site": labels, "y": np.arange(12.0) ** 2})
    settings = {"to_stata": {"version": 118, "write_index": False}, "to_feather": {"version": 1}}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # newer pyarrow deprecates version 1
        getattr(frame, writer)(tmp_path / "data", **settings.get(writer, {}))
    data = read_data_set(tmp_path / "data", "y", drop_incomplete=True, categorical=["site"])
    assert data.X.tolist() == [[1, 0], [0, 1], [0, 1], [0, 0]] * 3


def test_labels_that_are_nearly_alike_are_noted(tmp_path):
    (tmp_path / "d.csv").write_text("site,y\nBern,1\nBERN,5\nBern,2\nBasel,4\n")
    data = read_data_set(tmp_path / "d.csv", "y", categorical=["site"])
    assert "'BERN' and 'Bern' count as two labels" in " ".join(data.notes)

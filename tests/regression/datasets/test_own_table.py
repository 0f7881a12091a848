import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

from simstudy.errors import InputError
from simstudy.regression.datasets.own_table import read_data_set

FRAME = pd.DataFrame({"x1": [1200, 35000, 800], "x2": [4, 5, 7], "y": [1.5, 2.5, 3.5]})
BODY = "1200,4,1.5\n35000,5,2.5\n800,7,3.5\n"


def named(names, sep=","):
    lines = zip(names, BODY.replace(",", sep).splitlines(), strict=True)
    return "".join(f"{name}{sep}{line}\n" for name, line in lines)


def workbook(*sheets):
    def save(path):
        book = openpyxl.Workbook()
        for number, rows in enumerate(sheets):
            sheet = book.create_sheet(f"More{number}") if number else book.active
            for row in rows:
                sheet.append(row)
        book.save(path)

    return save


def zipped(path):
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("folder/data.csv", FRAME.to_csv(index=False))
        archive.writestr("__MACOSX/folder/._data.csv", "")


def rds(path):
    pytest.importorskip("rdata").write_rds(path, FRAME)


ROWS = FRAME.to_numpy().tolist()
SAVED = {
    "write.table": '"x1" "x2" "y"\n' + named(['"1"', '"2"', '"3"'], " "),
    "write.table of a subset": "x1\tx2\ty\n" + named([4, 9, 2], "\t"),
    "quoted names": '"x1" "x2" "y"\n' + named(['"Fiat 128"', '"Volvo"', '"Datsun 710"'], " "),
    "aligned": FRAME.to_string(),
    "pandas twice": "Unnamed: 0,x1,x2,y\n" + named([0, 1, 2]),
    "read.csv": "X,x1,x2,y\n" + named([1, 2, 3]),
    "total": ",x1,x2,y\n" + named([1, 2, 3]) + "Total,37000,16,7.5\n",
    "total in a column": "x1,x2,y\n" + BODY + "Total:,16,7.5\n",
    "thousands points": "x1;x2;y\n1.200;4;1,5\n35.000;5;2,5\n800;7;3,5\n",
    "markdown": "| x1 | x2 | y |\n|--|--|--|\n" + BODY.replace(",", "|"),
    "text cells": workbook(
        [list(FRAME), ["1.200,0", 4, "1,5"], ["35.000", 5, "2,5"], ["800", 7, "3,5"]]
    ),
    "merged header": workbook([["Predictors", None, "y"], ["x1", "x2", None], *ROWS]),
    "index": lambda path: (
        FRAME.rename_axis("id").set_axis(pd.Index([7, 3, 5], name="id")).to_parquet(path)
    ),
    "stata": lambda path: FRAME.to_stata(path),
    "feather": lambda path: FRAME.to_feather(path),
    "xz": lambda path: FRAME.to_csv(path, compression="xz"),
    "zip": zipped,
    "rds": rds,
}


@pytest.fixture
def read(tmp_path):
    def read(content, **settings):
        path = tmp_path / "data.bin"
        path.write_text(content) if isinstance(content, str) else content(path)
        return read_data_set(path, "y", **settings)

    return read


@pytest.mark.parametrize("form", SAVED)
def test_every_way_of_saving_gives_the_same_data(read, form):
    data = read(SAVED[form])
    assert np.column_stack([data.X, data.y]).tolist() == ROWS


def test_what_is_left_out_is_said(read):
    notes = " ".join(read(SAVED["total"]).notes)
    assert "Row 5, 'Total'" in notes and "row names" in notes


def test_booleans_are_0_and_1(read):
    assert read("a,b,y\nFalse,T,1\nTRUE,F,2\n").X.tolist() == [[0, 1], [1, 0]]


def test_named_text_columns_are_dummy_coded(read):
    content = "g,x,y\nb,1,1\na,2,2\nc,3,3\nb,4,5\n"
    assert read(content, categorical=["g"]).X.tolist() == [
        [1, 0, 1],
        [0, 0, 2],
        [0, 1, 3],
        [1, 0, 4],
    ]
    with pytest.raises(InputError, match=r"column 'g' holds 'b'.*design\.categorical=NAME"):
        read(content)


def test_a_sheet_can_be_chosen(read):
    book = workbook([["x1", "income"]], [list(FRAME), *ROWS])
    assert read(book, sheet="More1").X.shape == (3, 2)
    with pytest.raises(InputError, match=r"design\.sheet=NAME"):
        read(book)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("x1;y\n1.200;1\n35.000;2\n800;3\n", "row 2: '1.200'"),
        ("x1,x2,y\n" + BODY + "37000,16,7.5\n", "row 5: it is the total"),
        ("x1,,y\n" + BODY, "column 2 has values but no name"),
        (workbook([list(FRAME), ["=B2*2", 4, 1.5], ["=B3*2", 5, 2.5]]), "A2 was never calculated"),
        (lambda path: path.write_bytes(b"$FL2@(#) IBM"), "is an SPSS file"),
    ],
)
def test_what_could_be_misread_is_refused(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)

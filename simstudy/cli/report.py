"""simstudy report"""

import argparse
import os
import re
from pathlib import Path

from simstudy.cli.screen import console, say
from simstudy.errors import InputError
from simstudy.report.files import write_reports
from simstudy.report.page import report_html
from simstudy.report.tables.terminal import print_table
from simstudy.store.data_files import read_data
from simstudy.store.folders import staging
from simstudy.store.record import Record


def report(arguments: argparse.Namespace) -> int:
    given = [Path(name).expanduser() for name in arguments.folders]
    folders = list(dict.fromkeys(folder for path in given for folder in _results_under(path)))
    if not folders:
        raise InputError(f"{given[0]} is not a results folder, and holds none. Check the path.")
    records = [read_data(folder)[0] for folder in folders]
    for folder, record in zip(folders, records, strict=True):
        with staging(folder, "report") as new:
            write_reports(record, new)
            for path in list(new.iterdir()):
                path.replace(folder / path.name)
        print_table(record, console())
        say(f"Reports in {folder}\n")
    if arguments.html or len(folders) > 1:
        whole = len(given) == 1 and given[0] not in folders
        beside = given[0] if whole else given[0].resolve().parent
        write_page(
            Path(arguments.html or beside / "report.html"), dict(zip(folders, records, strict=True))
        )
    return 0


def write_page(page: Path, records: dict[Path, Record]) -> None:
    """Write one page for several results, given by their folders."""
    figures = [[png.read_bytes() for png in folder.glob("figure.png")] for folder in records]
    text = report_html(list(records.values()), figures, _names(list(records)))
    with staging(page.parent, page.name) as new:
        (new / "page").write_text(text, encoding="utf-8")
        (new / "page").replace(page)
    say(f"One page for all: {page}")


def _results_under(path: Path) -> list[Path]:
    if (path / "manifest.json").exists():
        return [path]
    manifests = [m for depth in (1, 2, 3) for m in path.glob("[!.]*/" * depth + "manifest.json")]
    if not path.exists():  # what exists may be passed over: `results/*` includes the cache
        raise InputError(f"There is no folder {path}. Check the path.")
    return sorted((m.parent for m in manifests), key=_reading_order)


def _reading_order(folder: Path) -> tuple[Path, str]:
    """table2 comes before table10."""
    return folder.parent, re.sub(r"\d+", lambda number: number[0].zfill(20), folder.name)


def _names(folders: list[Path]) -> list[str]:
    """Paths from the common parent: runs of one experiment differ in their folders alone."""
    whole = [folder.resolve() for folder in folders]
    root = os.path.commonpath([folder.parent for folder in whole])
    return [folder.relative_to(root).as_posix() for folder in whole]

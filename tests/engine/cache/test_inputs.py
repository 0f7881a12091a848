"""An edit to an input makes its values stale, however it is reached. The audit is off here."""

import glob
import importlib
import os
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pandas as pd
import pyarrow.csv
import pyarrow.parquet
import pytest

import simstudy
from tests import toys
from tests.toys import computed, values


def run(method, **options):
    methods = {"m": method}
    return toys.run(grid={"n": [5]}, methods=methods, reps=2, cache="c", verify=False, **options)


def write_inputs(value):
    for folder in ("parts", "set", "sub dir"):
        Path(folder).mkdir(exist_ok=True)
    for old in Path("parts").iterdir():
        old.unlink()
    for i in range(value):
        Path(f"parts/{i}.txt").write_text("1")
    Path("a.txt").write_text(str(value))
    Path("a.csv").write_text(f"a\n{value}\n")
    for script in ("fit.py", "sub dir/my fit.py"):
        Path(script).write_text(f"print({value})")
    for name in ("a.parquet", "5.parquet", "set/part.parquet"):
        pd.DataFrame({"a": [value]}).to_parquet(name)
    with closing(sqlite3.connect("a.db")) as database:
        database.execute(f"pragma user_version = {value}")


def first(table):
    return table["a"][0].as_py()


def output(*words, **options):
    return float(subprocess.check_output(*words, **options))


def from_database(data):
    with closing(sqlite3.connect("a" + ".db".lower())) as database:
        return database.execute("pragma user_version").fetchone()[0]


PYTHON = [sys.executable, "-S"]
READERS = {
    "script": lambda x: output([*PYTHON, "fit.py"]),
    "script in a folder": lambda x: output([*PYTHON, "my fit.py"], cwd="sub dir"),
    "shell": lambda x: output(f"{sys.executable} -S <fit.py", shell=True),
    "quoted": lambda x: output([*PYTHON, "-c", "exec(open('sub dir/my fit.py').read())"]),
    "pandas": lambda x: pd.read_parquet("a.parquet").a[0],
    "made name": lambda x: first(pyarrow.parquet.read_table(f"{len(x)}.parquet")),
    "c alone": lambda x: first(pyarrow.csv.read_csv("a.csv")),
    "joined": lambda x: first(pyarrow.csv.read_csv(os.path.join(".", "A.CSV".lower()))),  # noqa: PTH118
    "setting": {"name": lambda x, path: first(pyarrow.csv.read_csv(path)), "path": "a.csv"},
    "data set": lambda x: pd.read_parquet("set").a[0],
    "database": from_database,
    "glob": lambda x: len(glob.glob("parts/*.txt")),  # noqa: PTH207
    "path glob": lambda x: len(list(Path("parts").rglob("*.txt"))),
    "listing": lambda x: len(list(Path("parts").iterdir())),
    "for update": lambda x: float(Path("A.TXT".lower()).open("r+").read()),  # noqa: SIM115
    "under usr": lambda x: float(Path(f"/usr/..{Path.cwd()}/a.txt").read_text()),
    "executed": lambda x: float(Path("FIT.py".lower()).read_text()[6]),
}


@pytest.mark.parametrize("name", READERS)
def test_an_edit_to_an_input(here, name):
    for value, expected in ((1, 2), (None, 0), (2, 2)):
        if value:
            write_inputs(latest := value)
        results = run(READERS[name])
        assert (computed(results), values(results)) == (expected, [latest] * 2)


def test_a_pattern_ignores_the_other_files_of_its_folder(here):
    def count(data):
        return len(glob.glob("*.txt"))  # noqa: PTH207

    run(count)
    (here / "notes.md").touch()
    assert computed(run(count)) == 0


def test_scratch_files_of_a_program_are_not_inputs(here):
    def through_files(data):
        Path("in.txt").write_text(str(data[0]))
        subprocess.run([*PYTHON, "copy_it.py", "in.txt", "out.txt"], check=True)
        return float(Path("out.txt").read_text())

    script = "import sys; open(sys.argv[2], 'w').write(open(sys.argv[1]).read())"
    (here / "copy_it.py").write_text(script)
    assert [computed(run(through_files)) for _ in range(2)] == [2, 0]


def test_values_from_a_file_that_changed_during_the_run_are_not_kept(here):
    def edited_meanwhile(data):
        value = float(Path("a.txt").read_text())
        if Path("once").exists():
            subprocess.run([*PYTHON, "-c", "open('a' + '.txt', 'w').write('22')"], check=True)
            Path("once").unlink()
        return value

    (here / "a.txt").write_text("1")
    (here / "once").touch()
    assert values(run(edited_meanwhile)) == [1, 22]
    (here / "a.txt").write_text("1")
    assert values(run(edited_meanwhile)) == [1, 1]


@pytest.mark.parametrize("name", ["'helper_5'", "f'helper_{len(x)}'"])
def test_a_module_imported_by_name(here, name, monkeypatch):
    monkeypatch.syspath_prepend(here)
    method = eval(f"lambda x: importlib.import_module({name}).K", {"importlib": importlib})
    for value, expected in (("1", 2), ("1", 0), ("22", 2)):
        (here / "helper_5.py").write_text(f"K = {value}")
        importlib.invalidate_caches()
        results = run(method, runner="joblib", jobs=1)
        sys.modules.pop("helper_5", None)
        assert (computed(results), values(results)) == (expected, [float(value)] * 2)


@pytest.mark.parametrize("depends", [["a.txt"], "*.txt", [Path("parts")], ["parts/**/*.txt"]])
def test_depends_declares_what_cannot_be_seen(here, depends):
    method = simstudy.method(lambda data: 0.0, depends=depends)
    write_inputs(1)
    assert [computed(run(method)) for _ in range(2)] == [2, 0]
    write_inputs(2)
    assert computed(run(method)) == 2


def test_depends_must_name_something(here):
    with pytest.raises(simstudy.InputError, match=r"depends on 'fit\.r', which matches no file"):
        run(simstudy.method(lambda data: 0.0, depends=["fit.r"]))
    with pytest.raises(simstudy.InputError, match="list of paths"):
        simstudy.metric(lambda fit, truth: 0.0, depends=[3])

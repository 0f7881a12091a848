"""The examples and the code blocks of the manual run as they are written, at a small size."""

import re
import runpy
import shlex
import shutil
import subprocess
import textwrap
from pathlib import Path

import pytest

import simstudy
from simstudy.readers.yaml_file import dump_yaml, read_yaml

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(r"^ *```(\w*)\n(.*?)^ *```$", re.MULTILINE | re.DOTALL)
FILE_NAME = re.compile(r"# (\w+\.(?:py|yaml|csv|R))\n")
NEEDS_THE_OUTSIDE = re.compile(r"^(make|pip|dask|simstudy data fetch)\b", re.MULTILINE)


def has_glmnet():
    command = ["Rscript", "-e", "stopifnot(nzchar(system.file(package = 'glmnet')))"]
    return shutil.which("Rscript") and subprocess.run(command, capture_output=True).returncode == 0


def blocks(page):
    """Shell blocks run in the tutorial alone: elsewhere they are whole papers and benchmarks."""
    languages = {"python", "yaml", "csv", "r", *(["sh"] if page.name == "tutorial.md" else [])}
    return [
        (language, textwrap.dedent(code))
        for language, code in BLOCK.findall(page.read_text(encoding="utf-8"))
        if language in languages and not (language == "sh" and NEEDS_THE_OUTSIDE.search(code))
    ]


PAGES = [page for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))] if blocks(page)]
EXAMPLES = sorted(path for path in ROOT.glob("examples/*") if path.suffix in (".py", ".yaml", ".R"))
EXAMPLES += sorted(ROOT.glob("examples/*/study.yaml"))


def shell(cli, code):
    for line in code.replace("\\\n", " ").splitlines():
        match shlex.split(line, comments=True):
            case ["python", script]:
                runpy.run_path(script, run_name="__main__")
            case ["simstudy", *words]:
                status, out, err = cli(*words)
                assert status == 0 and "Failed fits" not in out + err, f"{line}\n{out}{err}"
            case words:
                assert not words, f"This test cannot run {line!r}."


def run_yaml(cli, file):
    """A fragment, which has no design, is tried as a part of the study that `new` writes."""
    given = read_yaml(file)
    if not given.keys() & {"design", "defaults", "calculation"}:
        if not Path("study.yaml").exists():
            shell(cli, "simstudy new .")
        file.write_text(dump_yaml(read_yaml("study.yaml") | given), encoding="utf-8")
    shell(cli, f"simstudy run {file}")


def assert_no_failures(folder):
    for summary in folder.rglob("summary.csv"):
        assert simstudy.load(summary.parent).failures.empty, summary


def test_the_blocks_are_found():
    assert {"tutorial.md", "cli.md", "plugins.md"} <= {page.name for page in PAGES}
    found = {language for language, _ in blocks(ROOT / "docs/tutorial.md")}
    assert found == {"python", "yaml", "csv", "r", "sh"} and len(EXAMPLES) >= 5


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_block_runs(cli, small, page):
    names = {"__name__": "__main__"}
    for number, (language, code) in enumerate(blocks(page)):
        named = FILE_NAME.match(code)
        file = Path(named[1] if named else f"block{number}.{language}")
        file.write_text(code[named.end() if named else 0 :], encoding="utf-8")
        if language == "python":
            exec(compile(file.read_bytes(), small / file, "exec"), {} if named else names)
        elif language == "yaml":
            run_yaml(cli, file)
        elif language == "sh" and (".R " not in code or has_glmnet()):
            shell(cli, code)
    assert_no_failures(small)
    assert all(x.failures.empty for x in names.values() if isinstance(x, simstudy.Results))


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda path: f"{path.parent.name}/{path.name}")
def test_every_example_runs_by_the_command_in_its_heading(cli, small, example):
    if (example.suffix == ".R" or ".R]" in example.read_text("utf-8")) and not has_glmnet():
        pytest.skip("R or glmnet is not installed")
    command = re.search(r"Run: ((?:.*\\\n)*.*)", example.read_text(encoding="utf-8"))[1]
    assert example.relative_to(ROOT).as_posix() in command
    shell(cli, command)
    [summary] = small.rglob("summary.csv")
    assert simstudy.load(summary.parent).summary()["mean"].notna().all()
    assert_no_failures(small)

"""docs/api.md lists the public interface: nothing more, and nothing less."""

import inspect
import re
from pathlib import Path

import pytest

import simstudy
import simstudy.estimators

PAGE = Path(__file__).parents[1] / "docs" / "api.md"


def listed(heading, column):
    """A table's first column, as (name, its arguments in brackets or "")."""
    section = PAGE.read_text(encoding="utf-8").split(f"\n## {heading}\n")[1].split("\n## ")[0]
    [table] = [block for block in section.split("\n\n") if block.lstrip().startswith(f"| {column}")]
    return re.findall(r"^\| `(\w+)(\(.*?\))?` \|", table, flags=re.MULTILINE)


def arguments(function):
    """The signature without `self`, annotations and defaults."""
    bare = [
        inspect.Parameter(name, parameter.kind)
        for name, parameter in inspect.signature(function).parameters.items()
        if name != "self"
    ]
    return str(inspect.Signature(bare))


def names(rows):
    return sorted(name for name, _ in rows)


@pytest.mark.parametrize("module", [simstudy, simstudy.estimators], ids=lambda m: m.__name__)
def test_the_page_lists_exactly_the_exported_names(module):
    assert names(listed(module.__name__, "Name")) == sorted(module.__all__)


def test_the_page_lists_exactly_the_members_of_a_study_and_its_results():
    study = simstudy.Study(lambda rng: (rng.normal(), 0.0), methods={"itself": lambda data: data})
    for instance in (study, study.run(2, runner="inline")):
        public = [name for name in dir(instance) if not name.startswith("_")]
        assert names(listed(type(instance).__name__, "Member")) == public


@pytest.mark.parametrize(
    ("owner", "column"),
    [(simstudy, "Name"), (simstudy.Study, "Member"), (simstudy.Results, "Member")],
    ids=["simstudy", "Study", "Results"],
)
def test_the_page_gives_every_function_its_arguments(owner, column):
    for name, given in listed(owner.__name__, column):
        member = getattr(owner, name, None)
        if given or inspect.isfunction(member):
            assert given == arguments(member), name

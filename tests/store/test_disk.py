"""Full disks, damaged files, the rules of a results folder, and `simstudy cache`."""

import contextlib
import json
import os
import time

import pytest
from pandas.testing import assert_frame_equal

import simstudy
from simstudy.errors import InputError
from tests.toys import computed, run, values


@contextlib.contextmanager
def files_limited_to(size):
    resource = pytest.importorskip("resource")
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_a_full_disk_does_not_stop_the_simulation(here, caplog):
    with files_limited_to(100):
        results = run(cache="cache")
    assert values(results) == values(run())
    assert caplog.text.count("Cannot write to the cache") == 1
    assert not list(here.glob("cache/*/*.batch")) + list(here.glob("cache/*/*.partial"))


def test_a_full_disk_leaves_earlier_results_whole(here):
    run(out="out")
    before = contents(here / "out")
    with files_limited_to(2000), pytest.raises(simstudy.StudyError, match="Make room"):
        run(out="out", seed=2)
    assert contents(here / "out") == before
    assert [path.name for path in here.iterdir()] == ["out"]


@pytest.mark.parametrize(
    "damage",
    [lambda b: b"", lambda b: b[:-8], lambda b: b[:-1] + bytes([b[-1] ^ 1]), lambda b: b[::-1]],
)
def test_a_damaged_cache_file_costs_only_its_batch(here, damage):
    first = run(cache="cache")
    path = min(here.glob("cache/*/*.batch"))
    path.write_bytes(damage(path.read_bytes()))
    second = run(cache="cache")
    assert 0 < computed(second) <= 20
    assert_frame_equal(second.replications, first.replications, check_exact=True)
    assert computed(run(cache="cache")) == 0


def test_a_folder_of_other_files_is_refused(here):
    (here / "out").mkdir()
    (here / "out/thesis.tex").write_text("mine")
    for out, message in (
        ("out", "holds other files"),
        ("out/thesis.tex", "is a file"),
        (".", "use"),
    ):
        with pytest.raises(InputError, match=message):
            run(out=out)
    assert contents(here / "out") == {"thesis.tex": b"mine"}


def test_replacing_results_drops_our_files_and_keeps_the_users(here):
    run(out="out", baseline="mean")
    assert (here / "out/paired.csv").exists()
    (here / "out/notes.txt").write_text("mine")
    second = run(out="out", seed=2)
    assert values(simstudy.load("out")) == values(second)
    assert (here / "out/notes.txt").read_text() == "mine"
    assert not (here / "out/paired.csv").exists()


def test_a_newer_format_is_neither_read_nor_replaced(here):
    (here / "out").mkdir()
    (here / "out/manifest.json").write_text(json.dumps({"format": 2}))
    for attempt in (lambda: simstudy.load("out"), lambda: run(out="out")):
        with pytest.raises(InputError, match=r"format 2.*Upgrade"):
            attempt()
    assert list(contents(here / "out")) == ["manifest.json"]


def test_the_cache_command_prunes_by_last_use(here, cli):
    run(cache="results/cache", grid={"n": [5]})
    used = set(here.glob("results/cache/*/*"))
    run(cache="results/cache", grid={"n": [6]})
    batches = list(here.glob("results/cache/*/*"))
    (mine := batches[0].with_name("notes.txt")).touch()
    for path in (*batches, mine):
        os.utime(path, (time.time() - 40 * 86_400,) * 2)
    assert f"holds {len(batches)} batches" in cli("cache")[1]
    run(cache="results/cache", grid={"n": [5]})
    assert cli("cache", "prune")[0] == 0
    assert set(here.glob("results/cache/*/*")) == {*used, mine}
    assert "holds 0 batches" in cli("cache", "prune", "--days", "0")[1]
    assert mine.exists()
    assert cli("cache", "purge")[0] == cli("cache", "prune", "--days", "-1")[0] == 2

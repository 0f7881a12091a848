"""What is too large is refused at once, and odd labels come back as they were given."""

import subprocess
import sys

import numpy as np
import pytest
from pandas.testing import assert_frame_equal

import simstudy
from tests.toys import STUDY, run, write_study

# One process for all the cases, since it takes longer to start than they take to be refused.
CAPPED = """
import resource, sys
resource.setrlimit(resource.RLIMIT_AS, (2 * 2**30,) * 2)
resource.setrlimit(resource.RLIMIT_CPU, (30, 30))
from simstudy.cli import main
for words in sys.argv[1:]:
    print(main(["run", *words.split()]))
"""
LABELS = [
    "<script>",
    "a|b",
    "50%_x",
    r"$\input{x}$",
    "=1+1",
    "../x",
    "平均",
    "-3",
    "'q",
    "NA",
    'a,"b',
]


@pytest.mark.skipif(sys.platform != "linux", reason="uses Linux's limits")
def test_past_a_limit_comes_a_refusal_under_a_cap_on_memory_and_time(here):
    write_study(here)
    aliases = "a0: &a0 [x, x]\n" + "".join(
        f"a{i + 1}: &a{i + 1} [*a{i}, *a{i}]\n" for i in range(30)
    )
    (here / "aliases.yaml").write_text(aliases)
    (here / "deep.yaml").write_text("notes: " + "[" * 100_000 + "]" * 100_000)
    (here / "large.yaml").write_text(STUDY + "#" * 2**21)
    cases = {
        "toy.yaml reps=1e12": "10,000,000",
        "toy.yaml jobs=100000": "1,024",
        "toy.yaml design.n=range(1,1000000000000)": "100,000",
        "toy.yaml design.n=range(1,5000) +design.mu=range(1,5000)": "100,000",
        "aliases.yaml": "200,000",
        "deep.yaml": "40",
        "large.yaml": "limit",
    }
    done = subprocess.run([sys.executable, "-c", CAPPED, *cases], capture_output=True, text=True)
    assert done.stdout.split() == ["2"] * len(cases), done.stderr
    for message, limit in zip(done.stderr.split("simstudy: ")[1:], cases.values(), strict=True):
        assert limit in message


def test_load_returns_every_label_as_it_was_given(here):
    def design(rng, tag, shift):
        return rng.normal(shift, size=3), 0.0

    grid = {"tag": LABELS, "shift": [-1.5]}
    results = run(design, grid, dict.fromkeys(LABELS, np.mean), reps=2, out="deep/out")
    loaded = simstudy.load("deep/out")
    for frame in (loaded.summary(), loaded.replications):
        assert set(frame["tag"]) == set(frame["method"]) == set(LABELS)
        assert set(frame["shift"]) == {-1.5}
    assert_frame_equal(loaded.summary(), results.summary())
    text = (here / "deep/out/summary.csv").read_text(encoding="utf-8")
    assert ",'=1+1," in text and ",=" not in text and ",-1.5," in text
    assert {path.parent for path in here.rglob("*") if path.is_file()} == {here / "deep/out"}

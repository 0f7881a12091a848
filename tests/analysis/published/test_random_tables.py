"""Random tables with awkward labels, written in each layout and format, are read back."""

import itertools
import random
from collections import Counter

import pandas as pd

from simstudy.analysis.published.reading.headings import Vocabulary
from simstudy.analysis.published.reading.table import read_printed_table
from simstudy.errors import InputError

METHODS = ["mean", "Trimmed mean", "lasso", "adaptive lasso", "Best subset", "lasso CV", "Model 2"]
METRICS = ["mse", "bias", "relative bias", "model size", "size"]
# The study also has the levels that a careless reading would give.
FACTORS = {"n": [500, 1000, 20000, 1, 20], "delta": [0.1, 0.2, -0.5, 1, 2, 0.5, 5]}


def workbook(frame, path):
    frame.map("{:.3f}".format).to_excel(path, engine="openpyxl")


def as_text(write):
    return lambda frame, path: path.write_text(write(frame), encoding="utf-8")


def as_knitr(frame):
    return "\n".join(f"## {line}" for line in frame.to_string(float_format="%.3f").split("\n"))


def as_pdf(frame):
    lines = frame.to_string(float_format="%.3f").split("\n")
    return "\n".join(" ".join(line.split()) for line in lines)


def as_markdown(frame):
    rows = frame.to_csv(sep="|", float_format="%.3f").splitlines()
    rule = "|".join(["---"] * (rows[0].count("|") + 1))
    return "\n".join(f"|{row}|" for row in [rows[0], rule, *rows[1:]])


FORMATS = {
    "csv": as_text(lambda f: f.to_csv(float_format="%.3f")),
    "titled": as_text(lambda f: "Table 2. Results\n\n" + f.to_csv(float_format="%.3f")),
    "semicolons": as_text(lambda f: f.to_csv(sep=";", float_format="%.3f")),
    "tabs": as_text(lambda f: f.to_csv(sep="\t", float_format="%.3f")),
    "console": as_text(lambda f: f.to_string(float_format="%.3f")),
    "wrapped": as_text(lambda f: f.to_string(float_format="%.3f", line_width=60)),
    "knitr": as_text(as_knitr),
    "pdf": as_text(as_pdf),
    "markdown": as_text(as_markdown),
    "latex": as_text(lambda f: f.to_latex(float_format="%.3f")),
    "longtable": as_text(lambda f: f.to_latex(float_format="%.3f", longtable=True, caption="R")),
    "html": as_text(lambda f: f.to_html(float_format="%.3f")),
    "xlsx": workbook,
    "parquet": lambda frame, path: frame.to_parquet(path),
}


def spelt(name, level, style):
    if name not in FACTORS:
        return level
    text = str(level)
    if style["is_awkward"]:
        text = f"{level:,}" if name == "n" else text.replace("0.", ".")
    return f"{name} = {text}" if style["is_assigned"] else text


def random_table(rng):
    """Return a frame, the study's levels, and the numbers that belong to the study's cells."""
    factor = rng.choice(list(FACTORS))
    printed = {
        factor: rng.sample(FACTORS[factor][:3], 2),
        "method": rng.sample(METHODS, 3),
        "metric": rng.sample(METRICS, 2),
    }
    lacking = printed["method"][0] if rng.random() < 0.3 else None
    rng.shuffle(printed["method"])
    levels = {factor: FACTORS[factor], "method": [m for m in METHODS if m != lacking]}
    levels["metric"] = METRICS
    cells = list(itertools.product(*printed.values()))
    values = [number / 1000 for number in rng.sample(range(1, 999), len(cells))]
    style = {"is_awkward": rng.random() < 0.6, "is_assigned": rng.random() < 0.4}
    labels = [[spelt(*pair, style) for pair in zip(printed, cell, strict=True)] for cell in cells]
    tidy = pd.DataFrame(labels, columns=list(printed)).assign(value=values)
    names = rng.sample(list(printed), 3)
    down = rng.choice([1, 2, 3])
    frame = tidy.set_index(names)
    if down < 3:
        frame = tidy.pivot(index=names[:down], columns=names[down:], values="value")
        if rng.random() < 0.5:
            frame.columns.names = [None] * (3 - down)
    truth = {cell: x for cell, x in zip(cells, values, strict=True) if cell[1] != lacking}
    return frame, levels, truth


def outcome(path, levels, truth):
    try:
        entries = read_printed_table(path, Vocabulary(levels, {})).entries
    except InputError:
        return "refused"
    found = {}
    for entry in entries:
        if entry.value and all(level in levels[key] for key, level in entry.keys.items()):
            found[tuple(entry.keys.get(key) for key in levels)] = entry.value.value
    return "read" if found == truth else "misread"


def test_random_tables_are_read_rightly_or_refused(tmp_path):
    rng = random.Random(1)
    path = tmp_path / "table.xlsx"  # pandas needs the suffix; the reader goes by the content
    counts = Counter()
    for _ in range(40):
        frame, levels, truth = random_table(rng)
        for name, write in FORMATS.items():
            write(frame, path)
            result = outcome(path, levels, truth)
            assert result != "misread", f"as {name}:\n{frame}"
            counts[result] += 1
    assert counts["read"] >= 0.95 * counts.total()

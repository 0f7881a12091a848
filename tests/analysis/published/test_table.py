import itertools
import time

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from simstudy.analysis.published.reading.headings import Vocabulary
from simstudy.analysis.published.reading.table import read_printed_table
from simstudy.errors import InputError

LEVELS = {
    "n": [50, 100],
    "rho": [0.3],
    "method": ["lasso", "elastic_net"],
    "metric": ["mse", "bias"],
}


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("published") / "t.txt"

    def read(content, levels=LEVELS):
        if isinstance(content, str):
            path.write_text(content, encoding="utf-8")
        else:
            content.save(path)
        return read_printed_table(path, Vocabulary(levels, {"elastic_net": "ENet"})).entries

    return read


def found(entries):
    return {tuple(e.keys.values()): e.value.text for e in entries if e.value}


@pytest.mark.parametrize(
    ("cell", "value", "unit", "se"),
    [
        ("0.301*", 0.301, 1e-3, None),
        ("0.301†‡", 0.301, 1e-3, None),
        ("0.301ᵃ (0.003)**", 0.301, 1e-3, 0.003),
        ("30.1%", 0.301, 1e-3, None),
        ("30,1 % (0,3)", 0.301, 1e-3, 0.003),
        ("3.01\u00d710^-1", 0.301, 1e-3, None),
        ("3.01 x 10⁻¹", 0.301, 1e-3, None),
        ("3.01\u00d710\u22121", 0.301, 1e-3, None),
        ("(3.01 ± 0.03)\u00d710^(-1)", 0.301, 1e-3, 0.003),
        ("3.01\u00d710^-1 (3\u00d710^-3)", 0.301, 1e-3, 0.003),
        ("0.512(13)", 0.512, 1e-3, 0.013),
        ("5.12(13)e-1", 0.512, 1e-3, 0.013),
        ("49.4 (13)", 49.4, 0.1, 13),
        ("\u2212.30 [.02]", -0.3, 0.01, 0.02),
        ("0.30 (0.28, 0.32)", 0.3, 0.01, None),
    ],
)
def test_numbers_as_printed(read, cell, value, unit, se):
    [entry] = read(f"n\tlasso\n50\t{cell}")
    assert (entry.value.value, entry.value.unit()) == (value, pytest.approx(unit))
    assert (entry.extras["se"].value if entry.extras else None) == se


FOUR = {
    (50, "lasso"): "0.301",
    (50, "elastic_net"): "0.302",
    (100, "lasso"): "0.303",
    (100, "elastic_net"): "0.304",
}
LAYOUTS = [
    '"","n","lasso","ENet"\n"1",50,0.301,0.302\n"2",100,0.303,0.304',
    '"n" "lasso" "ENet"\n"1" 50 0.301 0.302\n"2" 100 0.303 0.304',
    "method,50,100\nlasso,0.301,0.303\nenet,0.302,0.304",
    "n,50,100\nlasso,0.301,0.303\nenet,0.302,0.304",
    "method \\ n,50,100\nlasso,0.301,0.303\nenet,0.302,0.304",
    ",Sample size,\nEstimator,50,100\nLasso,0.301,0.303\nElastic net,0.302,0.304",
    ",n,\nmethod,50,100\nlasso,0.301,0.303\nenet,0.302,0.304",
    "n = 50,,n = 100,\nlasso,enet,lasso,enet\n0.301,0.302,0.303,0.304",
    "Table 2. Errors, by method\nn = 50\nlasso,enet\n0.301,0.302\nPanel B: n = 100\nlasso,enet\n"
    "0.303,0.304\nNote: means of 1000 runs, as printed.",
    "n,lasso,se,enet,se\n50,0.301,0.1,0.302,0.1\n100,0.303,0.1,0.304,0.1",
    "n,lasso,,enet,\n,mean,SE,mean,SE\n50,0.301,0.1,0.302,0.1\n100,0.303,0.1,0.304,0.1",
    "n,lasso,enet\n50,0.301,0.302\nSE,0.1,0.1\n100,0.303,0.304\n,(0.1),(0.1)",
    "n,lasso (%),enet x 100\n50,30.1,30.2\n100,30.3,30.4",
    "Table 1: Errors\nn Lasso Elastic net\n50 0.301 (0.1) 0.302*\n100 0.303 0.304\n* Best.",
    "n   lasso   enet\n50  0,301   0,302\n100 0,303   0,304",
    "| *n* | lasso | enet |\n|:--|--:|--:|\n| 50 | **0.301** | 0.302\\* |\n| 100 | 0.303 | 0.304 |",
    r"""\begin{table}\caption{Errors, 100\%}\begin{tabular}{@{}lrr@{}}\toprule
    & \multicolumn{2}{c}{Method} \\ \cmidrule(lr){2-3}
    $n$ & \textsc{Lasso} & elastic\_net \\ \midrule  % a comment & more
    50 & $\mathbf{0.301}^{*}$ & $3.02\times10^{-1}$ \\[2pt]
    100 & 0.303 $\pm$ 0.1 & \phantom{0}30.4\% \\ \bottomrule \end{tabular}\end{table}""",
]


@pytest.mark.parametrize("content", LAYOUTS)
def test_layouts(read, content):
    entries = read(content)
    assert {(e.keys["n"], e.keys["method"]): f"{e.value.value:.3f}" for e in entries} == FOUR
    assert all(extra.value == 0.1 for entry in entries for extra in entry.extras.values())


def test_headings_name_several_keys_and_greek_letters(read):
    content = "\u03c1 = 0.3, n = 50\nlasso_mse,Lasso Bias \u00d7 10³\n0.3,12"
    assert found(read(content)) == {
        (50, 0.3, "lasso", "mse"): "0.3",
        (50, 0.3, "lasso", "bias"): "0.012",
    }


def test_a_vector_level_is_read_as_papers_print_it(read):
    levels = {"beta": [(1, 0), (0.5, 0.5)], "method": ["lasso"]}
    entries = read('beta,lasso\n"(1, 0)",0.31\n"(.5,0.50)",0.42\n', levels)
    assert found(entries) == {((1, 0), "lasso"): "0.31", ((0.5, 0.5), "lasso"): "0.42"}


def test_panels_need_a_factor_that_varies(read):
    content = "n,lasso\nrho = 0.3,\n50,0.300\nrho = 0.6,\n50,0.600"
    entries = read(content, LEVELS | {"rho": [0.3, 0.6]})
    assert found(entries) == {(50, 0.3, "lasso"): "0.300", (50, 0.6, "lasso"): "0.600"}
    with pytest.raises(InputError, match=r"rows 3 and 5 are for the same cell .* has one rho"):
        read(content)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("n,lasso\n50,0.300\n,0.003", "rows 2 and 3 are for the same cell"),
        ("n,lasso\nlight,\n50,0.300\nheavy,\n50,0.600", "rows 3 and 5 are for the same cell"),
        ("n,lasso,lasso\n50,0.3,0.4", "row 2: two columns are for the same cell"),
        ("n,lasso\n50,0.512 (13)", "row 2: .* may count last digits"),
        ("n,lasso\n50,(0.3)", "row 2: .* no number before"),
        ("n,lasso\n50,0.3k", "row 2: cannot read '0.3k'"),
        ("n,method,mse\n,lasso,0.3\n50,enet,0.3", "row 2: a label is missing"),
        ("method,7,8\nlasso,0.3,0.3", "Unknown column '7'"),
        ("n,colour,method,value\n50,red,lasso,0.3\n50,blue,lasso,0.4", "Unknown column 'colour'"),
        ("n,lasso\n50,0.3,0.4\n100,0.3", "row 2: the header on row 1 has 2 cells"),
    ],
)
def test_what_can_mean_two_things_is_refused(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_headings_that_fit_two_factors_are_refused(read):
    with pytest.raises(InputError, match="levels of n or p"):
        read("method,50,100\nlasso,0.3,0.3", LEVELS | {"p": [50, 100]})


def test_reading_takes_linear_time(read):
    def seconds(size):
        began = time.process_time()
        read("n,lasso\n" + "".join(f"{n},0.3\n" for n in range(size)), LEVELS | {"n": range(size)})
        return time.process_time() - began

    assert seconds(8000) < 24 * seconds(1000)


KEYS = {"n": [50, 100], "method": ["lasso", "enet"], "metric": ["mse", "bias"]}
TRUTH = {keys: 101 + 7 * i for i, keys in enumerate(itertools.product(*KEYS.values()))}
STYLES = ["0.{}", "0.{}*", "0,{}", "{0:.1f}%", "{1:.2f}e-1", "{1:.2f}\u00d710^-1"]


def laid_out(order, panels, down, style, errors):
    """Rows of cells: `panels` keys head the panels, `down` go down the side, the rest across."""
    panel, side, top = order[:panels], order[panels : panels + down], order[panels + down :]

    def combinations(names):
        return [dict(zip(names, x, strict=True)) for x in itertools.product(*map(KEYS.get, names))]

    def label(name, keys):
        return f"n = {keys[name]}" if name == "n" else keys[name]

    columns, rows = combinations(top), []
    for depth, name in enumerate(top):
        span = 2 ** (len(top) - depth - 1)
        labels = ["" if j % span else label(name, keys) for j, keys in enumerate(columns)]
        rows.append([*(side if depth == len(top) - 1 else [""] * down), *labels])
    for outer in combinations(panel):
        rows += [[label(name, outer)] for name in panel]
        for i, inner in enumerate(combinations(side)):
            stub = ["" if i % 2 ** (down - k - 1) else str(inner[x]) for k, x in enumerate(side)]
            values = [TRUTH[tuple((outer | inner | keys)[x] for x in KEYS)] for keys in columns]
            cells = [style.format(*([v] if "{}" in style else [v / 10, v / 100])) for v in values]
            se = "(0.2%)" if "%" in style else "(0,002)" if "," in style else "(0.002)"
            rows.append(stub + [f"{cell} {se}" if errors == "beside" else cell for cell in cells])
            rows += [[""] * down + [se] * len(cells)] * (errors == "below")
    return rows


def saved(rows, form, header_rows):
    rows = [row + [""] * (len(rows[header_rows - 1]) - len(row)) for row in rows]
    if form == "xlsx":
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        return book
    if form == "latex":
        return "\n".join(" & ".join(row).replace("%", r"\%") + r" \\ \hline" for row in rows)
    if form == "markdown":
        lines = [f"| {' | '.join(row)} |" for row in rows]
        return "\n".join([lines[0], "|---" * len(rows[0]) + "|", *lines[1:]])
    if form == "csv":
        return "\n".join(",".join(f'"{cell}"' for cell in row) for row in rows)
    return "\n".join(form.join(row) for row in rows)


@settings(max_examples=400)
@given(
    st.permutations(list(KEYS)),
    st.sampled_from([(0, 0), (0, 1), (0, 2), (1, 0), (1, 1)]),
    st.sampled_from(STYLES),
    st.sampled_from([None, "beside", "below"]),
    st.sampled_from(["csv", ";", "\t", " ", "latex", "markdown", "xlsx"]),
)
def test_any_layout_format_and_style_reads_back(read, order, split, style, errors, form):
    rows = laid_out(order, *split, style, errors)
    entries = read(saved(rows, form, 3 - sum(split)), KEYS)
    assert {tuple(e.keys.values()): e.value.value for e in entries} == {
        keys: value / 1000 for keys, value in TRUTH.items()
    }
    assert [e.value.unit() for e in entries] == pytest.approx([1e-3] * 8)
    assert [x.value for e in entries for x in e.extras.values()] == [0.002] * 8 * bool(errors)

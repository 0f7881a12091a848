import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from simstudy.errors import InputError
from simstudy.readers.yaml_file import dump_yaml, read_yaml


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("yaml") / "s.yaml"

    def read(text):
        path.write_bytes(text.encode())
        return read_yaml(path)

    return read


VALUES = {
    "no": "no",
    "on": "on",
    "true": True,
    "010": 10,
    "10_000": 10000,
    "1_2": "1_2",
    "-.5": -0.5,
    "\u22122": -2,
    "1e3": 1000,
    "2.5E+2": 250,
    "1e-3": 0.001,
    "1e30": 1e30,
    "2.0": 2.0,
    "-.inf": -math.inf,
    "12:30": "12:30",
    "2020-01-02": "2020-01-02",
    "'1e3'": "1e3",
    "=": "=",
    "": None,
}


@pytest.mark.parametrize(("text", "expected"), VALUES.items())
def test_scalars_mean_what_they_look_like(read, text, expected):
    value = read(f"a: {text}")["a"]
    assert (value, type(value)) == (expected, type(expected))


def test_keys_are_text_as_typed(read):
    assert list(read("{1: a, 0.50: b, true: c, null: d}")) == ["1", "0.50", "true", "null"]


def test_merged_keys_yield_to_explicit_ones_and_aliases_are_copies(read):
    content = read("a: &a {x: [1], y: 2}\nb: {y: 3, <<: *a}\nc: {<<: [{y: 4}, *a], x: 5}")
    assert content["b"] == {"x": [1], "y": 3}
    assert content["c"] == {"x": 5, "y": 4}
    assert content["b"]["x"] is not content["a"]["x"]


EXPANDING = "a0: &a0 [1]\n" + "".join(
    f"a{i + 1}: &a{i + 1} [{', '.join([f'*a{i}'] * 9)}]\n" for i in range(12)
)
REFUSED = {
    "line 3: 'a' is already set on line 1": "a: 1\nb: 2\na: 3",
    "line 2: found a tab": "a:\n\tb: 1",
    "line 1: unexpected colon": "title: Table 1: means",
    "line 2: remove the control": "a: 1\nb: \x07",
    "line 1: the tag": "a: !!python/object/apply:len [[]]",
    "line 1: 'x' is not a valid int": "a: !!int x",
    "line 1: expected lines": "- 1",
    "line 1: a key must be": "[1]: 2",
    "line 1: the number is too long": "a: " + "1" * 5000,
    "line 1: nested more than": "a: " + "[" * 5000,
    "line 2: nested more than": "a:\n" + "- " * 5000,
    "line 1: .* an alias holds itself": "a: &a [*a]",
    r"line \d+: more than 200,000 values": EXPANDING,
}


@pytest.mark.parametrize("message", REFUSED)
def test_faults_name_the_file_and_line(read, message):
    with pytest.raises(InputError, match=f"s.yaml, {message}"):
        read(REFUSED[message])


texts = st.text(max_size=6) | st.sampled_from([*VALUES, "<<", "~", "\x85", "a: b"])
values = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats(allow_nan=False) | texts,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(texts, inner, max_size=3),
    max_leaves=8,
)


@settings(derandomize=True, deadline=None, database=None)
@given(st.dictionaries(texts, values, max_size=3))
def test_what_is_dumped_is_read_back(read, content):
    assert repr(read(dump_yaml(content))) == repr(content)


@pytest.mark.parametrize(
    "text", ["n: [500, 1,000]", "n: [500, 1,500]", "n: 1,000", "d: {n: 2,000}"]
)
def test_grouped_digits_are_refused(tmp_path, text):
    (tmp_path / "s.yaml").write_text(text)
    with pytest.raises(InputError, match=r"line 1: .*\d,\d00.* without commas"):
        read_yaml(tmp_path / "s.yaml")


def test_tight_lists_stay_lists_and_notes_stay_as_typed(tmp_path):
    text = "a: [0,5]\nb: [50,100,200]\nnotes:\n  - Note: errors are normal  # why\n  - 1.10\n"
    (tmp_path / "s.yaml").write_text(text)
    notes = ["Note: errors are normal", "1.10"]
    assert read_yaml(tmp_path / "s.yaml") == {"a": [0, 5], "b": [50, 100, 200], "notes": notes}

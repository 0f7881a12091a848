"""Any edit to what a plug-in does changes its fingerprint; a comment does not."""

import functools
import sys
import types
from dataclasses import dataclass, field
from typing import NamedTuple

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from simstudy.engine.cache.bytecode import read_code
from simstudy.engine.cache.fingerprint import fingerprint

PRELUDE = """
import functools

def times(k):
    def decorate(f):
        @functools.wraps(f)
        def wrapper(*args, **keywords):
            return k * f(*args, **keywords)
        return wrapper
    return decorate

class Times:
    def __init__(self, f, k):
        functools.update_wrapper(self, f)
        self.f, self.k = f, k
    def __call__(self, x):
        return self.k * self.f(x)

def apply(wrap, **keywords):
    return lambda f: wrap(f, **keywords)
"""
BODY = "x.clip({keyword}={constant}) {operator} shift"
DECORATORS = [
    "times({argument})",
    "apply(Times, k={argument})",
    "apply(functools.partial, shift={argument})",
    "functools.lru_cache(3)\n@times({argument})",
    "(lambda f: functools.update_wrapper(functools.partial(f, shift={argument}), f))",
]
SHAPES = [
    "@DECORATOR\ndef plugin(x, shift={default}):\n    return BODY",
    "@DECORATOR\ndef plugin(x, *, shift={default}):\n    return [BODY for _ in x]",
    "@DECORATOR\ndef helper(x, shift={default}):\n    return BODY\nplugin = lambda x: helper(x)",
    "plugin = (DECORATOR)(lambda x, shift={default}: (lambda: BODY)())",
    "@DECORATOR\ndef plugin(x, shift={default}):\n    class Inner:\n"
    "        def fit(self):\n            return BODY\n    return Inner().fit()",
    "@DECORATOR\ndef plugin(x, shift={default}):\n    try:\n        return x.a\n"
    "    except KeyError:\n        yield BODY",
    "class Base:\n    def fit(self, x, shift={default}):\n        return BODY\n"
    "class Model(Base):\n    helper = staticmethod((DECORATOR)(lambda x: x))\nplugin = Model().fit",
]
NUMBERS = ["0", "1", "1.0", "True", "-0.0", "0.0", "300", "'1'", "b'1'", "(1,)", "None", "1j"]
PARTS = {
    "keyword": ["min", "max", "out"],
    "constant": NUMBERS,
    "default": NUMBERS,
    "argument": NUMBERS,
    "operator": ["+", "-", "*", "/", "//", "**", "<", "<=", "==", "!=", "and", "or", "in", "is"],
}


def digest_of(source):
    scope = {"__name__": "__main__"}
    exec(source, scope)
    found = fingerprint(scope["plugin"])
    assert found.digest, found.problem
    return found.digest


@st.composite
def programs(draw):
    shape = draw(st.sampled_from(SHAPES))
    on_its_own_line = "@DECORATOR" in shape
    decorator = draw(st.sampled_from([d for d in DECORATORS if on_its_own_line or "@" not in d]))
    template = shape.replace("DECORATOR", decorator).replace("BODY", BODY)
    return template, {name: draw(st.sampled_from(options)) for name, options in PARTS.items()}


@given(programs(), st.data())
def test_every_edit_gives_a_new_fingerprint(program, data):
    template, parts = program
    before = digest_of(PRELUDE + template.format(**parts))
    for name, options in PARTS.items():
        other = data.draw(st.sampled_from([x for x in options if x != parts[name]]))
        assert digest_of(PRELUDE + template.format(**parts | {name: other})) != before, name


@given(programs(), st.integers(1, 300))
def test_comments_and_blank_lines_change_nothing(program, count):
    source = PRELUDE + program[0].format(**program[1])
    commented = "\n" * count + source.replace("\n", "  # why\n# and more\n\n")
    assert digest_of(commented) == digest_of(source)


def test_every_attribute_of_a_code_object_counts():
    code = (lambda a, b, *c: a.real + b).__code__
    edits = [
        {"co_posonlyargcount": 1},
        {"co_names": ("imag",)},
        {"co_flags": code.co_flags ^ 0x20},
        {"co_consts": (*code.co_consts, 0, 7)},  # as if `dis` could not tell what uses it
    ]
    digests = {read_code(code.replace(**edit)).digest for edit in [{}, *edits]}
    assert len(digests) == len(edits) + 1


@pytest.mark.parametrize(
    "source",
    [
        "def level(c): return c.K\nplugin = lambda x: cfg.N * level(cfg)",
        "plugin = lambda x: cfg.N * vars(cfg)['K']",
        "plugin = lambda x: cfg.N * cfg.__dict__['K']",
        "plugin = lambda x, c=cfg: c.K",
        "plugin = lambda x: (cfg if x else np).K",
        "def plugin(x):\n    import settings_here as c\n    return c.K",
        "def plugin(x):\n    from settings_here import K\n    return K",
        "plugin = lambda x: __import__('settings_here').K",
        "K = cfg.K\nplugin = lambda x: eval('K + x')",
        "K = cfg.K\nplugin = lambda x: globals()[x]",
        "K = cfg.K\nplugin = lambda x: x.query('a < @K')",
    ],
)
def test_a_constant_counts_however_it_is_reached(source, monkeypatch):
    def digest(value):
        cfg = types.ModuleType("settings_here")
        cfg.K, cfg.N = value, 1
        monkeypatch.setitem(sys.modules, "settings_here", cfg)
        return digest_of(f"import numpy as np, settings_here as cfg\n{source}")

    assert digest(1) == digest(1) != digest(2)


def test_only_the_attributes_that_are_taken_of_a_module_count(monkeypatch):
    monkeypatch.setitem(sys.modules, "settings_here", cfg := types.ModuleType("settings_here"))
    source = "import settings_here\nplugin = lambda x: settings_here.K"
    cfg.K, cfg.unused = 1, 1
    before = digest_of(source)
    cfg.unused = 2
    assert digest_of(source) == before


def test_the_declared_types_of_a_kernel_count():
    single, double = (numba.njit(f"{kind}({kind})")(lambda x: x / 3) for kind in ("f4", "f8"))
    assert fingerprint(single).digest != fingerprint(double).digest


def test_the_usual_kinds_of_class_are_understood():
    class Pair(NamedTuple):
        a: int = 1

    @dataclass(slots=True)
    class Settings:
        sizes: list = field(default_factory=list)

    class Lazy:
        @functools.cached_property
        def value(self):
            return Pair(), Settings()

    assert fingerprint(Lazy()).digest


@pytest.mark.parametrize("hidden", [np.frompyfunc(lambda x: x, 1, 1), (x for x in "ab")])
def test_what_cannot_be_read_has_no_digest(hidden):
    found = fingerprint(lambda x: hidden)
    assert found.digest is None and found.problem

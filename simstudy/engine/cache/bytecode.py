"""Reads a code object: a digest of what it does, and the names and texts that it uses."""

import dis
import functools
import hashlib
import inspect
import types
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

# Every other attribute of a code object counts, also one that a later Python adds.
_POSITION = {"co_filename", "co_firstlineno", "co_linetable", "co_lnotab", "co_qualname"}
_READ_APART = {"co_code", "co_consts", "co_flags"}
_NO_EFFECT = inspect.CO_NESTED | getattr(inspect, "CO_HAS_DOCSTRING", 0)
_LOADS_NAME = ("LOAD_GLOBAL", "LOAD_NAME", "LOAD_FROM_DICT_OR_GLOBALS")
_LOADS_ATTRIBUTE = ("LOAD_ATTR", "LOAD_METHOD")

Dotted = tuple[str, ...]  # `np.linalg.norm` is ("np", "linalg", "norm")


@dataclass
class Code:
    """What a function and those nested in it do and use."""

    digest: str = ""
    globals: list[Dotted] = field(default_factory=list)  # each with the attributes taken of it
    imports: list[tuple[str, tuple[str, ...]]] = field(default_factory=list)  # module, from-list
    names: set[str] = field(default_factory=set)  # of globals and attributes alike
    texts: set[str] = field(default_factory=set)


@functools.lru_cache(maxsize=4096)
def read_code(code: types.CodeType) -> Code:
    """Comments, docstrings and line numbers do not change the digest; all else does."""
    found = Code(names=set(code.co_names))
    steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
    hashed: list[Any] = [code.co_flags & ~_NO_EFFECT, _attributes(code)]
    for index, step in enumerate(steps):
        if _loads_line_number(steps, index):
            continue
        # The raw argument, which `dis` need not understand; but a constant by its value, since
        # a docstring shifts the positions of the others.
        is_constant = step.opcode in dis.hasconst
        argument = _constant(_operand(code, step), found) if is_constant else step.arg
        hashed.append((step.opname, argument))
        if step.opname in _LOADS_NAME:
            found.globals.append((step.argval, *_attributes_after(steps, index)))
        elif step.opname == "IMPORT_NAME":
            dots, names = (_operand(code, before) for before in steps[index - 2 : index])
            found.imports.append(("." * dots + step.argval, names or ()))
    loaded = {step.arg for step in steps if step.opcode in dis.hasconst}
    unloaded = [value for i, value in enumerate(code.co_consts) if i and i not in loaded]
    hashed += [_constant(value, found) for value in unloaded if value is not None]
    found.digest = hashlib.blake2b(ascii(hashed).encode(), digest_size=16).hexdigest()
    return found


def _attributes(code: types.CodeType) -> dict[str, Any]:
    names = {name for name in dir(code) if name.startswith("co_")} - _POSITION - _READ_APART
    values = {name: getattr(code, name) for name in sorted(names)}
    return {name: value for name, value in values.items() if not callable(value)}


def _operand(code: types.CodeType, step: dis.Instruction) -> Any:
    return code.co_consts[step.arg or 0] if step.opcode in dis.hasconst else step.argval


def _constant(value: Any, found: Code) -> Any:
    """A constant in a form whose text is the same in every process."""
    if isinstance(value, types.CodeType):
        inner = read_code(value)
        found.globals += inner.globals
        found.imports += inner.imports
        found.names |= inner.names
        found.texts |= inner.texts
        return "code", inner.digest
    if isinstance(value, tuple):
        return "tuple", [_constant(item, found) for item in value]
    if isinstance(value, frozenset):
        return "set", sorted(ascii(_constant(item, found)) for item in value)
    if isinstance(value, str):
        found.texts.add(value)
    return value


def _attributes_after(steps: list[dis.Instruction], index: int) -> Iterator[str]:
    for step in steps[index + 1 :]:
        if step.opname not in _LOADS_ATTRIBUTE or step.is_jump_target:
            return
        yield step.argval


def _loads_line_number(steps: list[dis.Instruction], index: int) -> bool:
    """From Python 3.13, the body of a class stores the number of its first line."""
    following = steps[index + 1 : index + 2]
    return any(s.opname == "STORE_NAME" and s.argval == "__firstlineno__" for s in following)

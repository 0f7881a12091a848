"""Reads YAML without its surprises: `no` is a word, `010` is ten and `1e3` is a count."""

import itertools
import re
from decimal import Decimal
from pathlib import Path
from typing import Any, ClassVar

import yaml

from simstudy.errors import InputError
from simstudy.readers.text import PathLike, read_text

MAX_BYTES = 2**20
MAX_DEPTH = 40
MAX_VALUES = 200_000  # counted with every alias expanded

_TAG = "tag:yaml.org,2002:"
_SIGN = "[-+\u2212]?"
_DIGITS = r"[0-9]+(?:_[0-9]{3})*"
_PLAIN = {
    "null": r"~|null|Null|NULL|",
    "bool": r"true|True|TRUE|false|False|FALSE",
    "int": _SIGN + _DIGITS,
    "float": rf"{_SIGN}(?:(?:{_DIGITS}\.?[0-9]*|\.[0-9]+)(?:[eE]{_SIGN}[0-9]{{1,4}})?"
    r"|\.(?:inf|Inf|INF))|\.(?:nan|NaN|NAN)",
    "merge": "<<",
}
_RESOLVERS = [(_TAG + kind, re.compile(rf"(?:{form})\Z")) for kind, form in _PLAIN.items()]


def read_yaml(path: PathLike) -> dict[str, Any]:
    """The mapping in a YAML file, as plain dicts, lists, text and numbers. Keys are text."""
    name, text = Path(path).name, read_text(path, MAX_BYTES)
    try:
        root = yaml.compose(text, _Loader)
        _keep_notes_as_typed(root, text)
        content = None if root is None else _build(root, 0, [MAX_VALUES])
    except yaml.MarkedYAMLError as error:
        raise InputError(_explain(error, name)) from None
    except yaml.reader.ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        raise InputError(f"{name}, line {line}: remove the control character.") from None
    if content is not None and not isinstance(content, dict):
        raise InputError(f"{name}, line 1: expected lines of the form `key: value`.")
    return content or {}


def lines_with(path: PathLike, word: str) -> list[int]:
    """The lines of a valid YAML file on which `word` is a key or a value."""
    tokens = yaml.scan(read_text(path, MAX_BYTES), _Loader)
    found = (t for t in tokens if isinstance(t, yaml.ScalarToken) and t.value == word)
    return sorted({token.start_mark.line + 1 for token in found})


def dump_yaml(content: Any) -> str:
    """YAML that `read_yaml`, and any other reader, turns back into `content`."""
    return yaml.dump(
        content, Dumper=_Dumper, sort_keys=False, allow_unicode=True, default_flow_style=None
    )


class _Loader(yaml.SafeLoader):
    """Parses to nodes only; `_build` makes the values, so no tag can reach any code."""

    yaml_implicit_resolvers: ClassVar[dict[Any, Any]] = {None: _RESOLVERS}
    depth = 0

    def compose_node(self, parent: Any, index: Any) -> Any:
        self.depth += 1
        if self.depth > MAX_DEPTH:
            raise _fault(self.peek_event(), f"nested more than {MAX_DEPTH} levels deep")
        node = super().compose_node(parent, index)
        self.depth -= 1
        return node

    def fetch_flow_collection_start(self, token: Any) -> None:
        # The scanner runs ahead of the composer, in time quadratic in the open brackets.
        if self.flow_level > MAX_DEPTH:
            problem = f"nested more than {MAX_DEPTH} levels deep"
            raise yaml.MarkedYAMLError(problem=problem, problem_mark=self.get_mark())
        super().fetch_flow_collection_start(token)


def _keep_notes_as_typed(root: yaml.Node | None, text: str) -> None:
    """`- Note: errors are normal` is a mapping to YAML, and `- 1.10` a number."""
    for key, notes in root.value if isinstance(root, yaml.MappingNode) else ():
        if key.value != "notes" or not isinstance(notes, yaml.SequenceNode):
            continue
        for i, note in enumerate(notes.value):
            if note.tag != _TAG + "str":
                typed = " ".join(text[note.start_mark.index : _end_of(note)].split())
                notes.value[i] = yaml.ScalarNode(_TAG + "str", typed, note.start_mark, style="'")


def _end_of(node: yaml.Node) -> int:
    """A block's own end lies after any comments and spaces that follow it."""
    if isinstance(node, yaml.MappingNode) and not node.flow_style:
        return max(part.end_mark.index for part in node.value[-1])
    return node.end_mark.index


def _refuse_grouped_digits(items: list[yaml.Node]) -> None:
    """[500, 1,000] would be 500, 1 and 0. [0,5] and [100,200] are lists, and stay so."""
    pairs = [(a, b) for a, b in itertools.pairwise(items) if a.tag == _TAG + "int"]
    is_spaced = any(b.start_mark.index > a.end_mark.index + 1 for a, b in pairs)
    for a, b in pairs:
        typed = f"{a.value},{b.value}" if b.start_mark.index == a.end_mark.index + 1 else ""
        if re.fullmatch(r"[1-9]\d{0,2},0\d\d", typed) or (
            is_spaced and re.fullmatch(r"[1-9]\d?,\d{3}", typed)
        ):
            raise _fault(
                b,
                f"{typed} would be two items, {a.value} and {b.value}; write a number without "
                "commas, or put a space between two",
            )


def _build(node: yaml.Node, depth: int, budget: list[int]) -> Any:
    """The value of a node. Aliases are copied, so that changing one leaves the others alone."""
    budget[0] -= 1
    if budget[0] < 0:
        raise _fault(node, f"more than {MAX_VALUES:,} values once aliases are expanded")
    if depth > MAX_DEPTH:
        raise _fault(node, f"nested more than {MAX_DEPTH} levels deep, or an alias holds itself")
    kind = node.tag.removeprefix(_TAG)
    if isinstance(node, yaml.SequenceNode) and kind == "seq":
        if node.flow_style:
            _refuse_grouped_digits(node.value)
        return [_build(item, depth + 1, budget) for item in node.value]
    if isinstance(node, yaml.MappingNode) and kind == "map":
        return _mapping(node, depth, budget)
    if isinstance(node, yaml.ScalarNode) and (kind == "str" or kind in _PLAIN):
        return _scalar(node, kind)
    raise _fault(node, f"the tag {node.tag!r} is not supported; remove it, or quote the text")


def _mapping(node: yaml.MappingNode, depth: int, budget: list[int]) -> dict[str, Any]:
    content: dict[str, Any] = {}
    lines: dict[str, int] = {}
    if node.flow_style:
        _refuse_grouped_digits([part for pair in node.value for part in pair])
    for key, item in node.value:
        if not isinstance(key, yaml.ScalarNode):
            raise _fault(key, "a key must be a name, not a list or a mapping")
        value = _build(item, depth + 1, budget)
        if key.tag == _TAG + "merge":
            for part in value if isinstance(value, list) else [value]:
                if not isinstance(part, dict):
                    raise _fault(key, "`<<` takes a mapping, or a list of them")
                content.update({name: part[name] for name in part if name not in content})
        elif key.value in lines:
            raise _fault(key, f"{key.value!r} is already set on line {lines[key.value]}; keep one")
        else:
            content[key.value], lines[key.value] = value, key.start_mark.line + 1
    return content


def _scalar(node: yaml.ScalarNode, kind: str) -> Any:
    if node.style is None and re.fullmatch(r"[1-9]\d{0,2}(,\d{3})+", node.value):
        raise _fault(node, f"write {node.value} without commas, or a list in brackets")
    if kind in ("str", "merge"):
        return node.value
    if not re.fullmatch(_PLAIN[kind], node.value):
        raise _fault(node, f"{node.value!r} is not a valid {kind}")
    text = node.value.lower().replace("\u2212", "-").replace("_", "")
    if kind in ("null", "bool"):
        return None if kind == "null" else text == "true"
    if len(text) > 400:
        raise _fault(node, "the number is too long; quote it if it is text")
    if kind == "int":
        return int(text)
    if text.endswith(("inf", "nan")):
        return float(text.replace(".", ""))
    exact = Decimal(text)
    if re.search(r"e\+?\d", text) and exact == exact.to_integral_value() and abs(exact) <= 2**53:
        return int(exact)
    return float(text)


def _fault(place: Any, problem: str) -> yaml.MarkedYAMLError:
    return yaml.MarkedYAMLError(problem=problem, problem_mark=place.start_mark)


def _explain(error: yaml.MarkedYAMLError, name: str) -> str:
    line = error.problem_mark.line + 1 if error.problem_mark else 1
    problem = error.problem or "not valid YAML"
    if "'\\t'" in problem:
        problem = "found a tab; use spaces"
    elif "mapping values are not allowed" in problem:
        problem = "unexpected colon; check the indentation, and quote text that holds ': '"
    elif error.context and error.context_mark:
        problem += f" ({error.context}, from line {error.context_mark.line + 1})"
    return f"{name}, line {line}: {problem}."


class _Dumper(yaml.SafeDumper):
    def ignore_aliases(self, data: Any) -> bool:
        return True


def _represent_text(dumper: yaml.SafeDumper, text: str) -> yaml.Node:
    # PyYAML quotes what its own rules would misread; ours need a few more.
    style = "'" if any(form.match(text) for _, form in _RESOLVERS) else None
    return dumper.represent_scalar(_TAG + "str", text, style if text.isprintable() else '"')


_Dumper.add_representer(str, _represent_text)

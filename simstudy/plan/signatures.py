"""What a plug-in's signature asks for, and whether the settings given to it fit."""

import collections.abc
import functools
import inspect
import math
import types
import typing
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any

from simstudy.errors import InputError, defined_at, innermost, unknown
from simstudy.registry import Function, Plugin

EMPTY = inspect.Parameter.empty
_MISFIT = object()


@dataclass(frozen=True)
class Signature:
    """A function's parameters, after those that the engine fills by position."""

    leading: tuple[str, ...]
    named: dict[str, inspect.Parameter]
    takes_any: bool = False  # it has **kwargs, or cannot be inspected

    def pick(self, offered: Mapping[str, Any]) -> dict[str, Any]:
        return {name: value for name, value in offered.items() if name in self.named}


def signature(function: Function, leading: int = 0) -> Signature:
    if isinstance(function, collections.abc.Hashable):
        return _remembered(function, leading)
    return _inspect(function, leading)


def declared_signature(
    leading: tuple[str, ...], defaults: Mapping[str, Any], takes_any: bool
) -> Signature:
    """For a function in another language, whose names, such as `n.folds`, need not be Python's."""
    kind = inspect.Parameter.KEYWORD_ONLY
    named = {name: inspect.Parameter("_", kind, default=x) for name, x in defaults.items()}
    return Signature(leading, named, takes_any)


def require_leading(plugin: Plugin, expected: tuple[str, ...]) -> Signature:
    """The plug-in's signature, which must begin with a parameter for each of `expected`."""
    found = signature(plugin.function, len(expected))
    misplaced = any(name in found.named for name in expected if name != "data")
    if len(found.leading) < len(expected) or misplaced:
        raise InputError(
            f"{title(plugin)} has the wrong signature. "
            f"Write it as {plugin.name}({', '.join(expected)}, ...)."
        )
    return found


def checked_arguments(
    plugin: Plugin, found: Signature, given: Mapping[str, Any], supplied: Collection[str] = ()
) -> dict[str, Any]:
    """The given arguments, checked and converted, without those that equal their defaults."""
    what = "factor" if plugin.kind == "design" else "setting"
    choices = [name for name in found.named if name not in supplied]
    for name in given:
        if name in supplied or not (name in choices or found.takes_any):
            raise unknown(what, name, choices, f" of {mention(plugin)}")
    for name in choices:
        if name not in given and found.named[name].default is EMPTY:
            raise InputError(
                f"{title(plugin)} needs {name!r}, which the study does not give. Give it as a "
                f"{what}, give it a default, or check its spelling."
            )
    arguments = {}
    for name, value in given.items():
        parameter = found.named.get(name)
        if parameter is not None:
            if _same(value, parameter.default):
                continue
            value = _convert(plugin, parameter, value)
        arguments[name] = value
    return arguments


def defaults(found: Signature) -> dict[str, Any]:
    return {name: p.default for name, p in found.named.items() if p.default is not EMPTY}


def mention(plugin: Plugin, article: str = "the") -> str:
    """A plug-in as a message names it: "the method 'ols' (mine.py:12)"."""
    return f"{article} {plugin.kind} {plugin.name!r}{defined_at(plugin.function)}"


def title(plugin: Plugin) -> str:
    """The same, to begin a sentence."""
    return mention(plugin, "The")


def _inspect(function: Function, leading: int) -> Signature:
    if hasattr(type(inner := innermost(function)), "engine_signature"):
        found: Signature = inner.engine_signature()
        given = getattr(function, "keywords", {})
        return replace(found, named={k: p for k, p in found.named.items() if k not in given})
    try:
        parameters = list(inspect.signature(_bare(function)).parameters.values())
    except (TypeError, ValueError):
        return Signature(("",) * leading, {}, takes_any=True)
    try:
        hints = typing.get_type_hints(innermost(function))
    except Exception:  # an annotation that does not resolve checks nothing
        hints = {}
    first = [p.name for p in parameters if p.kind <= p.POSITIONAL_OR_KEYWORD][:leading]
    if any(p.kind is p.VAR_POSITIONAL for p in parameters):
        first += [""] * (leading - len(first))
    named = {
        p.name: p.replace(annotation=hints.get(p.name, EMPTY))
        for p in parameters
        if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY) and p.name not in first
    }
    return Signature(tuple(first), named, any(p.kind is p.VAR_KEYWORD for p in parameters))


def _bare(function: Function) -> Function:
    """Without what `update_wrapper` adds to a partial, which would hide its arguments."""
    if isinstance(function, functools.partial):
        return functools.partial(_bare(function.func), *function.args, **function.keywords)
    return function


_remembered = functools.lru_cache(maxsize=256)(_inspect)


def _same(value: Any, default: Any) -> bool:
    if isinstance(default, list):
        default = tuple(default)
    comparable = default is None or isinstance(default, str | int | float | tuple)
    return comparable and isinstance(value, bool) == isinstance(default, bool) and value == default


def _convert(plugin: Plugin, parameter: inspect.Parameter, value: Any) -> Any:
    converted = _as_type(value, parameter.annotation)
    if converted is not _MISFIT:
        return converted
    if typing.get_origin(parameter.annotation) is typing.Literal:
        where = f" for {mention(plugin)}"
        raise unknown(parameter.name, value, typing.get_args(parameter.annotation), where)
    raise InputError(
        f"{title(plugin)} needs {_describe(parameter.annotation)} for {parameter.name!r}, "
        f"not {value!r}."
    )


def _as_type(value: Any, hint: Any) -> Any:
    """The value as the annotated type, or _MISFIT. Annotations of other kinds accept anything."""
    origin, options = typing.get_origin(hint), typing.get_args(hint)
    if origin in (typing.Union, types.UnionType):
        fits = (_as_type(value, option) for option in options)
        return next((fit for fit in fits if fit is not _MISFIT), _MISFIT)
    if origin is typing.Literal:
        return value if value in options else _MISFIT
    if origin in (tuple, list, collections.abc.Sequence):
        if not isinstance(value, tuple):
            return _MISFIT
        uniform = origin is not tuple or options[1:] == (...,)
        items = tuple(_as_type(item, options[0] if uniform and options else Any) for item in value)
        return _MISFIT if _MISFIT in items else items
    if hint in (int, float):
        number = isinstance(value, int | float) and not isinstance(value, bool)
        whole = number and math.isfinite(value) and value == int(value)
        return hint(value) if (whole if hint is int else number) else _MISFIT
    if hint in (str, bool, types.NoneType):
        return value if isinstance(value, hint) else _MISFIT
    return value


def _describe(hint: Any) -> str:
    origin, options = typing.get_origin(hint), typing.get_args(hint)
    if origin in (typing.Union, types.UnionType):
        return " or ".join(map(_describe, options))
    if origin is typing.Literal:
        return " or ".join(map(repr, options))
    words = {int: "a whole number", float: "a number", str: "a text", bool: "true or false"}
    return "null" if hint is types.NoneType else words.get(hint, "a list (written [[...]])")

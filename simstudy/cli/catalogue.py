"""simstudy list"""

import argparse
import inspect
import textwrap
from collections.abc import Iterator

from simstudy.analysis.measures.specs import BUILT_IN
from simstudy.cli.screen import say
from simstudy.config.compose import builtin_experiments, compose
from simstudy.config.overrides import parse
from simstudy.config.plugins import load_plugins
from simstudy.errors import InputError, unknown
from simstudy.plan.cells import design_signature
from simstudy.plan.signatures import EMPTY, signature
from simstudy.registry import Plugin, registered

KINDS = ("experiments", "designs", "methods", "metrics", "measures")


def list_all(arguments: argparse.Namespace) -> int:
    words = [word for word in (arguments.kind, *arguments.words) if word]
    for override in (parse(word) for word in words if "=" in word):
        if override.key != "plugins":
            raise InputError(f"`list` takes only plugins=FILE, not {override.word}.")
        load_plugins(override.value or [])
    for kind in [word for word in words if "=" not in word] or KINDS:
        if kind not in KINDS:
            raise unknown("kind", kind, KINDS)
        if kind == "experiments":
            _print("Experiments", list(_experiments()))
            continue
        plugins = list(registered(kind[:-1]).values())
        if kind == "measures":
            plugins = [*(Plugin("measure", *item) for item in BUILT_IN.items()), *plugins]
        for paper in [None, *sorted({plugin.paper for plugin in plugins if plugin.paper})]:
            heading = kind.capitalize() + (f" of {paper}" if paper else "")
            _print(heading, [_plugin(plugin) for plugin in plugins if plugin.paper == paper])
    return 0


def _print(heading: str, entries: list[tuple[str, list[str]]]) -> None:
    width = max(len(name) for name, _ in entries) + 4
    say(f"{heading}:")
    for name, lines in entries:
        wrapped = [part for line in lines for part in textwrap.wrap(line, 118 - width)]
        say(f"  {name:<{width - 2}}" + f"\n{'':<{width}}".join(wrapped))
    say()


def _experiments() -> Iterator[tuple[str, list[str]]]:
    for name, location in builtin_experiments().items():
        values = compose(location, [])
        mark = "[two readings] " if values.get("readings") else ""
        yield name, [mark + values["title"]]


def _plugin(plugin: Plugin) -> tuple[str, list[str]]:
    about = (inspect.getdoc(plugin.function) or "").partition("\n")[0]
    fits = f"fits: {', '.join(plugin.fits)}" if plugin.fits else ""
    return plugin.name, [about, _parameters(plugin), fits]


def _parameters(plugin: Plugin) -> str:
    if plugin.kind == "design":
        found = design_signature(plugin)
    else:
        found = signature(plugin.function, {"method": 1, "metric": 2, "measure": 0}[plugin.kind])
    words = [
        name if parameter.default is EMPTY else f"{name}={parameter.default}"
        for name, parameter in found.named.items()
        if name not in ("rng", "fits", "data", "x", "draws", *(["part"] if plugin.builtin else []))
    ]
    return f"({', '.join(words)})" if words else ""

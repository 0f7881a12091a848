"""An R file's functions, as designs, methods and metrics."""

import hashlib
import os
import uuid
import weakref
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.random.mtrand import get_bit_generator

from simstudy.engine.r import process, wire
from simstudy.engine.r.to_r import encode
from simstudy.engine.worker.file_reads import unwatched, watch
from simstudy.errors import InputError, unknown
from simstudy.plan.signatures import EMPTY, Signature, declared_signature
from simstudy.readers.text import read_text
from simstudy.registry import Plugin, add

_BY_POSITION = {"design": (), "method": ("data",), "metric": ("fit", "truth")}
_MERSENNE_TWISTER = (10403, 624)  # with inversion and rejection, R's defaults; at a block's end
_DEFAULT_IN_R = "<R's default>"  # an expression, which only R can evaluate


@dataclass(frozen=True)
class RFile:
    """All that decides what a file's functions do. It travels to workers, and is fingerprinted."""

    name: str  # relative, so that a project can move with its cache
    texts: dict[str, str]  # its own, and those that it sources
    strings: tuple[str, ...]  # in its code; some may name files that it reads
    versions: dict[str, str]  # of R and of the packages that it needs
    arguments: dict[str, dict[str, Any]]  # by function: each one's default, or EMPTY
    server: str = field(
        default_factory=lambda: (
            process.SERVER.read_text("utf-8") + process.MODELS.read_text("utf-8")
        )
    )


@dataclass(frozen=True, eq=False)
class RFunction:
    """What `simstudy.r` returns. Each copy runs its file afresh, and so has state of its own."""

    file: RFile
    name: str
    kind: str = "method"

    def __post_init__(self) -> None:
        about = f"An R function in {Path(self.file.name).name}."
        vars(self).update(__name__=self.name, __doc__=about, __module__="R")  # not our own code

    def as_plugin(self, kind: str) -> Plugin:
        if kind not in _BY_POSITION:
            raise InputError(f"An R function can be a design, a method or a metric, not a {kind}.")
        return Plugin(kind, self.name, RFunction(self.file, self.name, kind))

    def engine_signature(self) -> Signature:
        """An R function draws from R's generator, so the stream is an argument of ours alone."""
        named = {
            k: x for k, x in self._arguments.items() if k not in (*self._positional, "...", "rng")
        }
        named |= {"rng": None} if self.kind == "method" else {}
        leading = _BY_POSITION[self.kind] or ("rng",)
        return declared_signature(leading, named, takes_any="..." in self._arguments)

    def __call__(self, /, *given: Any, rng: np.random.Generator | None = None, **named: Any) -> Any:
        if self.kind == "design":
            rng, given = given[0], ()
        values = dict(zip(self._positional, given, strict=False))
        values |= {k: x for k, x in named.items() if not (type(x) is str and x == _DEFAULT_IN_R)}
        session = _sessions.get(self)
        if session is None or not session.process.is_open:
            session = _sessions[self] = _Session(self.file)
        value = session.call(self.name, values, _seed(rng, self.kind))
        return self._data_and_truth(value) if self.kind == "design" else value

    @property
    def _arguments(self) -> dict[str, Any]:
        return self.file.arguments[self.name]

    @property
    def _positional(self) -> list[str]:
        """Its own names for the data, or for the fit and the truth. A metric may omit the truth."""
        names, usual = list(self._arguments), _BY_POSITION[self.kind]
        own = names[: names.index("...")] + list(usual) if "..." in names else names
        return [name for name in own[: len(usual)] if (name, self.kind) != ("data", "metric")]

    def _data_and_truth(self, value: Any) -> tuple[Any, Any]:
        if isinstance(value, dict) and "data" in value and value.keys() <= {"data", "truth"}:
            return value["data"], value.get("truth")
        if isinstance(value, list) and len(value) == 2:
            return value[0], value[1]
        raise InputError(f"The R design {self.name!r} must return list(data = ..., truth = ...)")


class _Session:
    """A file, run in an environment of its own in the shared process."""

    def __init__(self, file: RFile) -> None:
        self.process, self._token, self._file = process.shared_process(), uuid.uuid4().hex, file
        self._packages_seen = 0
        unused, self.process.unused[:] = self.process.unused[:], []
        request = {"action": "load", "token": self._token, "file": file.name, "texts": file.texts}
        request |= {"unused": unused, "packages": [name for name in file.versions if name != "R"]}
        weakref.finalize(self, self.process.unused.append, self._token)
        found = self._ask(encode(request))
        if other := [k for k, version in file.versions.items() if found.get(k) != version]:
            raise ImportError(
                f"This worker's {other[0]} is {found.get(other[0], 'missing')}, where the study "
                f"has {file.versions[other[0]]}. Give it the same R and packages"
            )

    def call(self, name: str, values: dict[str, Any], seed: np.ndarray) -> Any:
        request: dict[str, Any] = {"action": "call", "token": self._token, "name": name}
        request |= {"values": values, "seed": seed}
        request |= {"packages_seen": self._packages_seen, "has_objects": False}
        content = encode(request)
        if wire.PACKED_CLASS.encode() in content:
            content = encode(request | {"has_objects": True})
        return self._ask(content)

    def _ask(self, request: bytes) -> Any:
        reply = self.process.ask(request)
        opened, packages = reply.get("opened", {}), reply.get("packages", {})
        self._packages_seen = len(packages) or self._packages_seen
        if (inputs := watch.current) is not None and (opened or packages):
            unforeseen = [path for k, path in packages.items() if k not in self._file.versions]
            with unwatched():
                for path in opened.get("wrote", ()):
                    inputs.wrote(path)
                for path in (*opened.get("read", ()), *(f"{p}/DESCRIPTION" for p in unforeseen)):
                    inputs.read(path)
        return process.value_of(reply)


_sessions: weakref.WeakKeyDictionary[RFunction, _Session] = weakref.WeakKeyDictionary()


def r(file: str | os.PathLike[str], name: str) -> RFunction:
    """The function `name` of an R file, to be used as a design, a method or a metric.

    The file is run now, to learn its functions' arguments. It is code, like any plug-in file.
    """
    found = _describe(Path(file).expanduser())
    if name not in found.arguments:
        raise unknown("function", name, found.arguments, f" in {Path(file).name}")
    return RFunction(found, name)


def register_file(path: Path) -> None:
    """Register each function by its name, as every kind of plug-in that it could be."""
    found = _describe(path)
    for name, arguments in found.arguments.items():
        first = next(iter(arguments), None)
        kinds = {"data": ["method"], "fit": ["metric"], None: ["design"]}.get(first, _BY_POSITION)
        for kind in kinds:
            # Studies use the metric `estimate` without naming it, so no method may take its place.
            if (kind, name) != ("metric", "estimate") or first == "fit":
                add(RFunction(found, name).as_plugin(kind))


def _describe(path: Path) -> RFile:
    name = os.path.relpath(path)
    request = {"action": "describe", "file": name, "texts": {name: read_text(path)}}
    try:
        found = process.ask_new_process(request)
    except (process.RError, process.RCrash) as error:
        raise InputError(f"Cannot load {path.name}: {' '.join(str(error).split())}") from error
    if int(found["versions"]["R"].partition(".")[0]) < 4:
        raise InputError(f"R plug-ins need R 4.0 or later, not {found['versions']['R']}.")
    arguments = {
        function: {argument: _default(x) for argument, x in dict(own).items()}
        for function, own in dict(found["arguments"]).items()
    }
    texts, versions = dict(found["texts"]), dict(found["versions"])
    return RFile(name, texts, tuple(found["strings"]), versions, arguments)


def _default(described: list[Any]) -> Any:
    """From `default_of` in server.R."""
    if not described:
        return EMPTY
    return described[0] if len(described) == 1 else _DEFAULT_IN_R


def _seed(rng: np.random.Generator | None, kind: str) -> np.ndarray:
    """R's whole `.Random.seed`: the 32 bits of `set.seed` would repeat in a long study.

    A metric has no stream. It follows its method's, which it leaves as it is for other metrics.
    """
    stream = rng.bit_generator if rng else get_bit_generator()
    if kind == "metric":
        state = repr(stream.state).encode()
        words = np.frombuffer(hashlib.shake_128(state).digest(4 * 626), np.int32).copy()
    else:
        words = np.asarray(stream.random_raw(313)).view(np.int32)
    words[:2] = _MERSENNE_TWISTER
    return words

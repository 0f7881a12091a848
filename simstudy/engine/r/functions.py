"""An R file's functions, as designs, methods and metrics."""

import hashlib
import os
import weakref
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.random.mtrand import get_bit_generator

from simstudy.engine.r import wire
from simstudy.engine.r.files import DEFAULT_IN_R, RFile, describe
from simstudy.engine.r.from_r import decode
from simstudy.engine.r.replies import Reply
from simstudy.engine.r.session import Session, session_of
from simstudy.engine.r.to_r import Encoded, encode, encoded_list
from simstudy.engine.r.values import RValue, remember
from simstudy.errors import InputError, unknown
from simstudy.plan.signatures import Signature, declared_signature
from simstudy.registry import Plugin, add

SEED_DRAWS = 313  # the 64-bit numbers that R's seed takes from a stream
_BY_POSITION = {"design": (), "method": ("data",), "metric": ("fit", "truth")}
_MERSENNE_TWISTER = (10403, 624)  # with inversion and rejection, R's defaults; at a block's end


@dataclass(frozen=True)
class Receivers:
    """Who gets a function's values. R prepares them for those alone."""

    python: bool = True  # of a design's data; Python always reads a truth, a fit and a score
    other_file: bool = True


@dataclass(frozen=True, eq=False)
class RFunction:
    """What `simstudy.r` returns. A new copy of it finds its file freshly run."""

    file: RFile
    name: str
    kind: str = "method"

    def __post_init__(self) -> None:
        about = f"An R function in {self.file.name}."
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

    def __call__(self, /, *given: Any, **named: Any) -> Any:
        """Call it from Python code. The engine makes its own calls in the next two steps."""
        [reply] = self.ask([self.prepare(given, named)], Receivers())
        values = reply.result() if self.kind == "design" else [reply.result()]
        views = tuple(remember(value.new_view(), value) for value in values)
        return views if self.kind == "design" else views[0]

    def prepare(self, given: Sequence[Any], named: Mapping[str, Any]) -> Encoded:
        """Encode one call with its seed, so that its values are then free to change."""
        rng = named.get("rng")
        if self.kind == "design":
            rng, given = given[0], ()
        values = dict(zip(self._positional, given, strict=False))
        for name, value in named.items():
            if name != "rng" and not (type(value) is str and value == DEFAULT_IN_R):
                values[name] = value
        return encoded_list([values, _seed(rng, self.kind)])

    def ask(self, calls: Sequence[Encoded], receivers: Receivers) -> list[Reply]:
        """Make the calls in one request. Each value is an RValue, or for a design a pair."""
        request: dict[str, Any] = {"action": "call", "name": self.name, "kind": self.kind}
        request["wants_data_view"] = receivers.python
        request["is_for_other_file"] = receivers.other_file
        request["has_objects"] = any(wire.PACKED_CLASS.encode() in call for call in calls)
        request["calls"] = list(calls)
        replies = self.session.call(self.name, encode(request))
        for reply in replies:
            if reply.error is None:
                values = tuple(RValue(decode, *parts) for parts in reply.value)
                reply.value = values if self.kind == "design" else values[0]
        return replies

    @property
    def session(self) -> Session:
        if self not in _sessions:
            _sessions[self] = session_of(self.file)
            _sessions[self].begin(self.name)
        return _sessions[self]

    @property
    def _arguments(self) -> dict[str, Any]:
        return self.file.arguments[self.name]

    @property
    def _positional(self) -> list[str]:
        """Its own names for the data, or for the fit and the truth. A metric may omit the truth."""
        names, usual = list(self._arguments), _BY_POSITION[self.kind]
        own = names[: names.index("...")] + list(usual) if "..." in names else names
        return [name for name in own[: len(usual)] if (name, self.kind) != ("data", "metric")]


# Kept apart from the functions, which are pickled and fingerprinted.
_sessions: weakref.WeakKeyDictionary[RFunction, Session] = weakref.WeakKeyDictionary()


def r(file: str | os.PathLike[str], name: str) -> RFunction:
    """The function `name` of an R file, to be used as a design, a method or a metric.

    The file is run now, to learn its functions' arguments. It is code, like any plug-in file.
    """
    found = describe(Path(file).expanduser())
    if name not in found.arguments:
        raise unknown("function", name, found.arguments, f" in {Path(file).name}")
    return RFunction(found, name)


def register_file(path: Path) -> None:
    """Register each function by its name, as every kind of plug-in that it could be."""
    found = describe(path)
    for name, arguments in found.arguments.items():
        first = next(iter(arguments), None)
        kinds = {"data": ["method"], "fit": ["metric"], None: ["design"]}.get(first, _BY_POSITION)
        for kind in kinds:
            # Studies use the metric `estimate` without naming it, so no method may take its place.
            if (kind, name) != ("metric", "estimate") or first == "fit":
                add(RFunction(found, name).as_plugin(kind))


def _seed(rng: np.random.Generator | None, kind: str) -> np.ndarray:
    """R's whole `.Random.seed`: the 32 bits of `set.seed` would repeat in a long study.

    A metric has no stream. It follows its method's, which it leaves as it is for other metrics.
    """
    stream = rng.bit_generator if rng else get_bit_generator()
    if kind == "metric":
        state = repr(stream.state).encode()
        words = np.frombuffer(hashlib.shake_128(state).digest(8 * SEED_DRAWS), np.int32).copy()
    else:
        words = np.asarray(stream.random_raw(SEED_DRAWS)).view(np.int32)
    words[:2] = _MERSENNE_TWISTER
    return words

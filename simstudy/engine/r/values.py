"""What R's values become in Python, where no plain type would take them back to R unchanged."""

import weakref
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from simstudy.engine.r import wire
from simstudy.fits.parts import BROOM_NAMES, INFERENCE_PARTS, PARTS, ModelParts
from simstudy.fits.vectors import Vector, distinct_names

Attributes = dict[str, Any]
# In a DataFrame's `attrs`: the R class of each column that pandas cannot tell from its dtype.
R_CLASSES = "R classes"


class RValue:
    """A value as R serialised it, for another R plug-in. Python reads it only if it has to.

    packed: the value itself.
    reduced: Python's view of it; None if that is the value itself, and False if R made none.
    packages: those whose methods it needs.
    """

    __slots__ = ("_decode", "_reduced", "_view", "packages", "packed")

    def __init__(self, decode: Any, packed: bytes, reduced: Any, packages: Any) -> None:
        self.packed = packed
        self.packages: list[str] = packages or []
        self._reduced = reduced
        self._decode = decode

    @property
    def is_null(self) -> bool:
        return len(self.packed) == len(wire.HEADER) + 4

    @property
    def view(self) -> Any:
        if not hasattr(self, "_view"):
            self._view = self.new_view()
        return self._view

    def new_view(self) -> Any:
        assert self._reduced is not False
        view = self._decode(self._reduced or self.packed)
        if isinstance(view, RObject):
            view._packed, view._packages = self.packed, self.packages
        return view


originals: dict[int, RValue] = {}  # by the id of a view that Python code holds


def remember(view: Any, value: RValue) -> Any:
    """Return a copy of a value's view, noted so that it goes back to R as the original."""
    if type(view).__weakrefoffset__ and id(view) not in originals:  # unlike a plain number
        originals[id(view)] = value
        weakref.finalize(view, originals.pop, id(view), None)
    return view


def view_of(value: Any) -> Any:
    """Return a value as Python plug-ins see it."""
    return value.view if type(value) is RValue else value


class NamedList(dict[str, Any]):
    """A dict whose keys are attributes too: with `coef` and `intercept`, it is a linear fit."""

    def __getattr__(self, name: str) -> Any:
        if name in self:
            return self[name]
        raise AttributeError(name)


class UnnamedList(list[Any]):
    """A plain list of numbers would go to R as a vector. `names` are kept if some are repeated."""

    names: list[str] | None = None


class NamedNumber(float):
    """As `coef(fit)[2]` gives. Its name is mostly an accident, so it counts as a number."""

    name = ""

    def __getitem__(self, name: str) -> float:
        return {self.name: float(self)}[name]


class Array(np.ndarray):
    """One with R's `attributes`, such as `dimnames` or `class`, which hold while its shape does."""

    attributes: Attributes | None = None

    def __array_finalize__(self, source: Any) -> None:
        if getattr(source, "shape", None) == self.shape:
            self.attributes = getattr(source, "attributes", None)


class RObject(Mapping[str, Any]):
    """A fitted model or the like. R gets it back whole; Python sees its vectors, by name."""

    def __init__(
        self, packed: bytes, kind: str, parts: dict[str, Any], unpack: Any, model: Any = None
    ) -> None:
        self._packed, self._kind, self._parts, self._unpack = packed, kind, parts, unpack
        self._packages: list[str] = []
        self._model = model  # what `fit_parts` of models.R gave

    def for_r(self) -> tuple[bytes, list[str]]:
        return self._packed, self._packages

    def fit_parts(self) -> dict[str, Any]:
        """Return its parts as a fit: a model's estimates, or else the items that name a part."""
        if self._model is None:
            # An object with no estimate, such as a survival curve, may use these names otherwise.
            names = PARTS if "estimate" in self else ("pvalue", *PARTS[len(INFERENCE_PARTS) :])
            own = {BROOM_NAMES.get(name, name): name for name in self}
            return {name: self[own[name]] for name in names if name in own}
        terms = distinct_names(self._model["terms"]) if self._model["terms"] else None
        parts = ModelParts(converged=self._model["converged"])
        for name in self._model.keys() & INFERENCE_PARTS:
            parts[name] = Vector(np.atleast_1d(self._model[name]), terms)
        return parts

    def __bytes__(self) -> bytes:
        return self._packed

    def __getitem__(self, name: str) -> Any:
        return self._unpack(self._parts[name])

    def __getattr__(self, name: str) -> Any:
        if not name.startswith("_") and name in self._parts:
            return self[name]
        raise AttributeError(name)

    def __iter__(self) -> Iterator[str]:
        return iter(self._parts)

    def __len__(self) -> int:
        return len(self._parts)

    def __repr__(self) -> str:
        return f"<R object of class {self._kind}>"

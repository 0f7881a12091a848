"""What R's values become in Python, where no plain type would take them back to R unchanged."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

Attributes = dict[str, Any]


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

    def __init__(self, packed: bytes, kind: str, parts: dict[str, Any], unpack: Any) -> None:
        self._packed, self._kind, self._parts, self._unpack = packed, kind, parts, unpack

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

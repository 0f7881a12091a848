"""Python's values as R serialises its own, so that R reads them at the speed of C."""

import dataclasses
import functools
import numbers
import struct
from collections.abc import Mapping, Sequence
from pathlib import PurePath
from typing import Any

import numpy as np

from simstudy.engine.r import wire
from simstudy.engine.r.values import Attributes, NamedNumber, RObject, UnnamedList

_INT, _TWO_INTS = struct.Struct("=i").pack, struct.Struct("=2i").pack
_SCALARS = (numbers.Number, np.bool_, str)


def encode(value: Any) -> bytes:
    return wire.HEADER + _value(value)


def _value(value: Any) -> bytes:
    if type(value) is dict:  # the commonest types come first
        return _named_list(value)
    if isinstance(value, np.ndarray | complex):
        return _array(np.asanyarray(value), getattr(value, "attributes", None) or {})
    if value is None:
        return _INT(wire.NULL)
    if isinstance(value, str | PurePath):
        return _TWO_INTS(wire.STRINGS, 1) + _text(str(value))
    if isinstance(value, bool | np.bool_):
        return _vector(wire.LOGICAL, 1, _INT(bool(value)))
    if isinstance(value, numbers.Real):  # a whole one too: R's integers overflow at 2^31
        names = {"names": value.name} if isinstance(value, NamedNumber) else None
        return _vector(wire.REAL, 1, struct.pack("=d", value), names)
    if isinstance(value, bytes):
        return _vector(wire.RAW, len(value), value)
    if isinstance(value, RObject):
        return _list([bytes(value)], {"class": wire.PACKED_CLASS})
    if isinstance(value, Mapping) or hasattr(value, "_asdict"):
        return _named_list(value if isinstance(value, Mapping) else value._asdict())
    if isinstance(value, UnnamedList):
        return _list(value, {"names": value.names} if value.names else None)
    if isinstance(value, list | tuple | range):
        return _sequence(value)
    return _other(value)


def _other(value: Any) -> bytes:
    package = type(value).__module__.partition(".")[0]
    if package == "pandas":
        return _pandas(value)
    if package == "scipy" and hasattr(value, "toarray"):
        return _value(value.toarray())
    if dataclasses.is_dataclass(value):
        parts = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    elif hasattr(value, "__dict__") and not callable(value):
        parts = {k: x for k, x in vars(value).items() if k[0] != "_" and not callable(x)}
    else:
        raise TypeError(f"R cannot be sent a {type(value).__name__}. Use arrays, frames or dicts")
    if "coef_" in parts:  # a fitted estimator of scikit-learn's
        parts |= {"coef": parts["coef_"], "intercept": parts.get("intercept_", 0.0)}
    return _named_list({name: part for name, part in parts.items() if part is not None})


def _sequence(items: Sequence[Any]) -> bytes:
    """A vector, if all its items are numbers or all are texts; or else a list."""
    kinds = {isinstance(item, str) for item in items}
    if len(kinds) != 1 or not all(isinstance(item, _SCALARS) for item in items):
        return _list(items)
    if kinds == {True}:
        return _strings(items)
    values = np.array(items)
    return _array(values.astype(float) if values.dtype.kind in "iuO" else values, {})


def _array(values: np.ndarray, attributes: Attributes) -> bytes:
    if type(values) is not np.ndarray and np.ma.isMaskedArray(values):
        values = np.where(np.ma.getmaskarray(values), wire.NA_REAL, np.ma.getdata(values))
    if values.ndim > 1:
        attributes = {"dim": np.array(values.shape, np.int32)} | attributes
    kind = values.dtype.kind
    if kind in "USO":
        return _objects(values.ravel("F").tolist(), attributes)
    if kind == "M":
        seconds = (values - np.datetime64(0, "s")) / np.timedelta64(1, "s")
        return _array(seconds, attributes | {"class": ["POSIXct", "POSIXt"], "tzone": "UTC"})
    if kind not in "biufc":
        raise TypeError(f"R cannot be sent an array of {values.dtype}")
    code = {"b": wire.LOGICAL, "c": wire.COMPLEX}.get(kind, wire.REAL)
    if kind in "iu" and (values.dtype == np.int32 or np.all(np.abs(values) < 2**31)):
        code = wire.INTEGER
    content = values.astype(wire.DTYPES[code], copy=False).tobytes("F")
    return _vector(code, values.size, content, attributes)


def _objects(items: list[Any], attributes: Attributes) -> bytes:
    """None is NA, among texts or among truth values."""
    known = [item for item in items if item is not None]
    if all(isinstance(item, str) for item in known):
        return _strings(items, attributes)
    if all(isinstance(item, bool | np.bool_) for item in known):
        flags = np.array([wire.NA_INTEGER if x is None else x for x in items], np.int32)
        return _vector(wire.LOGICAL, len(items), flags.tobytes(), attributes)
    if all(isinstance(item, numbers.Real) for item in known):
        return _array(
            np.array([wire.NA_REAL if x is None else x for x in items], float), attributes
        )
    return _list(items, attributes)


def _pandas(value: Any) -> bytes:
    import pandas as pd

    if not isinstance(value, pd.DataFrame):
        is_named = isinstance(value, pd.Series) and value.index.dtype.kind not in "iu"
        return _column(pd.Series(value), {"names": _texts(value.index)} if is_named else {})
    has_names = value.index.dtype.kind not in "iu" and value.index.is_unique
    rows = _texts(value.index) if has_names else np.array([wire.NA_INTEGER, -len(value)], np.int32)
    attributes = {"names": _texts(value.columns), "class": "data.frame", "row.names": rows}
    content = b"".join(_column(column, {}) for _, column in value.items())
    return _vector(wire.LIST, value.shape[1], content, attributes)


def _column(column: Any, attributes: Attributes) -> bytes:
    if column.dtype == "category":
        codes = column.cat.codes.to_numpy().astype(np.int32) + 1
        codes[codes == 0] = wire.NA_INTEGER
        kind = ["ordered", "factor"] if column.cat.ordered else "factor"
        return _array(codes, attributes | {"levels": _texts(column.cat.categories), "class": kind})
    if not isinstance(column.dtype, np.dtype) or column.dtype.kind == "O":
        return _objects(column.astype(object).where(column.notna(), None).tolist(), attributes)
    values = column.to_numpy()
    if values.dtype.kind == "f":  # in pandas, NaN means missing
        values = np.where(np.isnan(values), wire.NA_REAL, values)
    return _array(values, attributes)


def _texts(labels: Any) -> np.ndarray:
    return np.array([str(label) for label in labels], object)


def _named_list(parts: Mapping[Any, Any]) -> bytes:
    names = [str(name) for name in parts]
    return _list(list(parts.values()), {"names": names} if names else None)


def _list(items: Sequence[Any], attributes: Attributes | None = None) -> bytes:
    return _vector(wire.LIST, len(items), b"".join(map(_value, items)), attributes)


def _strings(items: Sequence[str | None], attributes: Attributes | None = None) -> bytes:
    return _vector(wire.STRINGS, len(items), b"".join(map(_text, items)), attributes)


@functools.lru_cache(1024)
def _text(text: str | None) -> bytes:
    if text is None:
        return _TWO_INTS(wire.TEXT, -1)
    content = text.encode(errors="replace")
    return _TWO_INTS(wire.TEXT | wire.UTF8, len(content)) + content


def _vector(code: int, length: int, content: bytes, attributes: Attributes | None = None) -> bytes:
    if not attributes:
        return _TWO_INTS(code, length) + content
    flags = code | wire.HAS_ATTRIBUTES | (wire.IS_OBJECT if "class" in attributes else 0)
    parts = [_TWO_INTS(flags, length), content]
    for name, value in attributes.items():
        is_names = name == "names" and type(value) is list  # the commonest, by far
        parts += [_TWO_INTS(wire.PAIR | wire.HAS_TAG, wire.SYMBOL), _text(name)]
        parts.append(_strings(value) if is_names else _value(value))
    return b"".join([*parts, _INT(wire.NULL)])

"""Python's values as R serialises its own, so that R reads them at the speed of C."""

import dataclasses
import functools
import math
import numbers
import struct
from collections.abc import Mapping, Sequence
from pathlib import PurePath
from typing import Any

import numpy as np

from simstudy.engine.r import times, wire
from simstudy.engine.r.values import (
    R_CLASSES,
    Attributes,
    NamedNumber,
    RObject,
    RValue,
    UnnamedList,
    originals,
)

_INT, _TWO_INTS = struct.Struct("=i").pack, struct.Struct("=2i").pack
_SCALARS = (numbers.Number, np.bool_, str, *times.TIME_TYPES)
_SENT_AS_THEY_ARE = {np.dtype(float): wire.REAL, np.dtype(np.int32): wire.INTEGER}


class Encoded(bytes):
    """A value that is encoded already, to be sent as part of another."""


def encode(value: Any) -> bytes:
    return wire.HEADER + _value(value)


def encoded_list(items: Sequence[Any]) -> Encoded:
    return Encoded(_list(items))


def _value(value: Any) -> bytes:
    """Encode a value. A view of an R value that has not been edited goes as that value."""
    content = _converted(value)
    original = originals.get(id(value))
    is_unedited = original is not None and content == _converted(original.view)
    return _converted(original) if is_unedited else content


def _packed(content: bytes, packages: list[str]) -> bytes:
    return _list([content, packages], {"class": wire.PACKED_CLASS})


def _converted(value: Any) -> bytes:
    if type(value) is Encoded:  # the commonest types come first
        return value
    if type(value) is np.ndarray and value.dtype in _SENT_AS_THEY_ARE:
        start, end = _around_array(value.dtype, value.shape)
        return start + value.tobytes("F") + end
    if type(value) is RValue:
        return _packed(value.packed, value.packages)
    if type(value) is dict:
        return _named_list(value)
    if isinstance(value, np.ndarray | complex):
        return _array(np.asanyarray(value), getattr(value, "attributes", None) or {})
    if value is None:
        return _INT(wire.NULL)
    if isinstance(value, str | PurePath):
        return _TWO_INTS(wire.STRINGS, 1) + _text(str(value))
    if isinstance(value, bool | np.bool_):
        return _vector(wire.LOGICAL, 1, _INT(bool(value)))
    if type(value).__name__ in ("NAType", "NaTType"):
        return _vector(wire.LOGICAL, 1, _INT(wire.NA_INTEGER))
    if isinstance(value, times.TIME_TYPES):
        return _objects([value], {})
    if isinstance(value, numbers.Real):  # a whole one too: R's integers overflow at 2^31
        names = {"names": value.name} if isinstance(value, NamedNumber) else None
        return _vector(wire.REAL, 1, struct.pack("=d", value), names)
    if isinstance(value, bytes):
        return _vector(wire.RAW, len(value), value)
    if isinstance(value, RObject):
        return _packed(*value.for_r())
    if isinstance(value, Mapping) or hasattr(value, "_asdict"):
        return _named_list(value if isinstance(value, Mapping) else value._asdict())
    if isinstance(value, UnnamedList):
        return _list(value, {"names": value.names} if value.names else None)
    if isinstance(value, list | tuple | range):
        return _sequence(value)
    return _other(value)


@functools.lru_cache(64)
def _around_array(dtype: np.dtype, shape: tuple[int, ...]) -> tuple[bytes, bytes]:
    """Return the bytes before and after the numbers of an array, which repeat in a study."""
    attributes = {"dim": np.array(shape, np.int32)} if len(shape) > 1 else None
    empty = _vector(_SENT_AS_THEY_ARE[dtype], math.prod(shape), b"", attributes)
    return empty[:8], empty[8:]


def _other(value: Any) -> bytes:
    package = type(value).__module__.partition(".")[0]
    if package == "pandas" and hasattr(value, "__len__"):
        return _pandas(value)
    if package == "scipy" and hasattr(value, "toarray"):
        return _value(value.toarray())
    if dataclasses.is_dataclass(value):
        parts = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    elif hasattr(value, "__dict__") and not callable(value) and package != "pandas":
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
    if any(isinstance(item, times.TIME_TYPES) for item in items):
        return _objects(list(items), {})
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
    if kind in "Mm":
        return _with_class(*times.from_array(values), attributes)
    if kind not in "biufc":
        raise TypeError(f"R cannot be sent an array of {values.dtype}")
    code = {"b": wire.LOGICAL, "c": wire.COMPLEX}.get(kind, wire.REAL)
    if kind in "iu" and (values.dtype == np.int32 or np.all(np.abs(values) < 2**31)):
        code = wire.INTEGER
    content = values.astype(wire.DTYPES[code], copy=False).tobytes("F")
    return _vector(code, values.size, content, attributes)


def _with_class(values: np.ndarray, of_class: Attributes, attributes: Attributes) -> bytes:
    return _array(values, attributes | of_class)


def _objects(items: list[Any], attributes: Attributes) -> bytes:
    """None is NA, among texts, truth values, numbers or times."""
    items = [None if type(item).__name__ in ("NAType", "NaTType") else item for item in items]
    known = [item for item in items if item is not None]
    if known and all(isinstance(item, times.TIME_TYPES) for item in known):
        return _with_class(*times.from_objects(items), attributes)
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
    classes = value.attrs.get(R_CLASSES, {})
    columns = []
    for name, column in value.items():
        try:
            columns.append(_column(column, {}, classes.get(name)))
        except TypeError as error:
            raise TypeError(
                f"The column {name!r} ({column.dtype}) cannot go to R: {error}"
            ) from None
    return _vector(wire.LIST, value.shape[1], b"".join(columns), attributes)


def _column(column: Any, attributes: Attributes, r_class: str | None = None) -> bytes:
    """Encode a Series. `r_class` is what it was in R, if it came from there."""
    if column.dtype == "category":
        codes = column.cat.codes.to_numpy().astype(np.int32) + 1
        codes[codes == 0] = wire.NA_INTEGER
        classes = ["ordered", "factor"] if column.cat.ordered else "factor"
        return _array(
            codes, attributes | {"levels": _texts(column.cat.categories), "class": classes}
        )
    kind = column.dtype.kind
    if r_class == "logical" and kind == "f" and column.dropna().isin([0, 1]).all():
        return _column(column.astype("boolean"), attributes)
    if r_class == "Date" and kind == "M" and column.dt.normalize().equals(column):
        return _array(column.to_numpy("M8[D]"), attributes)
    if not isinstance(column.dtype, np.dtype) and kind in "biuf":
        return _nullable(column, attributes)
    if not isinstance(column.dtype, np.dtype) or kind == "O":
        return _objects(column.astype(object).where(column.notna(), None).tolist(), attributes)
    values = column.to_numpy()
    if kind == "f":  # in pandas, NaN means missing
        values = np.where(np.isnan(values), wire.NA_REAL, values)
    return _array(values, attributes)


def _nullable(column: Any, attributes: Attributes) -> bytes:
    """Encode a column of truth values or numbers that has pandas' own NA."""
    is_missing = column.isna().to_numpy()
    values = column.to_numpy(float, na_value=0.0)
    if column.dtype.kind == "f" or np.any(np.abs(values) >= 2**31):
        return _array(np.where(is_missing, wire.NA_REAL, values), attributes)
    code = wire.LOGICAL if column.dtype.kind == "b" else wire.INTEGER
    whole = np.where(is_missing, wire.NA_INTEGER, values).astype(np.int32)
    return _vector(code, len(whole), whole.tobytes(), attributes)


def _texts(labels: Any) -> np.ndarray:
    return np.array([str(label) for label in labels], object)


def _named_list(parts: Mapping[Any, Any]) -> bytes:
    start, end = _around_named_list(tuple(map(str, parts)))
    return b"".join([start, *map(_value, parts.values()), end])


@functools.lru_cache(64)
def _around_named_list(names: tuple[str, ...]) -> tuple[bytes, bytes]:
    empty = _vector(wire.LIST, len(names), b"", {"names": list(names)} if names else None)
    return empty[:8], empty[8:]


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

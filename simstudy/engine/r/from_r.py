"""Reads the vectors and lists that R has serialised. values.R packs whatever else there is."""

import math
import struct
from typing import Any

import numpy as np

from simstudy.engine.r import wire
from simstudy.engine.r.values import (
    R_CLASSES,
    Array,
    Attributes,
    NamedList,
    NamedNumber,
    RObject,
    UnnamedList,
)

_INT = struct.Struct("=i").unpack_from
_TWO_INTS = struct.Struct("=2i").unpack_from
_DOUBLE = struct.Struct("=d").unpack_from


def decode(content: bytes) -> Any:
    return _Reader(content).value()


class _Reader:
    def __init__(self, content: bytes) -> None:
        self._content, self._at = content, len(wire.HEADER)
        self._symbols: list[str] = []

    def value(self, keep_vector: bool = False) -> Any:
        """A vector of one item is that item, unless it is to be kept, as a column is."""
        flags = self._int()
        if (code := flags & 0xFF) == wire.NULL:
            return None
        length = self._int()
        if flags == wire.REAL and length == 1 and not keep_vector:  # the commonest value
            (number,) = _DOUBLE(self._content, self._at)
            self._at += 8
            return number if number == number else math.nan
        if code == wire.LIST:
            start = self._at, len(self._symbols)
            items = [self.value() for _ in range(length)]
            if not flags & wire.HAS_ATTRIBUTES:
                return UnnamedList(items)
            attributes = self._attributes(flags)
            if "data.frame" in attributes.get("class", ()):
                return self._frame(start, length, attributes)
            return _list(items, attributes)
        if code == wire.RAW:
            self._at += length
            content = self._content[self._at - length : self._at]
            if flags & wire.HAS_ATTRIBUTES:
                self._attributes(flags)
            return content
        values = self._items(code, length)
        return _vector(values, self._attributes(flags), keep_vector)

    def _items(self, code: int, length: int) -> np.ndarray:
        """NA is NaN among numbers and truth values, and None among texts."""
        if code == wire.STRINGS:
            return np.array([self._text() for _ in range(length)], object)
        values: np.ndarray = np.frombuffer(self._content, wire.DTYPES[code], length, self._at)
        self._at += values.nbytes
        if code in (wire.REAL, wire.COMPLEX):
            values = values.copy()
            values[np.isnan(values)] = math.nan  # R's NA is one that makes arithmetic warn
            return values
        if (is_missing := values == wire.NA_INTEGER).any():
            return np.where(is_missing, math.nan, values)
        return values.astype(bool if code == wire.LOGICAL else np.int64)

    def _frame(self, start: tuple[int, int], length: int, attributes: Attributes) -> Any:
        """Its class comes after its columns, which are therefore read again, as vectors."""
        import pandas as pd

        end, symbols = self._at, self._symbols
        self._at, self._symbols = start[0], symbols[: start[1]]
        codes, columns = [], []
        for _ in range(length):
            codes.append(_INT(self._content, self._at)[0] & 0xFF)
            columns.append(self.value(keep_vector=True))
        self._at, self._symbols = end, symbols
        names, rows = attributes.get("names", []), attributes["row.names"]
        if not all(np.ndim(column) == 1 for column in columns):  # one holds a matrix
            return NamedList(zip(names, columns, strict=True))
        frame = pd.DataFrame(
            dict(enumerate(map(_column, columns))), rows if rows.dtype == object else None
        )
        frame = frame.set_axis(list(names), axis="columns")
        classes = dict(zip(names, map(_hidden_class, codes, columns), strict=True))
        if any(classes.values()):
            frame.attrs[R_CLASSES] = {name: kind for name, kind in classes.items() if kind}
        return frame

    def _attributes(self, flags: int) -> Attributes:
        found: Attributes = {}
        while flags & wire.HAS_ATTRIBUTES and self._int() & 0xFF == wire.PAIR:
            tag = self._int()
            if tag & 0xFF == wire.SYMBOL:
                self._symbols.append(self._text() or "")
            name = self._symbols[(tag >> 8) - 1 if tag & 0xFF == wire.REFERENCE else -1]
            found[name] = self.value(keep_vector=True)
        return found

    def _text(self) -> str | None:
        flags, length = _TWO_INTS(self._content, self._at)
        self._at += 8
        if length < 0:
            return None
        self._at += length
        encoding = "latin1" if flags & wire.LATIN1 else "utf-8"
        return self._content[self._at - length : self._at].decode(encoding, "replace")

    def _int(self) -> int:
        self._at += 4
        return int(_INT(self._content, self._at - 4)[0])


def _list(items: list[Any], attributes: Attributes) -> Any:
    if wire.PACKED_CLASS in attributes.get("class", ()):
        packed, kind, parts, *model = items
        return RObject(packed, kind, parts if isinstance(parts, dict) else {}, decode, *model)
    names = list(attributes.get("names", ()))
    if "names" in attributes and all(names) and len(set(names)) == len(names):
        return NamedList(zip(names, items, strict=True))
    found = UnnamedList(items)
    found.names = names or None
    return found


def _vector(values: np.ndarray, attributes: Attributes, keep_vector: bool) -> Any:
    is_one = len(values) == 1 and not keep_vector
    if not attributes:
        return values.item() if is_one else values
    if attributes.keys() == {"names"} and is_one and values.dtype.kind in "fi":
        number = NamedNumber(values[0])
        number.name = attributes["names"][0]
        return number
    if attributes.keys() == {"names"}:
        import pandas as pd

        return pd.Series(values, pd.Index(attributes["names"], object), copy=False)
    if "factor" in attributes.get("class", ()):
        import pandas as pd

        codes = np.nan_to_num(values).astype(int) - 1
        return pd.Categorical.from_codes(
            codes, attributes["levels"], "ordered" in attributes["class"]
        )
    shaped = values.reshape(attributes.get("dim", -1), order="F")
    if attributes.keys() == {"dim"}:
        return shaped
    array = shaped.view(Array)
    array.attributes = attributes
    return array


def _hidden_class(code: int, column: Any) -> str | None:
    """Return the class of a column that Python sees as another: as numbers, or as times."""
    if code == wire.LOGICAL and column.dtype.kind == "f":
        return "logical"
    is_date = "Date" in (getattr(column, "attributes", None) or {}).get("class", ())
    return "Date" if is_date else None


def _column(values: Any) -> Any:
    kinds = (getattr(values, "attributes", None) or {}).get("class", ())
    if "Date" in kinds or "POSIXct" in kinds:
        import pandas as pd

        return pd.to_datetime(np.asarray(values), unit="D" if "Date" in kinds else "s").array
    return getattr(values, "array", values)

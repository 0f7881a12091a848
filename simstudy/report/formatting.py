"""Levels, labels and numbers as text, spelt alike in every table and figure."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from simstudy.columns import key_columns
from simstudy.store.record import Manifest

# Control characters could move a terminal's cursor or reverse the text that follows them.
_CONTROLS = (*range(32), *range(127, 160), *range(0x2028, 0x202F), *range(0x2066, 0x206A))
_LONG_LIST = re.compile(r"([(\[])([-+.\deE ]+(?:,\s*[-+.\deE]+){12,}\s*)([)\]])")
_VISIBLE = {code: ascii(chr(code))[1:-1] for code in (*_CONTROLS, *range(0xD800, 0xE000))}


def printable(text: object) -> str:
    """Text on one line, with its control characters spelt out."""
    return str(text).translate(_VISIBLE)


def level(value: Any) -> str:
    """A level as text: 2 and 2.0 are alike, and a missing one is empty."""
    if isinstance(value, float | np.floating):
        return "" if math.isnan(value) else f"{value:.12g}"
    return "" if value is None or value is pd.NA else str(value)


def levels(frame: pd.DataFrame, name: str) -> list[str]:
    return list(map(level, frame[name].tolist())) if name in frame else [""] * len(frame)


def numbers(frame: pd.DataFrame, name: str) -> np.ndarray:
    """A column as floats, with NaN for whatever is missing, even the whole column."""
    if name not in frame:
        return np.full(len(frame), np.nan)
    return pd.to_numeric(frame[name], errors="coerce").to_numpy(float, na_value=np.nan)


def key_names(summary: pd.DataFrame) -> list[str]:
    """The columns that say what a row is about: factors, method, its factors, term, metric."""
    return key_columns(summary.columns)


def ranks(manifest: Manifest, name: str, seen: Iterable[str]) -> dict[str, int]:
    """The place of each level: as the study lists them, then as they appear."""
    ordered = dict.fromkeys([*map(level, manifest.levels.get(name, ())), *seen])
    return {text: place for place, text in enumerate(ordered)}


def label(manifest: Manifest, name: str, text: str | None = None) -> str:
    """The display name of a column or, given `text`, of one of its levels."""
    labels = manifest.table.get("labels") or {}
    if text is not None and isinstance(labels.get(name), dict) and text in labels[name]:
        return printable(labels[name][text])
    if text is None and name == "metric" and manifest.measures:
        name = "measure"
    wanted = name if text is None else text
    found = labels.get(wanted, wanted)
    if found == text and text and (short := abridged(text)) != text:
        return _told_apart(manifest, name, text, short)
    return printable(wanted if isinstance(found, dict) else found)


def _told_apart(manifest: Manifest, name: str, text: str, short: str) -> str:
    """Return an abridged level, with its number if another level begins alike."""
    texts = [level(one) for one in manifest.levels.get(name, ())]
    is_ambiguous = sum(abridged(one) == short for one in texts) > 1
    return f"{short} no. {texts.index(text) + 1}" if is_ambiguous and text in texts else short


def setting(manifest: Manifest, pairs: Iterable[tuple[str, str]]) -> str:
    """Such as "n = 50, lasso" for (column, level) pairs: methods and metrics name themselves."""
    return ", ".join(
        ("" if name in ("method", "metric") else f"{label(manifest, name)} = ")
        + label(manifest, name, text)
        for name, text in pairs
        if text
    )


def as_names(value: Any) -> list[str]:
    """A layout's list as text; a lone name stands for a list of one."""
    if value is None:
        return []
    return list(map(level, value if isinstance(value, list | tuple) else [value]))


def layout_names(layout: Mapping[str, Any] | None, part: str) -> list[str]:
    """The key columns under a part of a layout, where `measure` may stand for `metric`."""
    names = as_names((layout or {}).get(part))
    return ["metric" if name == "measure" else name for name in names]


def decimals(means: Sequence[float], errors: Sequence[float]) -> int:
    """Enough decimals for two digits of a typical standard error, or four of an exact value."""
    sizes = sorted(abs(mean) for mean in means if math.isfinite(mean) and mean)
    errors = sorted(error for error in errors if 0 < error < math.inf)
    size = math.floor(math.log10(sizes[len(sizes) // 2])) if sizes else 0
    if errors:
        return max(0, min(1 - math.floor(math.log10(errors[len(errors) // 2])), 6 - size))
    return 0 if all(mean == round(mean) for mean in sizes) else max(0, 3 - size)


def own_decimals(usual: int, value: float, error: float) -> int:
    """The usual decimals, unless they would show no digit of this error, or more than three."""
    if not 0 < error < math.inf or error < 1e-9 * abs(value):
        return usual
    first = -math.floor(math.log10(error))  # the place of its first digit
    return usual if first <= usual <= first + 2 else max(first + 1, 0)


def number(value: float, places: int) -> str:
    if not math.isfinite(value):
        return "n/a" if math.isnan(value) else str(value)
    if abs(value) >= 1e9 or (places > 8 and abs(value) < 1e-4):
        return f"{value:.3e}" if value else "0"
    return f"{value:z.{min(places, 10)}f}"


def brief(value: float) -> str:
    """Two significant digits, with an exponent only below 1e-4 or from 1e6 on."""
    return f"{float(f'{value:.2g}'):g}" if math.isfinite(value) else "n/a"


def listed(phrases: Sequence[str]) -> str:
    """Join phrases as "a, b and c"."""
    return " and ".join(filter(None, [", ".join(phrases[:-1]), *phrases[-1:]]))


def abridged(text: str) -> str:
    """Shorten each long list in a text, such as a beta of 1,000 values, to its start."""

    def shortened(found: re.Match[str]) -> str:
        items = found[2].split(",")
        start = ", ".join(item.strip() for item in items[:4])
        return f"{found[1]}{start}, ... {len(items):,} values{found[3]}"

    return _LONG_LIST.sub(shortened, text)


def count(n: int, noun: str) -> str:
    return f"{n:,} {noun}{'' if n == 1 else 's'}"

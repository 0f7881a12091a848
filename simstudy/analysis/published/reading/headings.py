"""The one step from a table's headings, across the top or down the side, to the study's keys."""

import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from simstudy.plan.grid import Row, as_text
from simstudy.readers.printed import NUMBER, TEN_TO, TIMES, exponent_of

_SYNONYMS = {"measure": "metric", "methods": "method", "estimator": "method"}
_FACTOR = rf"(?:{TEN_TO}|1(?P<zeros>(?:,?0)+))"
_SCALES = [
    re.compile(form, re.IGNORECASE)
    for form in (
        rf"[\s,]*[(\[]?\s*(?<![a-z]){TIMES}\s*{_FACTOR}\s*[)\]]?$",
        rf"^[(\[]?{_FACTOR}\s*{TIMES}[)\]]?\s*",
        r"[\s,]*[(\[]?\s*(?:in\s+)?(?P<percent>%|per ?cent)\s*[)\]]?$",
        r"^(?P<percent>%)\s*",
    )
]
_PANEL = re.compile(r"^(?:panel\s+\w+\s*[.:)]?|\(\w\)|[a-z][.)])\s+", re.IGNORECASE)
_ASSIGNED = re.compile(r"([^\s=,;:()]+)\s*=\s*([^=,;()]+?)(?=\s*(?:[,;()]|\sand\s|\s\S+\s*=|$))")


@dataclass(frozen=True)
class Heading:
    keys: Row = field(default_factory=dict)
    power: int = 0  # of ten, which turns the numbers under it into the quantity itself

    def __or__(self, other: "Heading") -> "Heading":
        return Heading(self.keys | other.keys, self.power + other.power)


class Vocabulary:
    """The names of a study's keys and levels, however a table may spell them."""

    def __init__(self, levels: Mapping[str, list[Any]], labels: Mapping[str, Any]) -> None:
        """`labels` are display names, as under `table`."""
        self.levels = {**levels, **{key: levels.get(key, []) for key in ("method", "metric")}}
        shown = {name: label for name, label in labels.items() if isinstance(label, str)}
        self._names = _Index(list(self.levels), shown)
        self._levels = {
            name: _Index(
                found, shown | (labels[name] if isinstance(labels.get(name), dict) else {})
            )
            for name, found in self.levels.items()
        }
        texts = [as_text(level) for found in self.levels.values() for level in found]
        spaced = (text.replace("_", " ") for text in (*self.levels, *texts, *shown.values()))
        self.phrases = [text for text in spaced if " " in text]

    def key_named(self, text: str) -> str | None:
        return self._names.get(text, _SYNONYMS.get(text.casefold()))

    def has_level(self, key: str, text: str) -> bool:
        return self._levels[key].get(text) is not None

    def is_level(self, text: str) -> bool:
        return any(self.has_level(key, text) for key in self.levels)

    def level(self, key: str, text: str) -> Any:
        """The level that a text stands for ("0.50" for 0.5), or else the text."""
        if (found := self._levels[key].get(text)) is not None:
            return found
        if re.fullmatch(NUMBER, text):
            return int(text) if text.lstrip("+-").isdigit() else float(text)
        return text or None

    def likeliest_keys(self, texts: Collection[str], taken: Collection[str]) -> list[str]:
        """The keys, not yet `taken`, that have the most of these texts among their levels."""
        counts = Counter(
            key
            for text in {without_scale(text)[0] for text in texts} | set(texts)
            for key in self.levels
            if key not in taken and self.has_level(key, text)
        )
        best = [key for key, count in counts.items() if count == max(counts.values())]
        return [key for key in best if len(self.levels[key]) > 1] or best

    def heading(self, text: str, key: str | None, taken: Collection[str] = ()) -> Heading | None:
        """What a heading says, first as a level of `key`; None if the study knows nothing of it.

        It may be a level, `name = level`, or several of these, and may give a scale.
        """
        text = _PANEL.sub("", text)
        for bare, power in dict.fromkeys([(text, 0), without_scale(text)]):
            if (keys := self._keys(bare, key, taken)) is not None:
                return Heading(keys, power)
        return None

    def _keys(self, text: str, key: str | None, taken: Collection[str]) -> Row | None:
        if key is not None and self.has_level(key, text):
            return {key: self.level(key, text)}
        pairs = [(self.key_named(name), level) for name, level in _ASSIGNED.findall(text)]
        if assigned := {name: self.level(name, x.strip(" .:")) for name, x in pairs if name}:
            rest = _ASSIGNED.sub("", text).strip(" ,;:()")
            return (self._keys(rest, key, [*taken, *assigned]) or {}) | assigned
        if key is not None and re.fullmatch(NUMBER, text):
            return None
        if len(found := self.likeliest_keys([text], taken)) == 1 and self.has_level(found[0], text):
            return {found[0]: self.level(found[0], text)}
        for gap in re.finditer(r"[\s_.:/,(-]+", text[:80]):  # as in lasso_mse
            first, rest = text[: gap.start()], text[gap.end() :].rstrip(")")
            if len(found := self.likeliest_keys([first], taken)) == 1 and (
                others := self._keys(rest, None, [*taken, found[0]])
            ):
                return {found[0]: self.level(found[0], first)} | others
        return None


def without_scale(text: str) -> tuple[str, int]:
    """("Bias", -2) for "Bias x 100" or "Bias (%)". "x 10^-3" is taken for the column's unit."""
    for scale in _SCALES:
        if found := scale.search(text):
            parts = found.groupdict()
            if parts.get("percent"):
                power = 2
            else:
                power = parts["zeros"].count("0") if parts["zeros"] else exponent_of(found)
            return scale.sub("", text), -abs(power)
    return text, 0


class _Index:
    """Finds a level by its text, exactly or else loosely, in constant time."""

    def __init__(self, levels: Sequence[Any], labels: Mapping[str, Any]) -> None:
        named = [(as_text(level), level) for level in levels if level is not None]
        named += [(str(labels[text]), level) for text, level in named if text in labels]
        self._exact = dict(reversed(named))
        self._loose: dict[Any, Any] = {}
        for text, level in named:  # two levels with one loose spelling can only be named exactly
            self._loose[_loosely(text)] = (
                level if self._loose.get(_loosely(text), level) == level else None
            )

    def get(self, text: str, default: Any = None) -> Any:
        found = self._exact[text] if text in self._exact else self._loose.get(_loosely(text))
        return default if found is None else found


def _loosely(text: str) -> Any:
    """A number's value; or a name without case, daggers or gaps, and with Greek spelt out."""
    text = unicodedata.normalize("NFKC", text).strip()
    if re.fullmatch(NUMBER, text):
        return float(text)
    text = re.sub(r"[\u0391-\u03c9]", lambda c: unicodedata.name(c[0], "").rpartition(" ")[2], text)
    return re.sub(r"[\s_-]+|[†‡]+$", "", text.casefold().replace("lamda", "lambda"))

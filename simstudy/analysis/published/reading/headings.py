"""The one step from a table's headings, across the top or down the side, to the study's keys."""

import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from simstudy.errors import InputError
from simstudy.plan.grid import Row, as_text
from simstudy.readers.printed import NUMBER, TEN_TO, TIMES, exponent_of, with_plain_powers

# Columns that add to the numbers of their row, by the names that they go by.
ROLES = {name: name for name in ("value", "se", "sd", "sd_diff", "relation", "note")}
ROLES |= dict.fromkeys(["mean", "est", "estimate"], "value")
ROLES |= dict.fromkeys(["notes", "remark", "remarks", "comment", "comments"], "note")
ROLES |= dict.fromkeys(["mcse", "stderr", "stderror", "standarderror"], "se")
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
# A comma between digits is part of the level, as in n = 1,000.
_ASSIGNED = re.compile(
    r"([^\s=,;:()]+)\s*=\s*((?:[^=,;()]|(?<=\d),(?=\d))+?)"
    r"(?=\s*(?:[;()]|,(?!\d)|(?<!\d),|\sand\s|\s\S+\s*=|$))"
)
# What parts two levels, as in lasso_mse. A number keeps its sign, its point and its commas.
_GAP = re.compile(r"[\s_:/(]+(?=-?\.?\d)|(?!(?<=\d)[.,]\d)[.,-](?=\.?\d)|[\s_.:/,(-]+(?![\d.])")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}(?:[,.\s'\u2019]\d{3})+")
_PERCENTAGE = re.compile(r"(?<![\w.])[\d.]+\s*%\)?$")


@dataclass(frozen=True)
class Heading:
    keys: Row = field(default_factory=dict)
    power: int = 0  # of ten, which turns the numbers under it into the quantity itself
    unread: tuple[str, ...] = ()  # its words that name nothing in the study

    def __or__(self, other: "Heading") -> "Heading":
        return Heading(self.keys | other.keys, self.power + other.power, self.unread + other.unread)


class Vocabulary:
    """The names of a study's keys and levels, however a table may spell them."""

    def __init__(
        self,
        levels: Mapping[str, list[Any]],
        labels: Mapping[str, Any],
        measures: Mapping[str, str] | None = None,
    ) -> None:
        """`labels` are display names, as under `table`. `measures` has each label's measure."""
        self.measures = dict(measures or {})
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
        for named in labels.values():
            if isinstance(named, dict):
                texts += map(str, named.values())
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
        if re.fullmatch(r"[1-9]\d{0,2}(?:[,\s]\d{3})+", text):
            return int(re.sub(r"\D", "", text))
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
        for whole in dict.fromkeys([text, _PANEL.sub("", text)]):
            for bare, power in dict.fromkeys([(whole, 0), without_scale(whole)]):
                found = self._read(bare, key, taken)
                is_cut_short = found and found.unread and bare != without_scale(whole)[0]
                has_panel_mark = found and found.unread and _PANEL.match(whole)
                if found and not is_cut_short and not has_panel_mark:
                    return found | Heading(power=power)
        return None

    def _read(self, text: str, key: str | None, taken: Collection[str]) -> Heading | None:
        if key is not None and self.has_level(key, text):
            return Heading({key: self.level(key, text)})
        if assigned := self._assigned(text, key, taken):
            return assigned
        is_number = re.fullmatch(NUMBER, text) or _GROUPED.fullmatch(text)
        if key is not None and is_number:
            return None
        if whole := self._whole_level(text, taken):
            return whole
        for gap in () if is_number else _GAP.finditer(text[:80]):
            first = self._whole_level(text[: gap.start()], taken)
            rest = text[gap.end() :].rstrip(")")
            if first and (others := self._read(rest, None, [*taken, *first.keys])):
                return first | others
        return None

    def _whole_level(self, text: str, taken: Collection[str]) -> Heading | None:
        found = self.likeliest_keys([text], taken)
        if len(found) == 1 and self.has_level(found[0], text):
            return Heading({found[0]: self.level(found[0], text)})
        return None

    def _assigned(self, text: str, key: str | None, taken: Collection[str]) -> Heading | None:
        """Read each `name = level` of a heading, and then the rest of it."""
        keys: Row = {}
        unread = []
        for pair in _ASSIGNED.finditer(text):
            if name := self.key_named(pair[1]):
                keys[name] = self.level(name, pair[2].rstrip(" .:"))
            else:
                unread.append(pair[0])
        if not keys:
            return None
        found = Heading(keys, unread=tuple(unread))
        rest = re.sub(r"\band\b", "", _ASSIGNED.sub("", text)).strip(" ,;:()")
        if not rest:
            return found
        if others := self._read(rest, key, [*taken, *keys]):
            return others | found
        if re.fullmatch(r"[-\d.,\s]+", rest):  # "n = 50 and 200" is no one level
            return Heading(dict.fromkeys(keys, text))
        return Heading(unread=(rest,)) | found


def role_of(text: str) -> str | None:
    """Return what a column with this heading adds to its row, if anything."""
    return ROLES.get(re.sub(r"[\s.()]", "", text.casefold()))


def without_scale(text: str) -> tuple[str, int]:
    """("Bias", -2) for "Bias x 100" or "Bias (%)". "x 10^-3" is taken for the column's unit."""
    if _PERCENTAGE.search(text):  # a level, as in "censoring = 20%"
        return text, 0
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
        self._has_fractions = any(isinstance(x, float) and not x.is_integer() for x in levels)
        self._exact = dict(reversed(named))
        self._loose: dict[Any, Any] = {}
        for text, level in named:  # two levels with one loose spelling can only be named exactly
            self._loose[_loosely(text)] = (
                level if self._loose.get(_loosely(text), level) == level else None
            )

    def get(self, text: str, default: Any = None) -> Any:
        if text in self._exact:
            return self._exact[text]
        if (found := self._loose.get(_loosely(text))) is not None:
            return found
        numbers = _numbers_meant(text)
        if _GROUPED.fullmatch(text) and not self._has_fractions:
            numbers = numbers[:1]  # among whole numbers, 1,000 is not a way to write 1
        levels = [self._loose.get(number) for number in numbers]
        levels = [level for level in levels if level is not None]
        if len(set(levels)) > 1:
            raise InputError(
                f"The label {text!r} of the published table may mean {levels[0]} or {levels[1]}, "
                f"and the study has both. Retype it, or say which under published.headings."
            )
        return levels[0] if levels else default


def _numbers_meant(text: str) -> list[float]:
    """Return the numbers that a label such as 1,000 or 0,5 or 5% or 10^3 may stand for."""
    text = with_plain_powers(text).replace("\u2212", "-")
    found = []
    if _GROUPED.fullmatch(text):
        found.append(float(re.sub(r"[^-\d]", "", text)))
    number = text.removesuffix("%").strip().replace(",", ".")
    if re.fullmatch(NUMBER, number):
        found.append(float(number))
        if text.endswith("%"):
            found.append(float(f"{float(number) / 100:.12g}"))
    return found


def _loosely(text: str) -> Any:
    """A number's or a vector's value; or a name without case, daggers, gaps or Greek letters."""
    text = unicodedata.normalize("NFKC", text).strip()
    if re.fullmatch(NUMBER, text):
        return float(text)
    if re.fullmatch(rf"[(\[]\s*{NUMBER}(?:\s*[,;]\s*{NUMBER})+\s*[)\]]", text):
        return tuple(map(float, re.split("[,;]", text[1:-1])))
    text = re.sub(r"[\u0391-\u03c9]", lambda c: unicodedata.name(c[0], "").rpartition(" ")[2], text)
    # A sign is kept, so that "shift -1" is not "shift 1".
    gaps = r"[\s_]+|(?<![\s_=(])(?<!^)-|-(?![\d.])|[†‡]+$"
    return re.sub(gaps, "", text.casefold().replace("lamda", "lambda"))

"""The one grammar of a number as a journal prints it: 3.1* (0.3), 30.1%, 0.512(13), > 150."""

import re
from dataclasses import dataclass
from decimal import Decimal

NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,4})?"
MINUS_SIGNS = "\u2212\u2010\u2011\u2012\u2013\u2014\ufe63\uff0d"
RELATIONS = {"": "=", "=": "=", ">": ">", ">=": ">", "≥": ">", "<": "<", "<=": "<", "≤": "<"}

_RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺"
_LOWERED = str.maketrans(_RAISED + MINUS_SIGNS, "0123456789-+" + "-" * len(MINUS_SIGNS))
# Ten to a power, as typed or as it is copied from a PDF, where the raised part drops.
TEN_TO = (
    rf"10\s*(?:(?:\^|\*\*)\s*[({{]?\s*(?P<typed>[-+{MINUS_SIGNS}]?\d{{1,3}})(?:\s*[}}]|(?<=\d)\)(?!$))?"
    rf"|(?P<raised>[{_RAISED}]{{1,4}})|(?P<dropped>[-{MINUS_SIGNS}]\d{{1,2}}))"
)
TIMES = "[xX\u00d7*\u00b7\u22c5]"
_POWER = re.compile(rf"(?:(?<=[\d.)])\s*{TIMES}\s*|(?P<alone>(?<![\d.]))){TEN_TO}")
_MARKS = r"(?:\s*(?:[*\u2217\u22c6†‡§¶#ᵃᵇᶜᵈᵉᶠ¹²³⁴]|\^\{?[a-z*†‡,]+\}?|\[[a-z]\]|[a-d](?![a-z\d])))*"
_SPREAD = rf"(?P<spread>{NUMBER})\s*(?P<spread_percent>%)?"
_VALUE = rf"(?P<value>{NUMBER})\s*(?P<percent>%)?{_MARKS}"
_END = rf"(?:[eE](?P<exponent>[-+]?\d{{1,3}}))?\s*(?P<all_percent>%)?{_MARKS}"
_RELATION = r"(?P<relation>[<>]=?|[≤≥])?\s*"
_PLUS_MINUS = r"\s*(?:±|\+/?-)\s*"
# A number; with a spread in brackets, or after ±; both under one power; with an interval, which is
# not used; a spread by itself.
_FORMS = [
    re.compile(form)
    for form in (
        rf"{_RELATION}{_VALUE}",
        rf"{_RELATION}{_VALUE}\s*(?P<bracket>[(\[])\s*±?\s*{_SPREAD}\s*[)\]]{_END}",
        rf"{_RELATION}{_VALUE}{_PLUS_MINUS}{_SPREAD}{_MARKS}",
        rf"\({_VALUE}{_PLUS_MINUS}{_SPREAD}\){_END}",
        rf"{_VALUE}\s*[(\[]\s*{NUMBER}%?\s*(?:[,;-]|to)\s*{NUMBER}%?\s*[)\]]{_MARKS}",
        rf"[(\[]\s*{_SPREAD}\s*[)\]]{_MARKS}",
    )
]
_BLANK = re.compile(rf"[-{MINUS_SIGNS}]*|n/?a|n\.a\.|nan|\.+|…|\*+", re.IGNORECASE)


@dataclass(frozen=True)
class Number:
    """Digits as typed, which tell how they were rounded, times 10^power."""

    digits: str
    power: int = 0

    @property
    def text(self) -> str:
        if not self.power:
            return self.digits
        return str(Decimal(self.digits).scaleb(self.power)).lower()

    @property
    def value(self) -> float:
        return float(self.text)

    @property
    def places(self) -> int:
        """The decimal place of the last digit typed."""
        return -int(Decimal(self.digits).as_tuple().exponent)

    def unit(self, decimals: int | None = None) -> float:
        """The size of its last digit, or of that at `decimals` if final zeros were dropped."""
        return 10.0 ** (self.power - max(self.places, decimals or self.places))

    def scaled(self, power: int) -> "Number":
        return Number(self.digits, self.power + power)


@dataclass(frozen=True)
class Printed:
    value: Number | None  # None for a standard error by itself
    spread: Number | None = None  # in brackets, or after ±
    relation: str = "="
    is_percent: bool = False
    # What the spread is if, as in 0.512(13), it counts last digits; and whether it is set so.
    in_last_digits: Number | None = None
    is_tight: bool = False


def is_blank(cell: str) -> bool:
    """Whether it says that there is no number."""
    return _BLANK.fullmatch(cell) is not None


def exponent_of(found: re.Match[str]) -> int:
    """Of a match of TEN_TO."""
    return int((found["typed"] or found["raised"] or found["dropped"]).translate(_LOWERED))


def with_plain_powers(cell: str) -> str:
    """3.01e-1 for 3.01 x 10^-1."""

    def plain(found: re.Match[str]) -> str:
        if found["alone"] is None:
            return f"e{exponent_of(found)}"
        return found[0] if found["dropped"] else f"1e{exponent_of(found)}"  # 10-20 is a range

    return _POWER.sub(plain, re.sub(r"\^\(([^()]*)\)", r"^\1", cell)) if "10" in cell else cell


def parse(cell: str) -> Printed | None:
    """A cell with decimal points and ASCII signs; None if it is no number."""
    cell = with_plain_powers(cell)
    found = next(filter(None, (form.fullmatch(cell) for form in _FORMS)), None)
    if found is None:
        return None
    parts = found.groupdict()
    is_percent = any(parts.get(name) for name in ("percent", "spread_percent", "all_percent"))
    power = int(parts.get("exponent") or 0) - 2 * is_percent
    value = Number(parts["value"], power) if parts.get("value") else None
    spread = Number(parts["spread"], power) if parts.get("spread") else None
    in_last_digits = None
    if value and spread and parts.get("bracket") and spread.digits.isdigit() and value.places > 0:
        in_last_digits = spread.scaled(-value.places)
    relation = RELATIONS[parts.get("relation") or ""]
    return Printed(value, spread, relation, is_percent, in_last_digits, " " not in cell)

"""A number with the digits that Excel shows under a format, such as 0.00E+00 or #,##0.0%."""

import operator
import re
from decimal import ROUND_HALF_UP, Context, Decimal
from fractions import Fraction

_LITERAL = re.compile(r'"[^"]*"|\\.|[_*].|\[[^]]*]')
_CONDITION = re.compile(r"\[([<>=]{1,2})\s*(-?[\d.]+)]")
_COMPARE = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_COMPARE |= {"=": operator.eq, "<>": operator.ne}
_DIGITS = re.compile(
    r"(?=[0#?]|\.[0#?])(?P<whole>(?:,*[0#?])*)(?P<before>,*)"
    r"(?:\.(?P<shown>0*)(?P<optional>[0#?]*))?(?P<after>,*)(?P<scientific>[eE][-+])?"
)


def as_displayed(value: float, number_format: str) -> str:
    """In plain notation, with its true value: a percentage has two more decimals than it shows.

    Brackets, a bound's sign and a per cent sign that the format adds as text are kept.
    """
    section = _section(value, number_format)
    code, exact = _LITERAL.sub("", section), Decimal(f"{value:.15g}")  # Excel keeps 15 digits
    if fraction := re.search(r"[0#?]/(?:([1-9]\d*)|([0#?]+))", code):
        return _fraction(value, fraction)
    if (digits := _DIGITS.search(code)) is None:
        return f"{value:.15g}"
    least, most = (
        len(digits["shown"] or ""),
        len((digits["shown"] or "") + (digits["optional"] or "")),
    )
    # The power of ten of the units that are shown.
    power = 3 * len(digits["before"] + digits["after"]) - 2 * code.count("%")
    if digits["scientific"] and exact:
        step = max(len(digits["whole"].replace(",", "")), 1)
        power = exact.adjusted() // step * step
    rounded = exact.quantize(Decimal(1).scaleb(power - most), ROUND_HALF_UP, Context(prec=700))
    while most > least and rounded.as_tuple().digits[-1] == 0:
        most -= 1
        rounded = rounded.quantize(Decimal(1).scaleb(power - most))
    text = f"{rounded:e}" if digits["scientific"] or power > most else f"{rounded:f}"
    literals = re.sub(r"[_*].|\[[^]]*]", "", section)
    if "%" in literals and "%" not in code:
        text += "%"
    if "(" in literals and value >= 0:
        return f"({text})"
    return "".join(re.findall("[<>]", literals)) + text


def _section(value: float, number_format: str) -> str:
    """A format has parts for positive, negative and zero values, or for conditions of its own."""
    sections = re.findall(r'(?:"[^"]*"|\\.|[^;])+', number_format) or ["General"]
    conditions = [_CONDITION.search(section) for section in sections]
    if any(conditions):
        for section, condition in zip(sections, conditions, strict=True):
            if not condition or _COMPARE[condition[1]](value, float(condition[2])):
                return section
    if value < 0 and len(sections) > 1:
        return sections[1]
    is_own_zero = value == 0 and len(sections) > 2 and "0" in _LITERAL.sub("", sections[2])
    return sections[2] if is_own_zero else sections[0]


def _fraction(value: float, form: re.Match[str]) -> str:
    """A fraction as decimals, with as many as its denominator has digits."""
    if form[1]:
        shown = Fraction(round(value * int(form[1])), int(form[1]))
    else:
        shown = Fraction(value).limit_denominator(10 ** len(form[2]) - 1)
    return f"{float(shown):.{len(form[1] or form[2])}f}"

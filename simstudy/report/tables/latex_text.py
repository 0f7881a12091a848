"""Any text as LaTeX that pdflatex can set with no further package."""

import itertools
import re
import unicodedata

_GREEK = (
    "alpha beta gamma delta varepsilon zeta eta theta iota kappa lambda mu nu xi - pi rho "
    "varsigma sigma tau upsilon varphi chi psi omega"
)
_MATH = {
    **{chr(0x3B1 + i): rf"\{name}" for i, name in enumerate(_GREEK.split()) if name != "-"},
    **{c: "\\" + unicodedata.name(c).split()[-1].title() for c in "ΓΔΘΞΠΣΦΨΩ"},
    "Λ": r"\Lambda",
    "\u03bf": "o",
    **dict(
        zip(
            "\u0391\u0392\u0395\u0396\u0397\u0399\u039a\u039c\u039d\u039f\u03a1\u03a4\u03a5\u03a7",
            "ABEZHIKMNOPTYX",
            strict=True,
        )
    ),
    "\u03f5": r"\epsilon",
    "ϕ": r"\phi",
    "ϑ": r"\vartheta",
    "\u2113": r"\ell",
    "\u2032": "'",
    "≠": r"\neq",
    "→": r"\to",
    "∈": r"\in",
    "\u223c": r"\sim",
    "‖": r"\|",
    "°": r"^\circ",
    "≤": r"\leq",
    "≥": r"\geq",
    "±": r"\pm",
    "∞": r"\infty",
    "≈": r"\approx",
    "✓": r"\surd",
    "✗": r"\times",
    "†": r"\dagger",
    "·": r"\cdot",
    "√": r"\surd",
    "\u00d7": r"\times",
    "\u2212": "-",
    "\u00b5": r"\mu",
    "<": "<",
    ">": ">",
    "|": "|",
    "\\": r"\backslash",
    "{": r"\{",
    "}": r"\}",
}
_TEXT = {
    **{c: "\\" + c for c in "#$%&_"},
    **{c: f"{{{c}}}" for c in "[]*"},  # after a line break these would start its argument
    **{c: f"${command}$" for c, command in _MATH.items()},
    "~": r"\~{}",
    "^": r"\^{}",
    '"': r"\texttt{\char34}",
    "`": r"\`{}",
    "\u00a0": "~",
    "\u2013": "--",
    "\u2014": "---",
    "\u2018": "`",
    "\u2019": "'",
    "“": "``",
    "”": "''",
    "ß": r"\ss{}",
    "ø": r"\o{}",
    "Ø": r"\O{}",
    "æ": r"\ae{}",
    "ł": r"\l{}",
    "Ł": r"\L{}",
}
_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327",
        "`'^~=u.\"rHvc",
        strict=True,
    )
)

_MATH_ACCENTS = {
    "\u0302": "hat",
    "\u0303": "tilde",
    "\u0304": "bar",
    "\u0305": "bar",
    "\u0307": "dot",
}
_SCRIPTS = {"<sub>": "_", "<super>": "^"}


def escape(text: str) -> str:
    letters = re.findall(r".[\u0300-\u036f]*", unicodedata.normalize("NFC", text), re.DOTALL)
    escaped = ""
    for script, run in itertools.groupby(letters, _script):
        if script:
            plain = unicodedata.normalize("NFKC", "".join(run))
            escaped += f"${script}{{{''.join(_MATH.get(c, c) for c in plain)}}}$"
        else:
            escaped += "".join(map(_letter, run))
    escaped = re.sub(r"(?<=[a-z])\$\$(?=_\{)", "", escaped)  # a letter and its subscript
    return re.sub(r"-(?=-)", "-{}", escaped) if "--" in text else escaped


def _script(letter: str) -> str:
    """_ for a subscript and ^ for a superscript, if LaTeX can set what is lowered or raised."""
    plain = unicodedata.normalize("NFKC", letter)
    if len(letter) > 1 or len(plain) > 1 or not (plain.isascii() or plain in _MATH):
        return ""
    return _SCRIPTS.get(unicodedata.decomposition(letter).partition(" ")[0], "")


def _letter(letter: str) -> str:
    """With its accents. pdflatex stops at a character that it lacks, so that is given by number."""
    if letter in _TEXT or letter.isascii():
        return _TEXT.get(letter, letter)
    base, *accents = list(unicodedata.normalize("NFD", letter))
    is_latin = base.isascii() and base.isalpha()
    if is_latin and "".join(accents) in _ACCENTS:
        return f"\\{_ACCENTS[accents[0]]}{{{base}}}"
    if accents and (is_latin or base in _MATH) and set(accents) <= _MATH_ACCENTS.keys():
        formula = _MATH.get(base, base)
        for accent in accents:
            formula = f"\\{_MATH_ACCENTS[accent]}{{{formula}}}"
        return f"${formula}$"
    if len(letter) > 1:
        return "".join(map(_letter, letter))
    return f"{{[U+{ord(letter):04X}]}}"

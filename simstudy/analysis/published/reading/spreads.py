"""Refuses a printed standard error or sd that may be either of two things.

An estimator's own spread is many times the Monte Carlo error of its bias. To take the one for the
other would let a wrong paper pass.
"""

import re
from collections.abc import Iterable

from simstudy.analysis.published.reading.headings import Vocabulary, role_of, without_scale
from simstudy.errors import InputError

_OF_SPREAD = ("empirical_se", "model_se", "sd")
_OF_CENTRE = ("bias", "relative_bias")
_IN_BRACKETS = re.compile(
    r"\b(?:(?P<sd>standard deviations?|s\.?d\.?s?)|(?P<other>[tz][- ]statistics|[ptz][- ]values))"
    r"(?: (?:are|is|given|shown|reported))* in (?:parenthes[ei]s|brackets)",
    re.IGNORECASE,
)


def require_one_meaning(label: str, metric: object, words: Vocabulary, name: str) -> None:
    """Refuse a column or row with this label, beside this metric, if it may be a measure."""
    bare = without_scale(label)[0]
    role = role_of(bare)
    if role not in ("se", "sd") or re.match(r"\W*mc", bare, re.IGNORECASE):
        return
    spreads = [text for text, measure in words.measures.items() if measure in _OF_SPREAD]
    centres = [text for text, measure in words.measures.items() if measure in _OF_CENTRE]
    is_beside_centre = metric in centres or (metric is None and bool(centres))
    if role == "sd":
        # The sd of the errors, whose mean is the bias, is the estimator's: the meanings agree.
        is_ambiguous = bool(spreads or centres) and not is_beside_centre
        own = "sd"
        meaning = "the sd of the values behind the number before it"
    else:
        is_ambiguous = bool(spreads or centres)
        own = "mcse"
        meaning = "the Monte Carlo error of the number before it"
    if not is_ambiguous:
        return
    measures = " or ".join(spreads) or "empirical_se"
    raise InputError(
        f"{name}: {label!r} may be {meaning}, or the spread of the estimator itself ({measures}). "
        f"The verdict depends on which. Choose with published.headings, as {{{label}: {own}}} or "
        f"{{{label}: {(spreads or ['empirical_se'])[0]}}}, or rename it so in the file."
    )


def meaning_of_brackets(prose: Iterable[str], name: str) -> str:
    """Return "se", unless the titles and footnotes say that brackets hold something else."""
    for text in prose:
        found = _IN_BRACKETS.search(text)
        if found and found["other"]:
            return found["other"]
        if found:
            raise InputError(
                f"{name} says {found[0]!r}. They may be the sds of single replications, or the "
                "standard errors of their mean. Choose with published.parentheses=sd or "
                "published.parentheses=se."
            )
    return "se"

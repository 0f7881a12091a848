"""The names of the columns of the results, listed once. docs/results.md says what each holds."""

from collections.abc import Iterable

SUMMARY = ("mean", "sd", "mcse", "reps", "failed", "undefined")
MEASURES = tuple(name for name in SUMMARY if name != "sd")
LIMITS = ("lower", "upper")
PAIRED = ("baseline", "diff", "sd", "mcse", *LIMITS, "reps")
FAILURES = ("rep", "message")
WARNINGS = ("message", "count", "first_rep")
REPLICATIONS = ("rep", "draw", "failure")
COMPARISON = (
    *("metric", "statistic", "ours", "published", "printed", "se", "z", "detectable"),
    *("verdict", "note", "printed_bound"),
)
TERM = "term"

# These hold text, even where it looks like a number.
TEXT = frozenset(
    {"metric", "statistic", "printed", "verdict", "note", "message", "baseline", "printed_bound"}
)
# A factor with one of these names is shown as "design.sd", say. Names that came after the first
# release (`term`, `count`, `first_rep`) are not among them: a factor keeps such a name.
RESERVED = frozenset(
    {"cell", "method", "at", *SUMMARY, *PAIRED, *FAILURES, *REPLICATIONS, *COMPARISON}
)


def key_columns(columns: Iterable[str]) -> list[str]:
    """Return the columns of a summary that say what a row is about, but for `cell` and `at`."""
    return [name for name in columns if name not in ("cell", "at", *SUMMARY, *LIMITS)]


def term_column(keys: Iterable[str]) -> str:
    """Return the name of the column of terms, which gives way to a factor called `term`."""
    return f"fit.{TERM}" if TERM in keys else TERM

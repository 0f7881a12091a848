"""A published table, and what is known about how to compare with it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

from simstudy.errors import InputError, unknown
from simstudy.plan.grid import Row, matches
from simstudy.plan.signatures import signature
from simstudy.registry import find

Rule = dict[str, Any]  # `where` picks rows of the comparison; `why` goes into their note
_RULES = {
    "corrections": {"where", "why", "times"},
    "explained": {"where", "why"},
    "incomparable": {"where", "why"},
    "rare_losses": {"where", "size"},
}


@dataclass
class Published:
    """The keys under `published`; docs/verdicts.md explains each."""

    file: Path
    reps: int | None = None
    decimals: int | None = None
    parentheses: str | None = None  # se, unless the table says otherwise
    baseline: str | None = None
    differences: list[str] = field(default_factory=list)
    needs_data: bool = False
    paired: bool = True
    sheet: str | int | None = None
    corrections: list[Rule] = field(default_factory=list)
    explained: list[Rule] = field(default_factory=list)
    incomparable: list[Rule] = field(default_factory=list)
    rare_losses: list[Rule] = field(default_factory=list)
    headings: dict[str, str] = field(default_factory=dict)

    @classmethod
    def of(cls, given: Any) -> "Published":
        """From a path, or a mapping of these fields."""
        settings: Row = dict(given) if isinstance(given, Mapping) else {"file": given}
        names = [item.name for item in fields(cls)]
        for name in settings.keys() - set(names):
            raise unknown("key", name, names, " under `published`")
        if not isinstance(settings.get("file"), str | Path):
            raise InputError("`published` needs the path of a table: published=FILE.")
        return cls(Path(settings.pop("file")).expanduser(), **settings)

    def __post_init__(self) -> None:
        for name, least in (("reps", 1), ("decimals", 0)):
            value = getattr(self, name)
            if value is not None and (type(value) is not int or value < least):
                raise InputError(f"published.{name} must be a whole number, not {value!r}.")
        if not isinstance(self.paired, bool):
            raise InputError(f"published.paired must be true or false, not {self.paired!r}.")
        if self.parentheses not in (None, "se", "sd"):
            raise unknown("value", self.parentheses, ("se", "sd"), " of published.parentheses")
        if not isinstance(self.headings, Mapping):
            raise InputError(
                "published.headings must say what each heading means, as in {SE: empirical_se}."
            )
        self.headings = {str(typed): str(meant) for typed, meant in self.headings.items()}
        for name, keys in _RULES.items():
            rules = getattr(self, name)
            if not isinstance(rules, list) or not all(_is_rule(rule, keys) for rule in rules):
                shape = ", ".join(f"{key}: ..." for key in sorted(keys, reverse=True))
                raise InputError(f"published.{name} must be a list of {{{shape}}}.")

    def rule(self, name: str, row: Row) -> Rule | None:
        """The first rule of a list that applies to a row of the comparison."""
        return next((r for r in getattr(self, name) if matches(row, r["where"])), None)

    def correction(self, row: Row) -> tuple[float, str]:
        """The factor that turns a printed number into the true quantity, and the reason."""
        if (rule := self.rule("corrections", row)) is None:
            return 1.0, ""
        if isinstance(rule["times"], str):
            function = find("correction", rule["times"]).function
            return function(**signature(function).pick(row)), rule["why"]
        return float(rule["times"]), rule["why"]


def _is_rule(rule: Any, keys: set[str]) -> bool:
    return isinstance(rule, dict) and set(rule) == keys and isinstance(rule["where"], dict)

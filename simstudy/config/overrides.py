"""`key=value` words, in Hydra's grammar, and what each does to a config."""

import math
import re
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path
from typing import Any

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import ChoiceSweep, QuotedString, RangeSweep
from hydra.errors import HydraException

from simstudy.config.compose import GROUPS
from simstudy.errors import InputError, unknown
from simstudy.plan.config import keys
from simstudy.plan.grid import MAX_CELLS, listed, tied_names
from simstudy.plan.specs import labelled

PATH_KEYS = (*keys("path"), "published.file")
_LABELLED = ("methods", "metrics", "measures")
_WORD = re.compile(r"(\+{0,2})([^=]+)=(.*)|(~)([^=]+)(=.*)?", re.DOTALL)
Values = dict[str, Any]  # the keys of a config, as YAML has them


@dataclass(frozen=True)
class Override:
    word: str
    sign: str  # "", "+", "++" or "~"
    key: str
    value: Any  # for a sweep, the list of its values

    @property
    def is_sweep(self) -> bool:
        """As opposed to one value, which may be a list in brackets."""
        if not isinstance(self.value, list) or not self.key.startswith(("design.", "methods.")):
            return False
        text = self.word.partition("=")[2]
        return isinstance(_parsed(self.key, text), ChoiceSweep | RangeSweep)

    @property
    def is_group(self) -> bool:
        """Whether it chooses a file of a config group, which is Hydra's to do."""
        return self.key.partition("@")[0] in GROUPS


def parse(word: str) -> Override:
    found = _WORD.fullmatch(word)
    if found is None:
        raise InputError(f"Cannot read {word!r}. An override is key=value, such as reps=200.")
    if found[4]:
        return Override(word, "~", found[5], None)
    sign, key, text = found[1], found[2].strip(), found[3]
    if key in PATH_KEYS:
        value = _paths(key, text)
    elif key in _LABELLED:
        value = [_unquoted(name) for name in text.strip("[] ").split(",") if name.strip()]
        value = [] if key == "measures" and value == ["null"] else value
    elif key == "fail_on" and not text.startswith("["):  # one text, which may have commas
        value = [] if text == "null" else [_unquoted(text)]
    elif key in ("title", "baseline", "runner.address", "shard"):
        value = None if text == "null" else _unquoted(text)
    else:
        value = _value(key, text)
    return Override(word, sign, key, value)


def apply(config: Values, overrides: list[Override]) -> None:
    """Change the config in place. Labels are selected last, so that new ones can be."""
    factors = [o for o in overrides if o.key.startswith("design.") and o.sign != "~"]
    _untie(config, [override.key.removeprefix("design.") for override in factors])
    for override in sorted(overrides, key=lambda o: (o.key in _LABELLED, "." in o.key)):
        head, _, rest = override.key.partition(".")
        if head not in config:
            if isinstance(config["design"], dict) and head in config["design"]:
                raise InputError(f"{head} is a factor. Write design.{override.word.lstrip('+')}.")
            raise unknown("key", head, config, f" in {override.word}")
        if head in _LABELLED:
            _apply_by_label(config, head, rest, override)
        elif not rest:
            _set_top(config, head, override.value)
        else:
            _set_nested(config, head, rest, override)


def _set_top(config: Values, key: str, value: Any) -> None:
    if key == "plugins" and value:
        config[key] = [*listed(config[key] or []), *value]
    elif key == "published" and value and isinstance(config[key], dict):
        config[key] = {"file": value}  # what was known of another table does not hold for this
    else:
        config[key] = value


def _set_nested(config: Values, head: str, rest: str, override: Override) -> None:
    if not isinstance(config[head], dict):
        main = {"published": "file", "design": "name", "runner": "name"}.get(head)
        if main is None and head not in ("precision", "where", "table", "plot"):
            raise InputError(f"{override.word}: {head} has no parts. Write {head}=VALUE.")
        config[head] = {main: config[head]} if main and config[head] else {}
    node, key = config[head], rest
    if head in ("table", "plot") and "." in rest:
        part, key = rest.split(".", 1)
        node = node[part] = node[part] if isinstance(node.get(part), dict) else {}
    if override.sign == "~":
        if key not in node:
            raise unknown("key", key, node, f" in {override.word}")
        del node[key]
        return
    old, new = listed(node.get(key, [])), listed(override.value)
    numeric = old and all(isinstance(level, int | float) for level in old)
    if head == "design" and numeric and any(isinstance(level, str) for level in new):
        raise InputError(f"{override.word}: {key} takes numbers, such as {old[0]}.")
    node[key] = override.value


def _apply_by_label(config: Values, head: str, rest: str, override: Override) -> None:
    """Select, add, remove or change plug-ins. A metric or a measure may be new, by name."""
    kind = head.removesuffix("s")
    given = labelled(kind, config[head]) if config[head] else {}
    plugins = {label: {"name": name} | settings for label, (name, settings) in given.items()}
    label, setting = _label_and_setting(rest, list(plugins), override.sign)
    for name in [label] if rest else override.value or []:
        may_be_new = override.sign.startswith("+") if rest else kind != "method"
        if name not in plugins and not may_be_new:
            hint = f"To add a {kind}, write +{head}.{name}.name=PLUGIN."
            raise unknown(kind, name, plugins, hint=hint)
    if not rest:
        plugins = {name: plugins.get(name, {"name": name}) for name in override.value or []}
    elif override.sign == "~":
        (plugins[label] if setting else plugins).pop(setting or label, None)
    elif setting:
        plugins.setdefault(label, {})[setting] = override.value
    else:
        value = override.value
        plugins[label] = value if isinstance(value, dict) else {"name": value}
    config[head] = plugins


def _label_and_setting(key: str, labels: list[str], sign: str) -> tuple[str, str]:
    """Split a key such as `ci.conf.level`. A label and a setting may each have dots."""
    if key in labels or "." not in key:
        return key, ""
    known = [label for label in labels if key.startswith(f"{label}.")]
    adds_label = sign.startswith("+") and key.endswith(".name")
    label = key.rpartition(".")[0] if adds_label or not known else max(known, key=len)
    return label, key.removeprefix(f"{label}.")


def _untie(config: Values, overridden: list[str]) -> None:
    """Factors that move together can be replaced only all at once."""
    if not isinstance(config["design"], dict):
        return
    for key in list(config["design"]):
        names = tied_names(key)
        touched = [name for name in names if name in overridden]
        if len(names) > 1 and len(touched) == len(names):
            del config["design"][key]
        elif len(names) > 1 and touched:
            raise InputError(
                f"The factors {', '.join(names)} move together, so design.{touched[0]} cannot be "
                f"set alone. To keep some of their rows, write where.{touched[0]}=...; "
                "or set every one of them."
            )


def _paths(key: str, text: str) -> Any:
    """A path is taken as typed: Hydra's grammar has no room for spaces, brackets or accents."""
    if text.lower() in ("null", "false", "none"):
        return None
    if not text:
        raise InputError(f"{key}= needs a path, or null.")
    if key != "plugins":
        return Path(_unquoted(text)).expanduser()
    names = [text] if Path(text).is_file() else text.strip("[]").split(",")
    return [Path(_unquoted(name)).expanduser() for name in names]


def _unquoted(text: str) -> str:
    text = text.strip()
    return text[1:-1] if len(text) > 1 and text[0] == text[-1] and text[0] in "'\"" else text


def _parsed(key: str, text: str) -> Any:
    """In Hydra's own types."""
    if not text.strip() or "${" in text or re.match(r"\s*(?!range|choice)\w+\s*\(", text):
        raise InputError(f"{key}={text}: give a value, a list such as 1,2,5, or range(1,10,2).")
    if grouped := re.search(r"(?<![\w.])[1-9]\d{0,2},0\d\d(?![\w.])", text):
        raise InputError(
            f"{key}={text}: {grouped[0]} would be two values. Write it without the comma."
        )
    try:
        return OverridesParser.create().parse_overrides([f"key={text}"])[0]._value
    except (HydraException, RecursionError) as error:
        if re.search(r"[\[\](){}]", text):
            message = f"Cannot read {key}={text}. Check its brackets, or put the text in quotes."
            raise InputError(message) from error
        words = [_unquoted(word) for word in text.split(",")]  # letters that the grammar lacks
        return words[0] if len(words) == 1 else ChoiceSweep(list=list(words))


def _value(key: str, text: str) -> Any:
    value = _parsed(key, text)
    if not isinstance(value, ChoiceSweep | RangeSweep):
        return _plain(value, text)
    if not key.startswith(("design.", "methods.", "where.")) or key == "design.name":
        raise InputError(
            f"{key}={text} is a sweep, but only design.* and methods.<label>.* can sweep. "
            f"Give {key} one value, and run once for each."
        )
    return _plain(value.list, text) if isinstance(value, ChoiceSweep) else _range(key, value)


def _plain(value: Any, text: str) -> Any:
    if isinstance(value, list):
        return [_plain(item, text) for item in value]
    if isinstance(value, dict):
        return {str(name): _plain(item, text) for name, item in value.items()}
    if isinstance(value, float) and value.is_integer() and re.search(r"\d[eE]\+?\d", text):
        return int(value)  # 1e3 is a count
    return value.text if isinstance(value, QuotedString) else value


def _range(key: str, sweep: RangeSweep) -> list[Any]:
    """In decimal arithmetic, so that range(0,0.9,0.3) is 0, 0.3 and 0.6."""
    ends: Any = (sweep.start, sweep.stop, sweep.step)
    start, stop, step = (Decimal(str(number)) for number in ends)
    count = math.ceil((stop - start) / step) if step and all(map(math.isfinite, ends)) else 0
    if not 0 < count <= MAX_CELLS:
        problem = "is empty" if count <= 0 else f"has more than {MAX_CELLS:,} values"
        raise InputError(
            f"{key}=range({start},{stop},{step}) {problem}. "
            "A range runs from its start, in steps, up to but not including its stop."
        )
    kind = int if all(isinstance(number, int) for number in ends) else float
    return [kind(start + step * i) for i in range(count)]

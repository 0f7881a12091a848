"""A study in shards, for job arrays: what each computes, and what a collection finds missing."""

import platform
import time
from collections.abc import Iterable
from typing import Any

from simstudy import __version__
from simstudy.engine.cache.batch_files import Cache
from simstudy.engine.cell_progress import CellProgress
from simstudy.engine.packing import Packer, digest
from simstudy.engine.tasks import Task
from simstudy.errors import InputError, StudyError
from simstudy.locations import version_of
from simstudy.plan.config import Config


class MissingWork(StudyError):
    """`shards` are those to run, as "2/8"."""

    def __init__(self, message: str, shards: list[str]) -> None:
        super().__init__(message)
        self.shards = shards


def share(reps: int, cell: int, index: int, count: int) -> range:
    """Shard `index` (from 1) of `count`. The shares rotate, so that odd replications even out."""
    turn = (index - 1 + cell) % count
    return range(reps * turn // count, reps * (turn + 1) // count)


def require_cacheable(cells: Iterable[CellProgress], packer: Packer) -> None:
    """Shards hand their work over through the cache alone."""
    for packed in packer.values():
        if packed.found.problem:
            raise InputError(
                f"Shards need the cache, which cannot hold {packed.title}: {packed.found.problem}."
            )
    if not all(column.cacheable for cell in cells for column in cell.columns):
        raise InputError(
            "Timings are never cached, so cannot be sharded. Remove the metric `seconds`."
        )


class ShardLog:
    """Each shard notes in the cache what it ran, so that a collection can say what went wrong."""

    def __init__(
        self, name: str, config: Config, cache: Cache, packer: Packer, cells: list[CellProgress]
    ) -> None:
        self._topic, self._config, self._cache = digest("shards", name), config, cache
        versions = {
            "simstudy": __version__,
            "Python": ".".join(platform.python_version_tuple()[:2]),
        }
        versions |= {name: version_of(name) or "none" for name in ("numpy", "scipy")}
        for packed in packer.values():
            for package, version in (packed.found.packages | packed.found.r_versions).items():
                versions.setdefault(package, version)
        of_r = {k: x for packed in packer.values() for k, x in packed.found.r_settings.items()}
        self._ours: dict[str, Any] = {
            "of R": of_r,
            "versions": versions,
            "code": {packed.title.partition(" (")[0]: packed.code for packed in packer.values()},
            "work": digest(
                [(c.source.design.key, sorted(x.key for x in c.columns)) for c in cells]
            ),
            "reps": config.reps,
        }

    def note(self, is_done: bool) -> None:
        index, count = self._config.shard
        note = self._ours | {"shard": [index, count], "done": is_done, "time": time.time()}
        self._cache.note(digest(index, count, self._ours), note, self._topic)

    def explain(self, missing: dict[int, list[Task]], cells: int) -> MissingWork:
        """`missing` is by cell."""
        lacking = sum(task.count for tasks in missing.values() for task in tasks)
        message = f"The cache lacks {lacking:,} of {cells * self._config.reps:,} replications."
        notes = sorted(self._cache.recall_all(self._topic), key=lambda note: note["time"])
        if not notes:
            where = self._cache.folder
            return MissingWork(f"{message} No shard of this study has run in {where}.", ["1/1"])
        alike = [note for note in notes if not self._difference(note)]
        count = (alike or notes)[-1]["shard"][1]
        shards = [i for i in range(1, count + 1) if self._is_missed(missing, i, count)]
        named = ", ".join(map(str, shards[:30])) + (", ..." if len(shards) > 30 else "")
        message += f" Missing: shard{'s' if len(shards) > 1 else ''} {named} of {count}."
        latest = {note["shard"][0]: note for note in notes if note["shard"][1] == count}
        causes = {self._cause(latest[i]): i for i in reversed(shards) if i in latest}
        message += "".join(f" Shard {i} {cause}." for cause, i in list(causes.items())[:3])
        return MissingWork(message, [f"{i}/{count}" for i in shards])

    def _is_missed(self, missing: dict[int, list[Task]], index: int, count: int) -> bool:
        shares = ((share(self._config.reps, cell, index, count), t) for cell, t in missing.items())
        return any(
            max(reps.start, task.start) < min(reps.stop, task.stop)
            for reps, tasks in shares
            for task in tasks
        )

    def _cause(self, note: dict[str, Any]) -> str:
        if difference := self._difference(note):
            return f"ran {difference}"
        if note["done"]:
            return "finished, but its values are gone, or a file that a plug-in reads has changed"
        return "has started, but not finished"

    def _difference(self, note: dict[str, Any]) -> str:
        for name, ours in self._ours["versions"].items():
            if (theirs := note["versions"].get(name, ours)) != ours:
                return f"other versions: {name} {theirs}, where this has {ours}"
        for name, ours in self._ours["of R"].items():
            if (theirs := note.get("of R", {}).get(name, ours)) != ours:
                return (
                    f"R with the {name} {theirs}, where this has {ours}. Give every shard the "
                    "same LANG, LC_ALL and TZ"
                )
        for title, code in self._ours["code"].items():
            if note["code"].get(title, code) != code:
                return f"other code for {title}"
        is_same = all(note[key] == self._ours[key] for key in ("work", "reps"))
        return "" if is_same else "other settings, such as the seed, reps or the methods"

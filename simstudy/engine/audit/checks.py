"""Checks that a study's numbers come back: replays a few, a method at a time, in fresh state.

Values just computed that do not come back get a notice. Cached values that do not come back are
computed again. Replays run in a worker process, also for `runner=inline`, so that numbers which
depend on the process are found too.
"""

import dataclasses
import itertools
import logging
import math
import time
from collections.abc import Callable, Iterator

from simstudy.engine.audit.differences import Place, differences, is_timing
from simstudy.engine.audit.probes import FEW, Probe, Probes, is_local, lot
from simstudy.engine.cache.batch_files import Cache
from simstudy.engine.cache.editions import Editions
from simstudy.engine.cell_progress import CellProgress
from simstudy.engine.packing import Packed, Packer, digest
from simstudy.engine.runners.local import Inline, Pool, Runner
from simstudy.engine.tasks import Column, Replayed, Task
from simstudy.engine.worker.sketches import Sketch, lasting, lasting_in_all, same_sketch
from simstudy.errors import StudyError

SHARE = 0.02  # of the study's cost, which `verify=auto` may spend
LEAST_SECONDS = 1.0  # which it may always spend
CAUSES = (
    "The usual causes are an unseeded or shared generator (draw from `rng`), state kept between "
    "calls, a reused buffer, and the order of a set of texts."
)
_PASSED = {"notice": None}
log = logging.getLogger("simstudy")


@dataclasses.dataclass
class Finding:
    """What a replay shows, beyond rounding, timings and what is already known not to come back."""

    sketches: dict[int, Sketch]  # with NaN for the parts that vary
    varying: list[Place] = dataclasses.field(default_factory=list)  # from one replay to the next
    changed: list[Place] = dataclasses.field(default_factory=list)  # alike, but not as was kept
    culprits: list[Packed] = dataclasses.field(default_factory=list)  # of what varies


class Audit:
    """The audit of one run. `verify` is "auto", True or False."""

    def __init__(
        self,
        verify: str | bool,
        runner: Runner,
        packer: Packer,
        cache: Cache | None,
        timeout: float | None,
    ) -> None:
        self.notices: list[str] = []  # for the screen, and for under every table
        self.editions = Editions(cache)
        self._verify, self._packer, self._cache, self._timeout = verify, packer, cache, timeout
        self._run_inline = isinstance(runner, Inline)
        self._own = None if isinstance(runner, Pool) else Pool(1)
        self._runner: Runner = self._own or runner
        self._computed = Probes(packer, builtin_too=verify is True)
        # By verdict key: the `notice`, or None if all came back, and the `outputs` that did not.
        self._verdicts: dict[str, dict] = {}

    def check_cached(self, open_cells: Callable[[], list[CellProgress]]) -> list[CellProgress]:
        """The cells, in which no value that has been found stale is cached."""
        cells = open_cells()
        stale, _ = self._find_stale(cells)
        if not stale:
            return cells
        blamed = _titles([packed for packed in stale if stale[packed]])
        if self._go_back(list(stale), open_cells):
            log.warning("The values of %s have changed back to earlier cached ones.", blamed)
        else:
            for packed in stale:
                self.editions.renew(packed)
            log.warning(
                "The cached values of %s do not come back when replayed, so they are computed "
                "again. Something has changed that the cache cannot see, such as an environment "
                "variable, or a file that is missing from `depends`.",
                blamed,
            )
        for packed in stale:
            self.editions.save(packed)
        return open_cells()

    def offer_computed(self, cell: CellProgress) -> None:
        if self._verify:
            self._computed.offer(cell.source, cell.columns, cell.computed)

    def check_computed(self) -> None:
        for probe, replayed in self._replays(self._computed):
            finding = self._examine(probe, replayed, allow_noise=True)
            if places := finding.varying + finding.changed:
                self._fail(probe, places, finding.culprits or self._users(probe, _columns(places)))
            self._pass(probe, finding)

    def check_collected(self, cells: list[CellProgress]) -> None:
        """Give a notice if the shards' values do not come back. None of their work is dropped."""
        for probe, replayed in self._replays(self._cached_probes(cells, of_shards=True)):
            finding = self._examine(probe, replayed, allow_noise=True)
            if finding.varying:
                self._fail(probe, finding.varying, finding.culprits)
            if finding.changed:
                suspects = _titles(self._users(probe, _columns(finding.changed)), "or")
                self._say(
                    f"Not reproducible: some values of {suspects} from the shards do not come back "
                    "when replayed here, so the results may be wrong. Check that every shard had "
                    "this machine's environment variables and files, and if not, run the shards "
                    "again with a new cache."
                )

    def close(self) -> None:
        if self._own is not None:
            self._own.close()

    def _find_stale(self, cells: list[CellProgress]) -> tuple[dict[Packed, bool], set[Packed]]:
        """The plug-ins to compute again, each with whether it is to blame; and all replayed."""
        stale: dict[Packed, bool] = {}
        seen: set[Packed] = set()
        for probe, replayed in self._replays(self._cached_probes(cells)):
            seen |= {*self._design_and_method(probe), *self._users(probe, list(probe.columns))}
            finding = self._examine(probe, replayed, allow_noise=False)
            came_back_before = [
                place for place in finding.varying if self._verdict(probe, place[0]) == _PASSED
            ]
            changed = finding.changed + came_back_before
            if finding.varying and not came_back_before:
                self._fail(probe, finding.varying, finding.culprits)
            if plugin := self._changed_since_sketched(probe, replayed):
                stale[plugin] = True
            elif changed:
                sketches = list(self._sketched(probe).values())
                # A sketch is not the whole fit, so the method's other values go too.
                stale = {self._design_and_method(probe)[1]: False} | stale
                stale |= dict.fromkeys(self._suspects(probe, _columns(changed), sketches), True)
            else:
                self._pass(probe, finding)
        return stale, seen

    def _cached_probes(self, cells: list[CellProgress], of_shards: bool = False) -> Probes:
        probes, read = Probes(self._packer, self._verify is True, of_shards), 0
        filled = sorted((one for one in cells if one.has_files), key=lambda one: lot(one.source))
        for cell in filled:
            if probes.wants(cell.source, cell.columns):
                probes.offer(cell.source, cell.columns, cell.cached())
                read += 1
        probes.seconds *= len(filled) / max(read, 1)
        for probe in itertools.chain.from_iterable(probes.by_method()):
            for column in probe.columns:
                if notice := self._verdict(probe, column).get("notice"):
                    self._say(notice)
        return probes

    def _go_back(self, stale: list[Packed], open_cells: Callable[[], list[CellProgress]]) -> bool:
        """Whether the values from before the last change come back, as after an `export`."""
        if not all(map(self.editions.has_previous, stale)):
            return False
        for packed in stale:
            self.editions.swap(packed)
        still_stale, seen = self._find_stale(open_cells())
        if not still_stale and seen.issuperset(stale):
            return True
        for packed in stale:
            self.editions.swap(packed)
        return False

    def _replays(self, probes: Probes) -> Iterator[tuple[Probe, Replayed]]:
        """Replay one probe of each method; then more, while half the time allowed is left."""
        groups = probes.by_method() if self._verify else []
        allowed = math.inf if self._verify is True else max(LEAST_SECONDS, SHARE * probes.seconds)
        left, slow, later = allowed, [], []
        for probe, *others in sorted(groups, key=lambda group: group[0].seconds):
            if probe.seconds > left:
                slow.append(self._packer[probe.columns[0].method.packed_id])
                continue
            share = max(probe.seconds, min(left, allowed / 2 / len(groups)))
            count = int(min(len(probe.reps), share / max(probe.seconds, 1e-9)))
            left -= max(count, 1) * probe.seconds
            later.append(others)
            yield from self._try(probe, max(count, 1), share)
        deadline = time.monotonic() + left - allowed / 2 if self._verify == "auto" else math.inf
        for probe in filter(None, itertools.chain.from_iterable(itertools.zip_longest(*later))):
            if (spare := deadline - time.monotonic()) > FEW * probe.seconds:
                yield from self._try(probe, FEW, spare)
        if slow:
            self._say(
                f"Not audited: {_titles(slow)}, whose replications are too slow to replay in 2% of "
                "the study's time. verify=true checks that the numbers come back."
            )

    def _try(self, probe: Probe, count: int, seconds: float) -> Iterator[tuple[Probe, Replayed]]:
        reps = list(dict.fromkeys([*self._sketched(probe), *probe.reps]))
        replayed = self._replay(probe, reps[:count], seconds)
        blocks = [block for found in replayed.blocks.values() for block in found.values()]
        if not all(map(is_local, blocks)):
            yield probe, replayed
        else:
            cause = next(
                (f.message for block in blocks for f in block.failures.values()), "a crash"
            )
            method = self._packer[probe.columns[0].method.packed_id]
            self._say(f"Not audited: {method.title}, whose replay failed ({cause}).")

    def _replay(self, probe: Probe, reps: list[int], seconds: float) -> Replayed:
        task = Task(probe.source, probe.columns, 0, 0, seconds, self._timeout, replay=tuple(reps))
        if not all(self._packer[name].portable for name in task.packed_ids):
            self._runner = Inline()
        self._runner.submit(task, self._packer)
        try:
            while not (finished := self._runner.collect(wait=0.2)):
                pass
        except StudyError:  # what works inline need not load in a worker
            if not self._run_inline or isinstance(self._runner, Inline):
                raise
            self._runner = Inline()
            return self._replay(probe, reps, seconds)
        [(_, result)] = finished
        return result if isinstance(result, Replayed) else Replayed({}, {})

    def _examine(self, probe: Probe, first: Replayed, allow_noise: bool) -> Finding:
        """If a replay differs from the kept values, replay again to find in what way.

        allow_noise: a difference as small as noisy rounding counts as that, even if it is repeated.
        """
        differing = {
            (column, output): comparison
            for (column, output), comparison in differences(probe, first).items()
            if list(output) not in self._verdict(probe, column).get("outputs", [])
        }
        is_flagged = any(self._verdict(probe, column).get("notice") for column in probe.columns)
        if not differing and not (is_flagged and not self._sketched(probe)):
            return Finding(first.sketches)
        # The second has another order, so that any kept state differs.
        reps = list(first.blocks)
        second = self._replay(probe, reps[::-1] if reps[1:] else [reps[0] + 1, *reps], math.inf)
        between = differences(probe, second, first)
        finding = Finding(lasting_in_all(first.sketches, second.sketches))
        culprits = self._with_varying_results(probe, first, second)
        for place, comparison in differing.items():
            varies = place in between
            if is_timing(self._name_of(place), comparison, varies):
                continue
            if comparison.is_only_rounding and (varies or allow_noise):
                continue
            # A count or a decision of a method that varies may well be the same twice.
            is_by_chance = bool(culprits) and comparison.is_discrete
            if is_by_chance or (varies and not between[place].is_only_rounding):
                finding.varying.append(place)
            else:
                finding.changed.append(place)
        if finding.varying:
            alike = list(first.sketches.values())
            finding.culprits = culprits or self._suspects(probe, _columns(finding.varying), alike)
        return finding

    def _with_varying_results(
        self, probe: Probe, first: Replayed, second: Replayed
    ) -> list[Packed]:
        """Return the design or else the method, if its result is not the same in two replays."""
        reps = first.sketches.keys() & second.sketches.keys()
        for part, packed in enumerate(self._design_and_method(probe)):
            if not all(
                same_sketch(first.sketches[r][part], second.sketches[r][part]) for r in reps
            ):
                return [packed]
        return []

    def _name_of(self, place: Place) -> str:
        """Return the key or the term under which a metric gave a value, or else its own name."""
        column, (key, point) = place
        if isinstance(point, str):
            return f"{key} {point}"
        assert column.metric is not None
        return key or self._packer[column.metric.packed_id].title.partition(" (")[0]

    def _changed_since_sketched(self, probe: Probe, replayed: Replayed) -> Packed | None:
        """The design or the method, if its result is not what it was at an earlier audit."""
        kept = {rep: old for rep, old in self._sketched(probe).items() if rep in replayed.sketches}
        design, method = self._design_and_method(probe)
        for part, packed in enumerate((design, method)):
            for rep, old in kept.items():
                new = replayed.sketches[rep][part]
                if not same_sketch(new, old[part]):
                    again = self._replay(probe, [rep], math.inf).sketches.get(rep)
                    if again and not same_sketch(lasting(new, again[part]), old[part]):
                        return packed
                    break
        return None

    def _suspects(self, probe: Probe, differing: list[Column], alike: list[Sketch]) -> list[Packed]:
        """The plug-ins that may be why some columns differ, though these sketches did not."""
        design, method = self._design_and_method(probe)
        cleared = [design] if any(sketch.data for sketch in alike) else []
        cleared += [method] if any(sketch.fit for sketch in alike) else []
        return [p for p in self._users(probe, differing) if p not in cleared] or [method]

    def _pass(self, probe: Probe, finding: Finding) -> None:
        """Note that the columns without a notice have come back, and keep the sketches."""
        for column in probe.columns:
            if not self._verdict(probe, column):
                self._set_verdict(probe, column, _PASSED)
        if not self._sketched(probe):
            self._note(self._sketch_key(probe), {str(r): s for r, s in finding.sketches.items()})

    def _fail(self, probe: Probe, places: list[Place], culprits: list[Packed]) -> None:
        """Give the notice. From now on, only the outputs at these places go unchecked."""
        notice = (
            f"Not reproducible: {_titles(culprits, 'or')} gave other numbers when a replication "
            f"was replayed alone, so the results and their standard errors may be wrong. {CAUSES}"
        )
        self._say(notice)
        is_metric = set(self._design_and_method(probe)).isdisjoint(culprits)
        for column in _columns(places) if is_metric else probe.columns:
            outputs = self._verdict(probe, column).get("outputs", [])
            outputs = outputs + [list(output) for own, output in places if own is column]
            self._set_verdict(probe, column, {"notice": notice, "outputs": outputs})

    def _verdict(self, probe: Probe, column: Column) -> dict:
        key = self._verdict_key(probe, column)
        if key not in self._verdicts:
            self._verdicts[key] = self._recall(key)
        return self._verdicts[key]

    def _set_verdict(self, probe: Probe, column: Column, verdict: dict) -> None:
        key = self._verdict_key(probe, column)
        self._verdicts[key] = verdict
        self._note(key, verdict)

    def _say(self, notice: str) -> None:
        if notice not in self.notices:
            self.notices.append(notice)
            log.warning("%s", notice)

    def _design_and_method(self, probe: Probe) -> tuple[Packed, Packed]:
        design, method = probe.source.design, probe.columns[0].method
        return self._packer[design.packed_id], self._packer[method.packed_id]

    def _users(self, probe: Probe, columns: list[Column]) -> list[Packed]:
        """The user's plug-ins behind some columns; if there are none, the method."""
        design, method = self._design_and_method(probe)
        metrics = [self._packer[column.metric.packed_id] for column in columns if column.metric]
        return [p for p in dict.fromkeys([method, design, *metrics]) if not p.builtin] or [method]

    def _verdict_key(self, probe: Probe, column: Column) -> str:
        steps = (probe.source.design, column.method, column.metric)
        used = [self._packer[step.packed_id] for step in steps if step]
        return digest(probe.source.seed, [(p.code, self.editions.current(p)) for p in used])

    def _sketch_key(self, probe: Probe) -> str:
        """With the files that were read, since an edit to one rightly changes the sketches."""
        fits = sorted({str(column.fit) for column in probe.columns})
        return digest(probe.source.design.key, probe.columns[0].method.key, fits, probe.files)

    def _sketched(self, probe: Probe) -> dict[int, Sketch]:
        kept = self._recall(self._sketch_key(probe))
        return {int(rep): Sketch(*parts) for rep, parts in kept.items()}

    def _recall(self, key: str) -> dict:
        return (self._cache and self._cache.recall(key)) or {}

    def _note(self, key: str, note: dict) -> None:
        if self._cache is not None:
            self._cache.note(key, note)


def _columns(places: list[Place]) -> list[Column]:
    return list(dict.fromkeys(column for column, _ in places))


def _titles(plugins: list[Packed], word: str = "and") -> str:
    *others, last = dict.fromkeys(packed.title for packed in plugins)
    return f"{', '.join(others)} {word} {last}" if others else last

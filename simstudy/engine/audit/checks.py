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

from simstudy.engine.audit.probes import FEW, Probe, Probes, is_local, lot
from simstudy.engine.cache.batch_files import Cache
from simstudy.engine.cache.editions import Editions
from simstudy.engine.cell_progress import CellProgress
from simstudy.engine.packing import Packed, Packer, digest
from simstudy.engine.runners.local import Inline, Pool, Runner
from simstudy.engine.tasks import Column, Replayed, Task
from simstudy.engine.worker.sketches import Sketch, lasting, same_sketch
from simstudy.errors import StudyError

SHARE = 0.02  # of the study's cost, which `verify=auto` may spend
LEAST_SECONDS = 1.0  # which it may always spend
CAUSES = (
    "The usual causes are an unseeded or shared generator (draw from `rng`), state kept between "
    "calls, a reused buffer, and the order of a set of texts."
)
log = logging.getLogger("simstudy")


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
        self._failed: set[str] = set()  # the verdict keys of what is known not to come back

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
            if differing := probe.differing(replayed):
                culprits = self._culprits(probe, replayed) or self._users(probe, differing)
                self._fail(probe, differing, culprits)
            else:
                self._pass(probe, replayed)

    def close(self) -> None:
        if self._own is not None:
            self._own.close()

    def _find_stale(self, cells: list[CellProgress]) -> tuple[dict[Packed, bool], set[Packed]]:
        """The plug-ins to compute again, each with whether it is to blame; and all replayed."""
        stale: dict[Packed, bool] = {}
        seen: set[Packed] = set()
        for probe, replayed in self._replays(self._cached_probes(cells)):
            seen |= {*self._design_and_method(probe), *self._users(probe, list(probe.columns))}
            differing = probe.differing(replayed)
            changed = self._changed_since_sketched(probe, replayed)
            is_known = any(self._recall(self._verdict_key(probe, c)) for c in differing)
            if differing and not is_known and (culprits := self._culprits(probe, replayed)):
                self._fail(probe, differing, culprits)
            elif changed:
                stale[changed] = True
            elif differing:
                suspects = self._suspects(probe, differing, list(self._sketched(probe).values()))
                # A sketch is not the whole fit, so the method's other values go too.
                stale = {self._design_and_method(probe)[1]: False} | stale
                stale |= dict.fromkeys(suspects, True)
            else:
                self._pass(probe, replayed)
        return stale, seen

    def _cached_probes(self, cells: list[CellProgress]) -> Probes:
        probes, read = Probes(self._packer, builtin_too=self._verify is True), 0
        filled = sorted((one for one in cells if one.has_files), key=lambda one: lot(one.source))
        for cell in filled:
            if probes.wants(cell.source, cell.columns):
                probes.offer(cell.source, cell.columns, cell.cached())
                read += 1
        probes.seconds *= len(filled) / max(read, 1)
        for probe in itertools.chain.from_iterable(probes.by_method()):
            for key in (self._verdict_key(probe, column) for column in probe.columns):
                if notice := self._recall(key).get("notice"):
                    self._failed.add(key)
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
        columns = [c for c in probe.columns if self._verdict_key(probe, c) not in self._failed]
        if not columns:
            return
        probe = dataclasses.replace(probe, columns=tuple(columns))
        reps = list(dict.fromkeys([*self._sketched(probe), *probe.reps]))
        replayed = self._replay(probe, reps[:count], seconds)
        blocks = [block for found in replayed.blocks.values() for block in found.values()]
        if not all(map(is_local, blocks)):
            yield probe, replayed
        else:
            cause = next(
                (f.message for block in blocks for f in block.failures.values()), "a crash"
            )
            method = self._packer[columns[0].method.packed_id]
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

    def _culprits(self, probe: Probe, first: Replayed) -> list[Packed]:
        """The first plug-in whose result differs in a second replay; none if that is alike.

        The second has another order, so that any kept state differs.
        """
        reps = list(first.blocks)
        second = self._replay(probe, reps[::-1] if reps[1:] else [reps[0] + 1, *reps], math.inf)
        pairs = [(first.sketches[r], second.sketches[r]) for r in reps if r in second.sketches]
        design, method = self._design_and_method(probe)
        if not all(same_sketch(one.data, two.data) for one, two in pairs):
            return [design]
        if not all(same_sketch(one.fit, two.fit) for one, two in pairs):
            return [method]
        if not (differing := probe.differing(first, second)):
            return []
        return self._suspects(probe, differing, [one for one, _ in pairs])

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

    def _pass(self, probe: Probe, replayed: Replayed) -> None:
        for column in probe.columns:
            key = self._verdict_key(probe, column)
            if key not in self._failed and self._recall(key) != {"notice": None}:
                self._note(key, {"notice": None})
        if not self._sketched(probe):
            self._note(self._sketch_key(probe), {str(r): s for r, s in replayed.sketches.items()})

    def _fail(self, probe: Probe, differing: list[Column], culprits: list[Packed]) -> None:
        notice = (
            f"Not reproducible: {_titles(culprits, 'or')} gave other numbers when a replication "
            f"was replayed alone, so the results and their standard errors may be wrong. {CAUSES}"
        )
        self._say(notice)
        is_metric = set(self._design_and_method(probe)).isdisjoint(culprits)
        for column in differing if is_metric else probe.columns:
            self._failed.add(self._verdict_key(probe, column))
            self._note(self._verdict_key(probe, column), {"notice": notice})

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


def _titles(plugins: list[Packed], word: str = "and") -> str:
    *others, last = dict.fromkeys(packed.title for packed in plugins)
    return f"{', '.join(others)} {word} {last}" if others else last

"""Hand a study's batches to a pool, one fit at a time, and pass on each record as it arrives."""

import time
from collections import Counter, deque
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait

from ...errors import InputError
from ..study.experiment import Experiment
from ..study.plan import FitKey
from ..study.records import FitRecord
from .pools import Pool, Slot, WorkerDied

_DIED = "The worker process died in this fit each time it was tried. It may have run out of memory."
_POLL_SECONDS = 0.5


class Runner:
    """A slot gets its next fit only once the caller has taken its last, so a kill costs it one at most."""

    def __init__(self, experiment: Experiment, batches: list[list[FitKey]], pool: Pool) -> None:
        self._methods, self._pool = experiment.methods, pool
        self._waiting = deque(deque(batch) for batch in batches)
        self._in_hand: dict[Slot, deque[FitKey]] = {}
        self._running: dict[Slot, Future] = {}
        self._deaths: Counter[FitKey] = Counter()

    def records(self, progress: Callable[[str], None]) -> Iterator[FitRecord]:
        stalled = False
        while self._waiting or self._in_hand:
            slots = self._pool.slots()
            if not slots and not stalled:
                progress("Waiting for a worker to join")
            stalled = not slots
            self._hand_out(slots)
            yield from filter(None, map(self._take, self._settled(slots)))

    def _hand_out(self, slots: list[Slot]) -> None:
        for gone in sorted(self._in_hand.keys() - self._running.keys() - set(slots)):
            self._waiting.appendleft(self._in_hand.pop(gone))
        for slot in slots:
            if slot not in self._running and (slot in self._in_hand or self._waiting):
                batch = self._in_hand[slot] = self._in_hand.get(slot) or self._waiting.popleft()
                self._running[slot] = self._pool.submit(slot, batch[0], last=len(batch) == 1)

    def _settled(self, slots: list[Slot]) -> list[Slot]:
        """The slots whose fit has ended or whose worker has gone, after a short wait for one."""
        if self._running:
            wait(self._running.values(), _POLL_SECONDS, FIRST_COMPLETED)
        else:
            time.sleep(_POLL_SECONDS)
        return [slot for slot, future in self._running.items() if future.done() or slot not in slots]

    def _take(self, slot: Slot) -> FitRecord | None:
        """The slot's record, or None when its fit is to be tried again."""
        batch = self._in_hand[slot]
        try:
            record = self._pool.collect(slot, self._running.pop(slot))
        except WorkerDied:
            self._deaths[batch[0]] += 1
            if self._deaths[batch[0]] < self._pool.attempts:
                return None
            record = FitRecord(batch[0], self._methods[batch[0].method].code, failure=_DIED)
        except ImportError as error:
            raise InputError(
                f"A worker lacks something that the study needs ({error}). Install it there."
            ) from error
        batch.popleft()
        if not batch:
            del self._in_hand[slot]
        return record

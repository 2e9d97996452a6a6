"""Hand batches to a pool, one task at a time, and pass on each result as it arrives."""

import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

from ..errors import InputError
from .pools import Pool, Slot, WorkerDied
from .work import Batch, Work
from .worker import WorkForgotten

Kept = TypeVar("Kept")
_POLL_SECONDS = 0.5
_BATCHES_AHEAD = 4  # For each slot. It bounds the results that wait in memory for an earlier one.


class Finished(NamedTuple):
    batch: int  # Its position among the batches.
    result: Any


@dataclass
class _Begun:
    number: int
    work: Work
    tasks: deque[Any]
    deaths: int = 0  # Of the first task left.


class Runner:
    """A slot gets its next task only once the caller has taken its last, so a kill costs it one at most.

    The batches are taken from their iterator only as slots fall free.
    """

    def __init__(self, batches: Iterable[Batch], pool: Pool, *, bounded: bool = False) -> None:
        self._pool, self._bounded = pool, bounded
        self._coming = (_Begun(number, work, deque(tasks)) for number, (work, tasks) in enumerate(batches))
        self._next = next(self._coming, None)
        self._returned: deque[_Begun] = deque()
        self._in_hand: dict[Slot, _Begun] = {}
        self._running: dict[Slot, Future] = {}

    def results(self, progress: Callable[[str], None]) -> Iterator[Finished]:
        stalled = False
        while self._next or self._returned or self._in_hand:
            slots = self._pool.slots()
            if not slots and not stalled:
                progress("Waiting for a worker to join")
            stalled = not slots
            self._hand_out(slots)
            yield from filter(None, map(self._take, self._settled(slots)))

    def _hand_out(self, slots: list[Slot]) -> None:
        for gone in sorted(self._in_hand.keys() - self._running.keys() - set(slots)):
            self._returned.appendleft(self._in_hand.pop(gone))
        for slot in slots:
            if slot not in self._running and (batch := self._in_hand.get(slot) or self._another(len(slots))):
                self._in_hand[slot] = batch
                self._running[slot] = self._pool.submit(slot, batch.work, batch.tasks[0])

    def _another(self, slots: int) -> _Begun | None:
        if self._returned:
            return self._returned.popleft()
        if (batch := self._next) is None:
            return None
        oldest = min((other.number for other in self._in_hand.values()), default=batch.number)
        if self._bounded and batch.number >= oldest + _BATCHES_AHEAD * slots:
            return None
        self._next = next(self._coming, None)
        return batch

    def _settled(self, slots: list[Slot]) -> list[Slot]:
        """The slots whose task has ended or whose worker has gone, after a short wait for one."""
        if self._running:
            wait(self._running.values(), _POLL_SECONDS, FIRST_COMPLETED)
        else:
            time.sleep(_POLL_SECONDS)
        return [slot for slot, future in self._running.items() if future.done() or slot not in slots]

    def _take(self, slot: Slot) -> Finished | None:
        """The slot's result, or None when its task is to be tried again."""
        batch = self._in_hand[slot]
        try:
            result = self._pool.collect(slot, self._running.pop(slot))
        except WorkForgotten:
            return None
        except WorkerDied:
            batch.deaths += 1
            if batch.deaths < self._pool.attempts:
                return None
            result = batch.work.lost(batch.tasks[0])
        except ImportError as error:
            raise InputError(
                f"A worker lacks something that this run needs ({error}). Install it there."
            ) from error
        batch.tasks.popleft()
        batch.deaths = 0
        if not batch.tasks:
            del self._in_hand[slot]
        return Finished(batch.number, result)


def in_order(
    work: Work, tasks: Iterable[tuple[Kept, Any]], pool: Pool, progress: Callable[[str], None]
) -> Iterator[tuple[Kept, Any]]:
    """The results in the order of the tasks, so that sums of them do not depend on the workers.

    Each task comes with a value that stays in this process, and that is given back with its result.
    """
    kept: deque[Kept] = deque()

    def batches() -> Iterator[Batch]:
        for value, task in tasks:
            kept.append(value)
            yield Batch(work, [task])

    early: dict[int, Any] = {}
    due = 0
    for number, result in Runner(batches(), pool, bounded=True).results(progress):
        early[number] = result
        while due in early:
            yield kept.popleft(), early.pop(due)
            due += 1

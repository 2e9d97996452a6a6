"""Hand a study's batches to a pool, one fit at a time, and pass on each record as it arrives."""

from collections import Counter, deque
from collections.abc import Callable, Iterator
from functools import partial
from queue import Empty, SimpleQueue
from typing import Any

from ..errors import InputError
from .experiment import Experiment
from .plan import FitKey
from .pools import Pool, Slot, WorkerDied
from .records import FitRecord

_DIED = "The worker process died in this fit each time it was tried. It may have run out of memory."
_POLL_SECONDS = 0.5


def run_batches(
    experiment: Experiment, batches: list[list[FitKey]], pool: Pool, progress: Callable[[str], None]
) -> Iterator[FitRecord]:
    """A slot gets its next fit only once the caller has taken its last, so a kill costs it one at most."""
    waiting = deque(deque(batch) for batch in batches)
    in_hand: dict[Slot, deque[FitKey]] = {}
    running: set[Slot] = set()
    finished: SimpleQueue[tuple[Slot, Any]] = SimpleQueue()
    deaths: Counter[FitKey] = Counter()
    stalled = False
    while waiting or in_hand:
        slots = pool.slots()
        if not slots and not stalled:
            progress("Waiting for a worker to join")
        stalled = not slots
        waiting.extendleft(in_hand.pop(slot) for slot in sorted(in_hand.keys() - running - set(slots)))
        for slot in slots:
            if slot not in running and (slot in in_hand or waiting):
                batch = in_hand[slot] = in_hand.get(slot) or waiting.popleft()
                pool.submit(slot, batch[0], len(batch) == 1).add_done_callback(
                    partial(_report, finished, slot)
                )
                running.add(slot)
        try:
            slot, future = finished.get(timeout=_POLL_SECONDS)
        except Empty:
            continue
        running.remove(slot)
        key = in_hand[slot][0]
        try:
            record = pool.collect(slot, future)
        except WorkerDied:
            deaths[key] += 1
            if deaths[key] < pool.attempts:
                continue
            record = FitRecord(key, experiment.methods[key.method].code, failure=_DIED)
        except ImportError as error:
            raise InputError(
                f"A worker lacks something that the study needs ({error}). Install it there."
            ) from error
        in_hand[slot].popleft()
        if not in_hand[slot]:
            del in_hand[slot]
        yield record


def _report(finished: SimpleQueue, slot: Slot, future: Any) -> None:
    finished.put((slot, future))

"""The time spent on compiling kernels. It imports no library, so a command can watch before numba loads."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

watchers: list["Watcher"] = []  # The kernel cache tells each when a kernel is not on disk.


@dataclass
class Watcher:
    say: Callable[[str], None]
    depth: int = 0  # Kernels that call kernels compile inside one another.
    started: float = 0.0
    seconds: float = 0.0
    all_kept: bool = True

    def start(self) -> None:
        if not self.started:
            self.say("Compiling kernels for this machine. They are kept, so later runs skip this.")
        if not self.depth:
            self.started = time.perf_counter()
        self.depth += 1

    def end(self, kept: bool) -> None:
        self.depth, self.all_kept = self.depth - 1, self.all_kept and kept
        if not self.depth:
            self.seconds += time.perf_counter() - self.started


@contextmanager
def watch_compilation(say: Callable[[str], None]) -> Iterator[None]:
    watchers.append(watcher := Watcher(say))
    try:
        yield
    finally:
        watchers.remove(watcher)
    if watcher.seconds:
        say(f"Compiling took {watcher.seconds:.1f} s of this run.")
    if not watcher.all_kept:
        say("The kernels could not be kept. Set NUMBA_CACHE_DIR to a folder that you can write in.")

"""The time spent on compiling kernels. It imports no library, so a command can watch before numba loads."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

watchers: list["Watcher"] = []  # The kernel cache tells each when a kernel is not on disk.


@dataclass
class Watcher:
    say: Callable[[str], None]
    needed: Callable[[str], None]  # is told the name of each kernel
    started: float = 0.0
    seconds: float = 0.0
    all_kept: bool = True

    def start(self, kernel: str) -> None:
        self.needed(kernel)
        if not self.started:
            self.say("Compiling kernels for this machine. They are kept, so later runs skip this.")
        self.started = time.perf_counter()

    def end(self, kept: bool) -> None:
        self.all_kept = self.all_kept and kept
        self.seconds += time.perf_counter() - self.started


@contextmanager
def watch_compilation(
    say: Callable[[str], None], needed: Callable[[str], None] = lambda _: None
) -> Iterator[None]:
    watchers.append(watcher := Watcher(say, needed))
    try:
        yield
    finally:
        watchers.remove(watcher)
    if watcher.seconds:
        say(f"Compiling took {watcher.seconds:.1f} s of this run.")
    if not watcher.all_kept:
        say("The kernels could not be kept. Set NUMBA_CACHE_DIR to a folder that you can write in.")

"""Where compiled kernels are kept, and the time spent on them. A command can ask before numba loads."""

import hashlib
import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

watchers: list["Watcher"] = []  # The kernel cache tells each when a kernel is not on disk.


def digest(value: object) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:12]


def cache_folders(source: Path) -> list[Path]:
    """For the kernels of a folder of source: `NUMBA_CACHE_DIR` or that folder, and then the user's cache."""
    install, asked = f"popspde-{digest(source)}", os.environ.get("NUMBA_CACHE_DIR")
    folders = [Path(asked, install) if asked else source / "__pycache__"]
    with suppress(RuntimeError):  # A container's user may have no home.
        own = os.environ.get("LOCALAPPDATA" if os.name == "nt" else "XDG_CACHE_HOME")
        folders.append(Path(own or Path.home() / ".cache", "popspde", install))
    return folders


def never_compiled() -> bool:
    """Whether no fit has left its kernels here. Those that are here may still be out of date."""
    with suppress(OSError):
        return not any(any(at.glob("*.nbc")) for at in cache_folders(Path(__file__).with_name("linalg")))
    return False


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
            self.say(
                "Compiling kernels for this machine, which takes some seconds. Each is compiled only once."
            )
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

"""Tell the user when numba is compiling, without importing it for a command that never would."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from typing import Any

_EVENT = "numba:compile"  # Sent only when a kernel is not in the cache.


class _Watcher:
    """Sits first among the import finders until numba is imported, and then listens to it."""

    def __init__(self, say: Callable[[str], None]) -> None:
        self.say = say
        self.listener: Any = None
        self.depth, self.started, self.seconds = 0, 0.0, 0.0

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> Any:
        if name != "numba":
            return None
        sys.meta_path.remove(self)
        spec: Any = find_spec(name)
        if spec is not None:
            load = spec.loader.exec_module

            def load_and_listen(module: Any) -> None:
                load(module)
                self.listen()

            spec.loader.exec_module = load_and_listen
        return spec

    def listen(self) -> None:
        from numba.core import event

        methods = {"on_start": lambda _, __: self._start(), "on_end": lambda _, __: self._end()}
        self.listener = type("Listener", (event.Listener,), methods)()
        event.register(_EVENT, self.listener)

    def stop(self) -> None:
        if self in sys.meta_path:
            sys.meta_path.remove(self)
        if self.listener is not None:
            sys.modules["numba.core.event"].unregister(_EVENT, self.listener)

    def _start(self) -> None:
        if not self.started:
            self.say("Compiling kernels for this machine. They are kept, so later runs skip this.")
        if not self.depth:  # Kernels that call kernels compile inside one another.
            self.started = time.perf_counter()
        self.depth += 1

    def _end(self) -> None:
        self.depth -= 1
        if not self.depth:
            self.seconds += time.perf_counter() - self.started


@contextmanager
def watch_compilation(say: Callable[[str], None]) -> Iterator[None]:
    watcher = _Watcher(say)
    if "numba" in sys.modules:
        watcher.listen()
    else:
        sys.meta_path.insert(0, watcher)
    try:
        yield
    finally:
        watcher.stop()
    if watcher.seconds:
        say(f"Compiling took {watcher.seconds:.1f} s of this run.")
        from ..spde.kernel_cache import unsaved

        if unsaved:
            say("The kernels could not be kept. Set NUMBA_CACHE_DIR to a folder that you can write in.")

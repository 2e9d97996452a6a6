"""Warnings and progress on standard error: a spinner on a terminal, plain lines in a log."""

import re
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager

from .compiling import watch_compilation

_SECONDS_BETWEEN_COUNTS = 5.0


def printable(text: str) -> str:
    """Text from a user's file must not steer the terminal."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", lambda match: repr(match[0])[1:-1], text)


def print_notices(notices: Iterable[str]) -> None:
    for notice in dict.fromkeys(notices):
        _say(f"Warning: {notice}")


@contextmanager
def progress_display() -> Iterator[Callable[[str], None]]:
    """Give the `progress` callback of a workflow, and report the compiling of kernels meanwhile."""
    with ExitStack() as stack:
        show, say = stack.enter_context(_spinner()) if sys.stderr.isatty() else (_Lines().show, _say)
        stack.enter_context(watch_compilation(say))
        yield show


def _say(message: str) -> None:
    print(printable(message), file=sys.stderr, flush=True)


class _Lines:
    """Messages that differ only in their numbers are a counter, and a log needs few of those."""

    def __init__(self) -> None:
        self._stage, self._shown_at = "", 0.0
        self._lock = threading.Lock()

    def show(self, message: str) -> None:
        stage, now = re.sub(r"\d[\d,.]*", "#", message), time.monotonic()
        counts = re.search(r"(\d[\d,]*) ?(?:of|/) ?(\d[\d,]*)", message)
        with self._lock:
            due = now - self._shown_at >= _SECONDS_BETWEEN_COUNTS
            if stage != self._stage or due or (counts and counts[1] == counts[2]):
                self._stage, self._shown_at = stage, now
                _say(message)


@contextmanager
def _spinner() -> Iterator[tuple[Callable[[str], None], Callable[[str], None]]]:
    from rich.console import Console
    from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

    console = Console(stderr=True, markup=False, highlight=False, emoji=False)
    columns = SpinnerColumn(), TextColumn("{task.description}", markup=False), TimeElapsedColumn()
    with Progress(*columns, console=console, transient=True, redirect_stdout=False) as progress:
        task = progress.add_task("Starting", total=None)
        yield (lambda message: progress.update(task, description=printable(message))), console.print

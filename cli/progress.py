"""Notices and progress on standard error: a spinner and a bar on a terminal, plain lines in a log."""

import re
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager

from ..errors import Note
from ..spde.compiling import watch_compilation
from .ahead import helpers

_SECONDS_BETWEEN_COUNTS = 5.0
_COUNTS = re.compile(r"(\d[\d,]*) ?(?:of|/) ?(\d[\d,]*)")


def printable(text: str) -> str:
    """Text from a user's file must not steer the terminal."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", lambda match: repr(match[0])[1:-1], text)


def print_notices(notices: Iterable[str]) -> None:
    """The warnings come last, where they are seen."""
    for notice in sorted(dict.fromkeys(notices), key=lambda notice: not isinstance(notice, Note)):
        _say(f"{'Note' if isinstance(notice, Note) else 'Warning'}: {notice}")


@contextmanager
def progress_display(fits: bool = False) -> Iterator[Callable[[str], None]]:
    """Give the `progress` callback of a workflow, and report the compiling of kernels meanwhile."""
    with ExitStack() as stack:
        show, say = stack.enter_context(_spinner()) if sys.stderr.isatty() else (_Lines().show, _say)
        stack.enter_context(watch_compilation(say, stack.enter_context(helpers(fits))))
        stack.callback(setattr, warnings, "showwarning", warnings.showwarning)
        warnings.showwarning = lambda message, *place: say(f"Warning: {message}")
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
        counts = _COUNTS.search(message)
        with self._lock:
            due = now - self._shown_at >= _SECONDS_BETWEEN_COUNTS
            if stage != self._stage or due or (counts and counts[1] == counts[2]):
                self._stage, self._shown_at = stage, now
                _say(message)


@contextmanager
def _spinner() -> Iterator[tuple[Callable[[str], None], Callable[[str], None]]]:
    from rich.console import Console
    from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

    console = Console(stderr=True, markup=False, highlight=False, emoji=False)
    columns = (
        SpinnerColumn(),
        TextColumn("{task.description}", markup=False),
        BarColumn(20),
        TimeElapsedColumn(),
    )
    with Progress(*columns, console=console, transient=True, redirect_stdout=False) as progress:
        task = progress.add_task("Starting", total=None)

        def show(message: str) -> None:
            """A full bar would stop the spinner and the clock, so the step under way counts as half done."""
            counts = _COUNTS.search(message)
            step, steps = (int(part.replace(",", "")) for part in counts.groups()) if counts else (0, None)
            progress.tasks[0].total = steps  # `update` cannot unset it.
            progress.update(
                task, description=printable(message), completed=max(min(step, steps or 0) - 0.5, 0)
            )

        yield show, console.print

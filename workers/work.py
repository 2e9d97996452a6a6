"""What a command must say of its tasks, so that any pool can run them."""

from collections.abc import Callable, Hashable, Sequence
from typing import Any, NamedTuple, Protocol

DIED = "The worker process died in this fit each time it was tried. It may have run out of memory."


class Work(Protocol):
    """It is sent to each worker once. A result must not depend on which tasks ran there before.

    A class that inherits from this one has no functions of the user's, and one group for all its tasks.
    """

    def functions(self) -> list[Callable[..., Any]]:
        """The user's functions among its parts. Those that are not installed travel as code."""
        return []

    def group(self, task: Any) -> Hashable:
        """Tasks of one group share a workspace."""
        return None

    def start(self, task: Any) -> Any:
        """The workspace of the task's group."""

    def run(self, task: Any, workspace: Any) -> Any: ...

    def lost(self, task: Any) -> Any:
        """The result of a task whose worker died each time, unless this raises an error."""


class Batch(NamedTuple):
    """Tasks that go to one worker, in this order."""

    work: Work
    tasks: Sequence[Any]


class Holder:
    """The workspace of the latest task, kept for the next one of its group."""

    def __init__(self, work: Work) -> None:
        self.work = work
        self._held: dict[Hashable, Any] = {}

    def run(self, task: Any) -> Any:
        group = self.work.group(task)
        if group not in self._held:
            self._held.clear()  # First, so that two workspaces are never in memory at once.
            self._held[group] = self.work.start(task)
        return self.work.run(task, self._held[group])

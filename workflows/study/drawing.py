"""Draw a study's figures, on the workers that made its fits if they are on this machine."""

import sys
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

from ...reports.study.report import Picture
from ...simulation.study.records import Study
from ...simulation.study.tables import StudyTables
from ...workers.pools import InlinePool, LocalPool, Pool
from ...workers.runner import in_order


def can_draw(pool: Pool) -> bool:
    """A program that has loaded matplotlib may have given it fonts or a style, which workers would lack."""
    return isinstance(pool, LocalPool) and "matplotlib" not in sys.modules


@dataclass(frozen=True)
class Drawing:
    """A `Work` whose tasks are the names of figures."""

    study: Study
    tables: StudyTables
    kind: str

    def functions(self) -> list[Callable[..., Any]]:
        return []

    def group(self, name: str) -> None:
        return None

    def start(self, name: str) -> None:
        return None

    def run(self, name: str, workspace: None) -> Picture | None:
        from ...reports.study.pictures import picture

        return picture(name, self.study, self.tables, self.kind)

    def lost(self, name: str) -> Picture | None:
        return self.run(name, None)

    def pictures(self, names: Iterable[str], pool: Pool | None) -> dict[str, Picture]:
        drawn = in_order(self, ((name, name) for name in names), pool or InlinePool(), lambda _: None)
        return {name: picture for name, picture in drawn if picture}

"""A self-contained HTML page: it asks the network for nothing, and all text put on it stays text."""

from __future__ import annotations

import base64
import io
import math
import re
from collections.abc import Iterable, Mapping
from importlib.resources import files
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any, Self

import jinja2
import numpy as np
import pandas as pd

from ..errors import Note
from .charts.chart import Chart
from .charts.svg import svg

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FIGURE_DPI = 200
_NOISE = 1e-11


def format_value(value: object) -> str:
    """A table cell: empty when missing, whole numbers from 100 up, else three significant digits."""
    if pd.api.types.is_scalar(value) and pd.isna(value):
        return ""
    if pd.api.types.is_bool(value):
        return "yes" if value else "no"
    if isinstance(value, Integral):
        return f"{int(value):,}"
    if isinstance(value, Real):
        number = float(value)
        return f"{number:,.0f}" if math.isfinite(number) and 99.95 <= abs(number) < 1e15 else f"{number:.3g}"
    return str(value)


def without_noise(frame: pd.DataFrame) -> pd.DataFrame:
    """A difference that should be 0, such as a bias of 6e-14 people, is tiny beside the rest of its row."""
    places = [place for place, kind in enumerate(frame.dtypes) if kind == np.float64]
    values = frame.iloc[:, places].to_numpy(dtype=float)
    largest = np.abs(values).max(axis=1, where=np.isfinite(values), initial=0, keepdims=True)
    cleaned = frame.copy()
    cleaned.iloc[:, places] = np.where(np.abs(values) <= _NOISE * largest, 0.0, values)
    return cleaned


def png_bytes(figure: Figure, *, dpi: int = FIGURE_DPI) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=dpi, metadata={"Software": None})
    return buffer.getvalue()


class Page:
    """Collects blocks in reading order. Each method returns the page, so calls can be chained."""

    def __init__(self, title: str, subtitle: str = "") -> None:
        self.title, self.subtitle = title, subtitle
        self._blocks: list[dict[str, Any]] = []
        self.charts: dict[str, Chart] = {}  # those that were given a name for a file

    def _add(self, kind: str, **content: Any) -> Self:
        self._blocks.append({"kind": kind, **content})
        return self

    def headline(self, value: object, caption: str) -> Self:
        """A large number over its meaning. Headlines in a row stand side by side."""
        if not self._blocks or self._blocks[-1]["kind"] != "headlines":
            self._add("headlines", entries=[])
        self._blocks[-1]["entries"].append((format_value(value), caption))
        return self

    def heading(self, text: str) -> Self:
        return self._add("heading", text=text)

    def paragraph(self, text: str) -> Self:
        return self._add("paragraph", text=text)

    def code(self, text: str) -> Self:
        return self._add("code", text=text)

    def bullets(self, entries: Iterable[str]) -> Self:
        listed = list(entries)
        return self._add("bullets", entries=listed) if listed else self

    def warnings(self, notices: Iterable[str]) -> Self:
        """A marked box of the warnings among these; nothing when there are none."""
        listed = [notice for notice in notices if not isinstance(notice, Note)]
        return self._add("warnings", entries=listed) if listed else self

    def notes(self, notices: Iterable[str]) -> Self:
        """A section of the notes among these; nothing when there are none."""
        listed = [notice for notice in notices if isinstance(notice, Note)]
        return self.heading("Assumptions and adjustments").bullets(listed) if listed else self

    def table(
        self, frame: pd.DataFrame, caption: str = "", *, formats: Mapping[str, str] | None = None
    ) -> Self:
        """The frame's columns, without its index. `formats` maps a column to a format spec such as `.1%`."""
        frame = without_noise(frame)
        columns = [_cells(column, (formats or {}).get(name)) for name, column in frame.items()]
        return self._add(
            "table",
            caption=caption,
            names=[str(name) for name in frame.columns],
            numeric=[pd.api.types.is_numeric_dtype(kind) for kind in frame.dtypes],
            rows=list(zip(*columns, strict=True)),
        )

    def chart(self, chart: Chart, caption: str, name: str | None = None) -> Self:
        self.charts |= {name: chart} if name else {}
        return self._add("chart", data=base64.b64encode(svg(chart)).decode("ascii"), caption=caption)

    def html(self) -> str:
        folder = files(__package__) / "templates"
        environment = jinja2.Environment(
            autoescape=True, trim_blocks=True, lstrip_blocks=True, undefined=jinja2.StrictUndefined
        )
        template = environment.from_string((folder / "page.html").read_text(encoding="utf-8"))
        return template.render(
            title=self.title,
            subtitle=self.subtitle,
            blocks=self._blocks,
            css=(folder / "page.css").read_text(encoding="utf-8"),
        )


def _cells(column: pd.Series, spec: str | None) -> list[str]:
    if spec is None:
        return [format_value(value) for value in column]
    return ["" if pd.isna(value) else _without_signed_zero(format(value, spec)) for value in column]


def _without_signed_zero(text: str) -> str:
    return re.sub(r"^[-+](?=[0.]+%?$)", "", text)

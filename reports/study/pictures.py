"""The study's figures by name, as the bytes of their files."""

import io
from collections.abc import Callable

from matplotlib.figure import Figure

from ...simulation.study.records import Study
from ...simulation.study.tables import StudyTables
from ..page import png_bytes
from .curves import accuracy_figure, intervals_figure, reduction_figure
from .figures import draws_figure, mesh_figure, population_map, predictions_figure, tidy, totals_figure
from .report import Picture, drawn_scenario

_PRINT_DPI = 300


def picture(name: str, study: Study, tables: StudyTables, kind: str) -> Picture | None:
    """None if the study has nothing to show in it. `kind` is the file's format."""
    satellites, scenario = study.manifest.plan.satellite, drawn_scenario(study)
    is_census = study.manifest.settings["geography"] == "census"  # Its models make meshes of their own.
    makers: dict[str, Callable[[], Figure | None]] = {
        "mesh": lambda: None if is_census else mesh_figure(study),
        "population": lambda: population_map(study),
        "metrics": lambda: accuracy_figure(tables.summary),
        "metrics_unsurveyed": lambda: accuracy_figure(tables.summary, "_unsurveyed"),
        "predictions": lambda: predictions_figure(study, satellites[-1]),
        "predictions_hidden": lambda: predictions_figure(study, satellites[0]) if satellites[1:] else None,
        "totals": lambda: totals_figure(study, tables.metrics),
        "reduction": lambda: reduction_figure(tables.summary),
        "intervals": lambda: intervals_figure(tables.summary),
        "draws": lambda: draws_figure(study, *scenario) if scenario else None,
    }
    if (figure := makers[name]()) is None:
        return None
    png = png_bytes(tidy(figure))
    if kind == "png":
        return Picture(png, png)
    file = io.BytesIO()
    figure.savefig(file, format=kind, dpi=_PRINT_DPI)
    return Picture(png, file.getvalue())

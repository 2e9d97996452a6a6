"""The sample and its reserves for GPS units, phones, a GIS and paper. None of these holds a head count."""

from pathlib import Path

import numpy as np
import pandas as pd
import shapely

from ...errors import Note
from ...files.field.gpx import write_gpx
from ...files.field.kml import write_kml
from ...files.output import separately, write_bytes, write_table
from .inputs import EARLIER, PEOPLE, RESERVE, Inputs

_MOST_ON_PAPER, _MOST_IN_BACKGROUND = 2000, 20_000


def write_field_files(folder: Path, inputs: Inputs, listed: pd.DataFrame) -> None:
    import geopandas as gpd

    from ...files.geo.vectors import reproject
    from ...reports.charts.figure import as_pdf_pages
    from ...reports.survey.map import numbered_maps

    request, places = inputs.request, inputs.places
    if places is None or places.crs is None:
        return
    listed = listed[listed["role"] != EARLIER].drop(columns=request.people or PEOPLE)
    shapes = reproject(places.take(inputs.table.index.get_indexer(listed.index)).geometry(), 4326).to_numpy()
    write_table(gpd.GeoDataFrame(listed, geometry=shapes, crs=4326), folder / "sample.gpkg")
    reserve = listed["role"] == RESERVE
    turns = np.where(reserve, " (reserve " + listed["reserve_turn"].astype(str) + ")", "")
    names = listed.iloc[:, 0].astype(str) + turns
    sample = listed[["longitude", "latitude"]].assign(name=names, reserve=reserve)
    parts, owners = shapely.get_parts(shapes, return_index=True)
    has_area = shapely.get_type_id(parts) == shapely.GeometryType.POLYGON
    outlines = list(parts[has_area]), list(names.iloc[owners[has_area]])
    write_gpx(folder / "sample.gpx", sample, *outlines)
    write_kml(folder / "sample.kml", sample, *outlines)
    if len(sample) > _MOST_ON_PAPER:
        inputs.notices.append(Note(f"There is no map.pdf of over {_MOST_ON_PAPER:,} units. Use sample.gpkg."))
        return
    some = np.arange(0, len(places.x), -(-len(places.x) // _MOST_IN_BACKGROUND))
    others, numbers = np.column_stack(places.take(some).points_in(4326)), listed["number"].to_numpy(dtype=str)
    with separately("map.pdf"):
        title = f"Units to survey (seed {request.seed})"
        write_bytes(
            folder / "map.pdf", as_pdf_pages(numbered_maps(sample, numbers, title, None, others, "Units"))
        )

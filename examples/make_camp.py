"""Write a small made-up camp, and two surveys of it, to try `popspde survey` on. Nothing in it is real.

python examples/make_camp.py FOLDER
"""

import sys
from pathlib import Path

import geopandas as gpd
import gpxpy.gpx
import numpy as np
import pandas as pd
import shapely
from pyproj import Transformer

CRS, ORIGIN = "EPSG:32634", np.array([400_000, 1_500_000])
CORNERS = np.array([(0, 60), (380, 0), (820, 90), (860, 430), (560, 470), (430, 640), (60, 560)])
CAMP = shapely.Polygon(CORNERS + ORIGIN)
TO_DEGREES = Transformer.from_crs(CRS, 4326, always_xy=True).transform


def scatter(count: int, rng: np.random.Generator) -> np.ndarray:
    points = rng.uniform(CAMP.bounds[:2], CAMP.bounds[2:], (4 * count, 2))
    return points[shapely.contains_xy(CAMP, points)][:count]


def make_census(count: int, rng: np.random.Generator) -> pd.DataFrame:
    use = rng.choice(["dwelling", "shop"], count, p=[0.88, 0.12])
    area = np.round(rng.gamma(9, 2.2, count), 1)
    lived_in = (use == "dwelling") & (rng.random(count) < 0.93)
    people = lived_in * (1 + rng.poisson(area / 5))
    under_five = rng.binomial(np.maximum(people - 1, 0), 0.22)
    return pd.DataFrame(
        {"use": use, "roof_m2": area, "under_five": under_five, "five_plus": people - under_five}
    )


def roof_survey(census: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    visited = census.iloc[rng.choice(len(census), 120, replace=False)].copy()
    outcomes = [visited["use"] == "shop", visited["five_plus"] == 0, rng.random(len(visited)) < 0.03]
    visited["status"] = np.select(outcomes, ["non-residential", "empty", "refused"], "occupied")
    counts = ["under_five", "five_plus"]
    # A form skips the counts wherever there is no interview.
    visited[counts] = visited[counts].astype("Int64").where(visited["status"] == "occupied")
    return visited[["status", "roof_m2", *counts]]


def tsquare_survey(census: pd.DataFrame, houses: np.ndarray, rng: np.random.Generator) -> pd.DataFrame:
    points = scatter(60, rng)
    first = np.linalg.norm(houses - points[:, None], axis=2).argmin(axis=1)
    onward = houses - houses[first][:, None]
    beyond = np.einsum("phx,px->ph", onward, houses[first] - points) > 0
    second = np.where(beyond, np.linalg.norm(onward, axis=2), np.inf).argmin(axis=1)
    survey = pd.DataFrame({"point": geopoints(points)})
    for name, house in (("house1", first), ("house2", second)):
        survey[name] = geopoints(houses[house])
        survey[f"{name}_people"] = (census["under_five"] + census["five_plus"]).to_numpy()[house]
        survey[f"{name}_under_five"] = census["under_five"].to_numpy()[house]
    return survey[beyond.any(axis=1)]


def geopoints(points: np.ndarray) -> list[str]:
    """As Kobo and ODK write them: latitude, longitude, altitude and precision."""
    return [f"{lat:.7f} {lon:.7f} 510.0 4.5" for lon, lat in zip(*TO_DEGREES(*points.T), strict=True)]


def walked_boundary(rng: np.random.Generator) -> str:
    """A track that wavers and stops short of where it began."""
    fixes = shapely.get_coordinates(CAMP.buffer(4).exterior.simplify(1).segmentize(25))[:-2]
    longitudes, latitudes = TO_DEGREES(*(fixes + rng.normal(0, 1, fixes.shape)).T)
    points = [gpxpy.gpx.GPXTrackPoint(lat, lon) for lon, lat in zip(longitudes, latitudes, strict=True)]
    document = gpxpy.gpx.GPX()
    document.tracks.append(gpxpy.gpx.GPXTrack(name="made-up camp"))
    document.tracks[0].segments.append(gpxpy.gpx.GPXTrackSegment(points))
    return document.to_xml()


def main(folder: Path) -> None:
    rng = np.random.default_rng(1)
    houses = scatter(1500, rng)
    census = make_census(len(houses), rng)
    folder.mkdir(parents=True)
    census.to_csv(folder / "census.csv", index=False)
    roofs = gpd.GeoDataFrame(census[["use", "roof_m2"]], geometry=shapely.points(houses), crs=CRS)
    roofs.to_file(folder / "roofs.gpkg")
    roof_survey(census, rng).to_csv(folder / "roof_survey.csv", index=False)
    tsquare_survey(census, houses, rng).to_csv(folder / "tsquare_survey.csv", index=False, sep=";")
    (folder / "boundary.gpx").write_text(walked_boundary(rng), encoding="utf-8")
    people = census["under_five"].sum() + census["five_plus"].sum()
    print(f"A made-up camp of {len(census):,} roofs and {people:,} people is in {folder}.")


if __name__ == "__main__":
    if len(sys.argv) != 2 or Path(sys.argv[1]).exists():
        sys.exit("Name one folder that does not exist yet: python examples/make_camp.py FOLDER")
    main(Path(sys.argv[1]))

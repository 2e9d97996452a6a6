import geopandas as gpd
import numpy as np
import pandas as pd
import pytest

from popspde import InputError
from popspde.simulation.country.geography import archipelago
from popspde.simulation.country.sources import read_population, read_sites

POINTS = archipelago(60)


def population():
    columns = dict.fromkeys(
        ["province", "settlement", "x1", "x2", "x3", "x4", "x5", "buildings", "people"], 2.0
    )
    return pd.DataFrame(POINTS, columns=["lon", "lat"]).assign(id=np.arange(60.0), **columns, survey_rank=0.5)


@pytest.mark.parametrize(
    "names", [("lon", "lat"), ("LONGITUDE", "Latitude"), ("geom_lon", "geom_lat"), ("x", "y")]
)
def test_coordinate_columns_are_recognised(names, tmp_path):
    pd.DataFrame(POINTS, columns=names).assign(name="a").iloc[:, ::-1].to_csv(
        tmp_path / "sites.csv", index=False
    )
    np.testing.assert_allclose(read_sites(tmp_path / "sites.csv", None, None, None).points, POINTS)


def test_unusual_columns_must_be_named():
    sites = pd.DataFrame(POINTS, columns=["east", "north"])
    np.testing.assert_allclose(read_sites(sites, "east", "north", None).points, POINTS)
    with pytest.raises(InputError, match="Name it with --x"):
        read_sites(sites, None, None, None)
    with pytest.raises(InputError, match="wrong way round"):
        read_sites(sites, "north", "east", None)


def test_projected_polygons_become_longitudes_and_latitudes(tmp_path):
    gpd.GeoSeries.from_xy(*POINTS.T, crs=4326).to_crs(32755).buffer(50).to_file(tmp_path / "sites.gpkg")
    np.testing.assert_allclose(
        read_sites(tmp_path / "sites.gpkg", None, None, None).points, POINTS, atol=1e-4
    )


def test_sites_across_the_180th_meridian_stay_together():
    sites = pd.DataFrame({"lon": (POINTS[:, 0] + 33 + 180) % 360 - 180, "lat": POINTS[:, 1]})
    points = read_sites(sites, None, None, None).points
    np.testing.assert_allclose(points - points[0], POINTS - POINTS[0], atol=1e-9)


def test_the_census_points_are_read(shared):
    path = shared / "data/png/census_units_2000.csv.gz"
    assert read_sites(path, "geom_lon", "geom_lat", None).points.shape == (23_406, 2)


@pytest.mark.parametrize(
    ("column", "value", "message"),
    [
        ("people", np.nan, "'people' is empty in row 9"),
        ("people", -1, "whole number of 0 or more in row 9"),
        ("buildings", 2.5, "whole number of 0 or more in row 9"),
        ("lat", np.nan, "coordinate 'lat' is missing in row 9"),
        ("survey_rank", 7, "outside 0 to 1 in row 9"),
        ("id", 0, "repeated in rows 2, 9"),
    ],
)
def test_a_faulty_population_names_its_file_and_row(column, value, message, tmp_path):
    table = population()
    table.loc[7, column] = value
    table.to_csv(tmp_path / "units.csv", index=False)
    with pytest.raises(InputError, match=f"units.csv: .*{message}"):
        read_population(tmp_path / "units.csv", None)


def test_a_population_needs_its_columns_and_enough_rows():
    with pytest.raises(InputError, match="no column 'x3'"):
        read_population(population().drop(columns="x3"), None)
    with pytest.raises(InputError, match="50 units or more"):
        read_population(population().head(), None)

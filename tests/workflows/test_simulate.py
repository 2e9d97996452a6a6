import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
from rasterio.features import rasterize

import popspde
from popspde.cli.main import main


@pytest.fixture(scope="module")
def island(tmp_path_factory):
    out = tmp_path_factory.mktemp("simulate") / "island"
    assert main(["simulate", "--size", "200", "--survey", "0.4", "--seed", "3", "--out", str(out)]) == 0
    return out


def test_rasters_summed_over_the_boundaries_give_the_units(island):
    units, boundaries = pd.read_csv(island / "units.csv"), gpd.read_file(island / "boundaries.gpkg")
    assert boundaries["id"].tolist() == units["id"].tolist()
    assert boundaries.is_valid.all()
    assert boundaries.contains(gpd.GeoSeries.from_xy(units["lon"], units["lat"], crs=4326)).all()
    for name in ("buildings", "elevation", "night_lights", "road_distance", "canopy"):
        with rasterio.open(island / f"{name}.tif") as raster:
            values = raster.read(1)
            zones = rasterize(
                zip(boundaries.geometry, range(200), strict=True),
                values.shape,
                fill=-1,
                transform=raster.transform,
                dtype="int32",
            )
        assert np.array_equal(zones < 0, np.isnan(values))
        cells = pd.Series(values[zones >= 0]).groupby(zones[zones >= 0])
        np.testing.assert_allclose(
            cells.sum() if name == "buildings" else cells.mean(), units[name], atol=1e-3
        )


def test_the_survey_and_the_truth_agree_with_the_units(island):
    units, truth, survey = (
        pd.read_csv(island / f"{name}.csv", index_col="id") for name in ("units", "truth", "survey")
    )
    assert len(survey) == units["people"].count() == 80
    assert (survey["people"] == truth["true_people"][survey.index]).all()
    assert (survey["people"] == units["people"].dropna()).all()
    assert not [name for name in units if name.startswith("true")]
    assert units["buildings"].sum() / truth["true_buildings"].sum() == pytest.approx(0.9, abs=0.01)
    assert np.corrcoef(units["canopy"], units["buildings"] / truth["true_buildings"])[0, 1] < -0.6
    assert 3 < truth["true_people"].sum() / truth["true_buildings"].sum() < 6
    assert (units.groupby("district")["province"].nunique() == 1).all()


def test_the_saved_settings_repeat_the_run(island, tmp_path):
    assert (
        main(["simulate", "--settings", str(island / "settings.toml"), "--out", str(tmp_path / "again")]) == 0
    )
    assert (tmp_path / "again/units.csv").read_bytes() == (island / "units.csv").read_bytes()


@pytest.mark.parametrize("hiding", ["replace", "patches"])
def test_whole_units_can_be_hidden_on_the_smallest_island(hiding):
    country = popspde.simulate(size=50, hiding=hiding, satellite=0.8)
    assert (country.units["buildings"] == 1).sum() == country.truth["true_hidden"].sum() == 10


def test_a_design_of_the_study_gives_the_studys_table():
    settings = {
        "design": "table",
        "size": 100,
        "hiding": "replace",
        "survey": 0.5,
        "satellite": 0.7,
        "provinces": 3,
    }
    country, table = popspde.simulate(**settings), popspde.simulation.simulate_country(**settings)
    pd.testing.assert_frame_equal(country.units.merge(country.truth), table)


def test_refusals(island, tmp_path, capsys):
    assert main(["simulate", "--out", str(island)]) == 2
    assert "--overwrite" in capsys.readouterr().err
    assert main(["simulate", "--provinces", "3", "--out", str(tmp_path / "new")]) == 2
    assert "--design script" in capsys.readouterr().err
    assert not (tmp_path / "new").exists()

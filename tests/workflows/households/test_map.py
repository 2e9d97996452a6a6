"""How the files are tied together, and what is refused."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely

import popspde
from popspde import InputError
from popspde.options.reading import ReadOptions

pytestmark = pytest.mark.usefixtures("without_nuts")


@pytest.fixture
def run(mapped):
    return lambda **changes: popspde.households(**mapped | {"validation": False, "age_groups": [0]} | changes)


@pytest.fixture
def districts(country):
    return gpd.read_file(country / "districts.gpkg")


@pytest.fixture
def projections(country):
    return pd.read_csv(country / "projections.csv")


@pytest.fixture
def buildings(country):
    with rasterio.open(country / "buildings.tif") as raster:
        return raster.read(1)


@pytest.fixture
def raster_like(country, tmp_path):
    def write(values):
        with rasterio.open(country / "buildings.tif") as raster:
            profile = raster.profile | {"height": len(values), "dtype": values.dtype}
        with rasterio.open(tmp_path / "changed.tif", "w", **profile) as raster:
            raster.write(values, 1)
        return tmp_path / "changed.tif"

    return write


def told(result, text):
    return any(text in notice for notice in result.notices)


def test_other_spellings_orders_and_coordinate_systems_change_nothing(run, districts, projections):
    respelled = districts.assign(region=districts["region"].str.upper() + " Region").to_crs(4326)[::-1]
    total = pd.DataFrame({"district": ["Total"], "population": projections["population"].sum()})
    renamed = pd.concat([projections.replace("Coast North", "Seaside"), total]).set_axis(
        ["Place", "2025"], axis=1
    )
    result = run(regions=respelled, projections=renamed, rename={"seaside": "Coast North"})
    assert result.totals["mean"].tolist() == pytest.approx(run().totals["mean"].tolist())
    assert told(result, "'Coast' as 'COAST Region'") and told(result, "is their total")


def test_cells_outside_every_region_are_counted_drawn_and_can_be_snapped(run, districts, buildings, tmp_path):
    west, south, east, north = districts.total_bounds
    cropped = districts.clip((west + 300, south, east, north))
    result, lost = run(regions=cropped, out=tmp_path), buildings[:, :3]
    assert told(result, f"{(lost > 0).sum()} settled cells, with {lost.sum():,} buildings")
    assert result.totals["units"][0] + result.checks["cells_outside"] == (buildings > 0).sum()
    with (
        rasterio.open(tmp_path / "outside_buildings.tif") as outside,
        rasterio.open(tmp_path / "population.tif") as people,
    ):
        assert np.nansum(outside.read(1)) == lost.sum() and np.isnan(people.read(1)[:, :3]).all()
    assert run(regions=cropped, within=0.2).checks["buildings_outside"] == buildings[:, 0].sum()
    assert run(regions=cropped, within=1).totals["mean"].tolist() == pytest.approx(
        run().totals["mean"].tolist()
    )


def test_windows_change_no_total_and_no_cell(run, districts, tmp_path, monkeypatch):
    west, south, east, north = districts.total_bounds
    given = {"regions": districts.clip((west + 300, south, east, north)), "within": 0.2}
    given |= {"polygons": districts, "polygon_name": "district"}
    whole = run(**given, out=tmp_path / "whole")
    monkeypatch.setattr("popspde.grids.windows.WINDOW_SIDE", 50)
    pd.testing.assert_frame_equal(run(**given, out=tmp_path / "cut").totals, whole.totals)
    for name in ("population.tif", "people_per_building_upper.tif", "outside_buildings.tif"):
        with rasterio.open(tmp_path / "whole" / name) as one, rasterio.open(tmp_path / "cut" / name) as other:
            np.testing.assert_array_equal(one.read(1), other.read(1))


def test_totals_for_polygons_that_overlap_or_hold_nothing(run, districts, buildings):
    coast, first = districts.geometry[:3].union_all(), districts.geometry[0]
    shapes = [coast, first, first, shapely.box(0, 0, 10, 10)]
    polygons = gpd.GeoDataFrame({"clinic": ["A", "A", "B", "C"]}, geometry=shapes, crs=districts.crs)
    result = run(polygons=polygons, polygon_name="clinic")
    totals = result.totals.set_index("name")
    assert totals.loc[["A", "B", "C"], "mean"].tolist() == pytest.approx(
        [*totals.loc[["Coast", "Coast North"], "mean"], np.nan], nan_ok=True
    )
    assert totals.loc["B", "units"] == (buildings[:40, :40] > 0).sum()
    assert told(result, "hold no settled cell of the regions: C")


def test_projection_units_that_cut_across_areas(run, districts, buildings):
    west, south, east, north = districts.total_bounds
    halves = [shapely.box(west, north - 6000, east, north), shapely.box(west, south, east, north - 6000)]
    units = gpd.GeoDataFrame({"half": ["N", "S"]}, geometry=halves, crs=districts.crs)
    projections = pd.DataFrame({"half": ["S", "N"], "people": [50_000, 60_000]})
    result = run(projections=projections, projection_units=units, projection_field="half")
    table = result.projections.set_index("unit")
    assert table["buildings"].tolist() == [buildings[:60].sum(), buildings[60:].sum()]
    assert table["projection"].tolist() == [60_000, 50_000]
    assert result.totals.query("level == 'projection_unit'")["mean"].tolist() == pytest.approx(
        table["mean"].tolist()
    )


def test_area_names_that_repeat_across_regions(run, mapped, districts, projections):
    def part(table):
        return table.assign(district=table["district"].str.split().str[1])

    by_region = (
        projections.groupby(projections["district"].str.split().str[0])["population"].sum().reset_index()
    )
    short = run(persons=part(pd.read_csv(mapped["persons"])), regions=part(districts), projections=by_region)
    assert short.totals["mean"].tolist() == pytest.approx(run(projections=by_region).totals["mean"].tolist())
    assert "Hills / South" in set(short.totals["name"])


def test_places_that_a_file_lacks_are_predicted_and_told(run, mapped, projections):
    result = run(
        persons=pd.read_csv(mapped["persons"]).query("region != 'Lakes'"), projections=projections[1:]
    )
    assert told(result, "no households in 1 of the 4 regions of districts.gpkg (Lakes)")
    assert told(result, "no projection (Coast North)")
    assert (result.totals.set_index("name").loc[["Lakes", "Coast North"], "lower"] > 0).all()
    assert set(result.household_size.query("households == 0")["region"]) == {"Lakes"}


def test_settlement_types_from_either_side_alone(run, raster_like, buildings):
    assert told(run(settlement_raster=None, settlement_codes=None), "mixture of settlement types")
    types = np.where(np.arange(120)[:, None] < 100, 1 + (buildings > 5), -1).astype("int16")
    totals = run(settlement=None, settlement_codes=None, settlement_raster=raster_like(types)).totals
    expected = {
        name: ((types == code) & (buildings > 0)).sum()
        for name, code in [("1", 1), ("2", 2), ("unclassified", -1)]
    }
    assert totals.query("level == 'settlement'").set_index("name")["units"].to_dict() == expected


def test_a_raster_that_covers_part_of_the_country(run, raster_like, buildings, projections, tmp_path):
    result = run(
        buildings=raster_like(buildings[:60] * np.float32(0.5)), out=tmp_path / "out", age_sex_rasters=False
    )
    assert told(result, "covers only part of 4 projection units: Coast Centre (50%)")
    assert told(result, f"Their {projections['population'][2::3].sum():,} people are in no raster")
    unseen = list(projections["district"][2::3])
    for table in (result.totals, result.totals_households, result.totals_age_sex):
        assert sorted(set(table["name"][table["mean"].isna()])) == sorted(unseen)
    assert told(result, "It shows this much of each: Coast (50%)") and told(result, "are left empty")
    assert ">nan<" not in (tmp_path / "out/report.html").read_text(encoding="utf-8")


def test_a_cell_where_districts_overlap_counts_once(run, districts, buildings):
    grown = districts.set_geometry([districts.geometry[0].buffer(1000), *districts.geometry[1:]])
    result = run(regions=grown)
    assert result.totals_households.query("level == 'area'")["buildings"].sum() == buildings.sum()
    assert told(result, "Some areas overlap: ") and told(result, "Coast Centre with Coast North (25%)")


def test_projections_get_the_reading_flags_they_ask_for(run, projections, tmp_path):
    table = projections.assign(population="12.345").replace("Coast North", "Север")
    table.to_csv(tmp_path / "projections.csv", sep=";", index=False, encoding="cp1251")
    files = {"projections": tmp_path / "projections.csv", "rename": {"Север": "Coast North"}}
    with pytest.raises(InputError, match="--decimal"):
        run(**files, options=ReadOptions(encoding="cp1251"))
    result = run(**files, options=ReadOptions(encoding="cp1251", decimal="comma"))
    assert set(result.projections["projection"]) == {12345}


def test_projections_in_thousands_are_doubted(run, projections):
    assert told(
        run(projections=projections.assign(population=projections["population"] / 1000)), "not thousands"
    )


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"projections": None}, "--buildings needs --projections too"),
        ({"area_field": None}, "--areas and --area-field"),
        ({"region_field": "district"}, "4 of 4 roster's regions are not in districts.gpkg: 'Coast', 'Hills'"),
        ({"settlement_codes": None}, "--settlement-codes 1=rural,2=urban"),
        ({"settlement_codes": "1=urban"}, "what 2 stands for"),
        ({"settlement_codes": "urban"}, "pairs written NAME=VALUE"),
        ({"prior": {"projection_eror": 1}}, "no prior 'projection_eror'"),
        ({"prior": "projection_error=-1"}, "above zero"),
        ({"samples": 0}, "samples cannot be 0"),
        ({"within": -1}, "within cannot be -1"),
        ({"age": "years"}, "persons.csv: There is no column 'years'"),
    ],
)
def test_bad_arguments(run, changes, message, tmp_path):
    with pytest.raises(InputError, match=message):
        run(**changes, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda table: table.replace("Coast North", "Cost North"), '--rename "Cost North=Coast North"'),
        (lambda table: table.replace("Coast North", "coast south"), "listed more than once, in rows 2, 4"),
        (lambda table: table.assign(population=range(12)), "not above zero in row 2"),
        (lambda table: table.rename(columns={"population": "2020"}).assign(y2025=1), "--projection-people"),
    ],
)
def test_bad_projections(run, projections, change, message, tmp_path):
    change(projections).to_csv(tmp_path / "projections.csv", index=False)
    with pytest.raises(InputError, match=message):
        run(projections=tmp_path / "projections.csv")


def test_bad_rasters_and_polygons(run, raster_like, buildings, districts):
    with pytest.raises(InputError, match="No cell has a building"):
        run(buildings=raster_like(0 * buildings))
    buildings[4, 9] = -7
    with pytest.raises(InputError, match=r"changed\.tif: .* holds -7 at row 5, column 10 .*`rio edit-info"):
        run(buildings=raster_like(buildings))
    with pytest.raises(InputError, match="holds 70000 at row 5"):
        run(buildings=raster_like(np.where(buildings < 0, np.int32(70_000), buildings)))
    with pytest.raises(InputError, match="All settled cells lie outside every region"):
        run(regions=districts.set_geometry(districts.translate(1e5)))


def test_ghanas_files_as_they_are(shared):
    files = shared / "data/ghana"
    result = popspde.households(
        files / "persons_synthetic.csv.gz",
        **{"household": "hhid", "age": "age", "sex": "sex", "region": "region", "region_field": "name"},
        buildings=files / "buildings.tif",
        regions=files / "regions.geojson",
        projections=files / "region_population_2010.csv",
        polygons=files / "regions.geojson",
        polygon_name="name",
        validation=False,
    )
    means = result.totals.pivot(index="name", columns="level", values="mean").drop("all")
    assert means["name"].tolist() == pytest.approx(means["region"].tolist())
    checks = result.checks
    assert (checks["households"], checks["settled_cells"], checks["buildings"]) == (
        8700,
        1_562_739,
        10_241_948,
    )
    assert result.projections["buildings"].sum() + checks["buildings_outside"] == 10_241_948
    assert result.projections["projection"].sum() == 24_658_823
    assert told(result, "give --weight weight")

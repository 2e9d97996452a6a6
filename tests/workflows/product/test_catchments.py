"""People within a distance of some points, and any totals by age and sex."""

import numpy as np
import pandas as pd
import pytest
import rasterio
from pyproj import Geod

import popspde
from popspde import InputError

BANDS = ["f_0_4", "f_5_14", "f_15_plus", "m_0_4", "m_5_14", "m_15_plus"]


@pytest.fixture(scope="module")
def island(tmp_path_factory):
    folder = tmp_path_factory.mktemp("island")
    country = popspde.simulate(size=500, out=folder)
    given = {
        "people": "people",
        "buildings": "buildings",
        "id": "id",
        "totals_by": ["province"],
        "draws": 200,
    }
    fit = popspde.fit(country.units, **given, boundaries=folder / "boundaries.gpkg", exponent=1, field=False)
    clinics = country.units[::25][["lon", "lat"]].assign(clinic=[f"Clinic {at}" for at in range(20)])
    clinics.to_csv(folder / "clinics.csv", index=False)
    return folder, fit, clinics


def shares_of(names):
    return pd.DataFrame(np.random.default_rng(0).dirichlet([3, 6, 12] * 2, len(names)), names, BANDS)


@pytest.mark.parametrize("route", ["share", "rasters"])
def test_a_catchment_is_the_sum_of_the_cells_within_its_radius(island, route, tmp_path):
    folder, fit, clinics = island
    grid = {route: folder / "buildings.tif" if route == "share" else [folder / "buildings.tif"]}
    result = popspde.predict(fit, **grid, around=folder / "clinics.csv", radius=4, out=tmp_path)
    with rasterio.open(tmp_path / "mean.tif") as raster:
        rows, columns = np.nonzero((cells := raster.read(1)) > 0)
        lon, lat = map(np.array, raster.xy(rows, columns))
    people, ones = cells[rows, columns].astype(float), np.ones(len(rows))
    places = clinics[["lon", "lat"]].to_numpy()
    near = np.array([Geod(ellps="WGS84").inv(x * ones, y * ones, lon, lat)[2] <= 4000 for x, y in places])
    means = result.totals.set_index(["level", "name"])["mean"]
    assert means["clinic"][clinics["clinic"]].to_numpy() == pytest.approx(near @ people, rel=1e-5)
    expected = np.bincount(near.sum(axis=0).clip(max=2), people)
    assert expected.min() > 0 and "People in no catchment" in str(result)
    assert means["catchments"][["none", "one", "several"]].to_numpy() == pytest.approx(expected, rel=1e-5)


def test_a_catchment_reaches_across_the_180th_meridian():
    lon = (179.5 + np.arange(100) / 100 + 180) % 360 - 180
    units = pd.DataFrame({"lon": lon, "lat": np.arange(100) % 2 / 100, "buildings": 10 + np.arange(100)})
    fit = popspde.fit(
        units.assign(people=np.tile([40, 60], 50)),
        people="people",
        buildings="buildings",
        x="lon",
        y="lat",
        field=False,
    )
    totals = popspde.predict(fit, around=pd.DataFrame({"lon": [179.995], "lat": 0.0}), radius=5.3).totals
    assert totals["mean"].tolist() == [5000, 500, 4500, 4500, 500, 0]


def test_a_total_mixes_the_shares_of_its_areas_and_its_groups_add_up(island):
    folder, fit, _ = island
    shares = shares_of(sorted(set(fit.units["province"])))
    asked = {"around": folder / "clinics.csv", "radius": 15, "share": folder / "buildings.tif"}
    result = popspde.predict(fit, **asked, age_sex=shares.reset_index(), ages=["0-4"], threshold=500)
    found = result.age_sex.pivot(index=["level", "name"], columns="group", values="mean")
    totals = result.totals.set_index(["level", "name"])["mean"]
    assert found.drop(columns="T_00_04").sum(axis=1)[totals.index].to_numpy() == pytest.approx(totals)
    girls = totals["province"] * shares["f_0_4"]
    assert found["F_00_04"]["province"].to_numpy() == pytest.approx(girls)
    assert found["F_00_04"]["all"].sum() == pytest.approx(girls.sum())
    assert found["T_00_04"].to_numpy() == pytest.approx(found["F_00_04"] + found["M_00_04"])
    rows = result.age_sex
    assert (rows["chance_above_500"][rows["lower"] > 501] > 0.95).all()
    assert (rows["chance_above_500"][rows["upper"] < 499] < 0.05).all()


def test_the_intervals_of_groups_hold_their_simulated_counts():
    random, held = np.random.default_rng(1), []
    for _ in range(3):
        units = pd.DataFrame(random.random((1500, 2)), columns=["lon", "lat"])
        units["side"], units["buildings"] = (
            np.where(units["lon"] < 0.5, "West", "East"),
            random.poisson(30, 1500),
        )
        true, shares = (
            random.poisson(units["buildings"] * random.lognormal(1, 0.3, 1500)),
            shares_of(["West", "East"]),
        )
        girls = random.binomial(true, shares["f_0_4"][units["side"]])
        units["people"] = np.where(random.random(1500) < 0.3, true, np.nan)
        given = {"people": "people", "buildings": "buildings", "x": "lon", "y": "lat", "field": False}
        fit, clinics = popspde.fit(units, **given, totals_by=["side"], draws=400), units[:150][["lon", "lat"]]
        found = popspde.predict(
            fit, around=clinics, radius=5, age_sex=shares.reset_index(names="side")
        ).age_sex
        found = found.query("level not in ['all', 'side', 'catchments'] and group == 'F_00_04'")[:150]
        for (x, y), lower, upper in zip(clinics.to_numpy(), found["lower"], found["upper"], strict=True):
            metres = Geod(ellps="WGS84").inv(np.full(1500, x), np.full(1500, y), units["lon"], units["lat"])[
                2
            ]
            held.append(lower <= girls[metres <= 5000].sum() <= upper)
    assert 0.92 <= np.mean(held) <= 0.98


def test_a_folder_of_households_adds_the_uncertainty_of_its_shares(island, tmp_path):
    fit = island[1]
    shares = shares_of(sorted(set(fit.units["province"]))).stack().rename_axis(["region", "group"])
    sds = np.sqrt(shares * (1 - shares) / 200)
    table = pd.DataFrame({"mean": shares, "lower": shares - 1.96 * sds, "upper": shares + 1.96 * sds})
    table.assign(settlement="all", persons=200).to_csv(tmp_path / "age_sex.csv")
    found = popspde.predict(fit, age_sex=tmp_path).age_sex.query("level == 'province' and group == 'F_05_14'")
    of_totals = fit.totals.query("level == 'province'")["cv"].to_numpy()
    expected = np.hypot(of_totals, (sds / shares)[:, "f_5_14"][found["name"]])
    assert (found["sd"] / found["mean"]).to_numpy() == pytest.approx(expected, rel=0.2)


@pytest.mark.parametrize(
    ("asked", "message"),
    [
        ({"around": pd.DataFrame({"lon": [150, None], "lat": -5}), "radius": 5}, "no coordinates in row 1"),
        ({"radius": 5}, "needs --around"),
        ({"around": "clinics.csv", "radius": 5000}, "radius cannot be 5000"),
        ({"age_sex": shares_of(["x"]), "ages": ["0-3"]}, "'0-3' is not made of whole age bands"),
        ({"age_sex": shares_of(["x", "y"]).reset_index()}, "No column names the areas of province"),
    ],
)
def test_what_cannot_be_answered_is_refused(island, asked, message):
    with pytest.raises(InputError, match=message):
        popspde.predict(island[1], **asked)


def test_a_stray_point_is_named_and_a_cut_census_is_not_called_counted(island):
    folder, fit, clinics = island
    census = pd.read_csv(folder / "units.csv").assign(people=fit.units["median"].round())
    stray = clinics.assign(lat=clinics["lat"] + 5 * (clinics.index == 50), clinic="St Mary")
    grid = {"share": folder / "buildings.tif", "boundaries": folder / "boundaries.gpkg"}
    result = popspde.predict(fit, census, **grid, around=stray, radius=4, polygon_name=["clinic"])
    assert any("radius of the point in row 50." in notice for notice in result.notices)
    graded = result.totals.set_index("name").loc[["all", "St Mary"], ["basis", "reliability"]]
    assert graded.to_numpy().tolist() == [["counted", "reliable"], ["modelled", "caution"]]

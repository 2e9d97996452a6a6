import numpy as np
import pandas as pd
import pytest

import popspde


def test_cameroon_from_its_table_and_polygons(shared, command, tmp_path):
    stem = shared / "data" / "cameroon" / "enumeration_areas"
    columns = [
        "--people",
        "Imputed_LHHSIZE",
        "--buildings",
        "Total_Building_Count",
        "--id",
        "ID",
        "--x",
        "lon",
        "--y",
        "lat",
    ]
    rest = ["--covariates", "auto", "--totals-by", "Region_Name", "--boundaries", f"{stem}.gpkg"]
    done = command("fit", f"{stem}.csv", *columns, *rest, "--out", tmp_path)
    assert done.status == 0 and "8 invalid shapes were mended" in done.err
    counted = pd.read_csv(f"{stem}.csv").groupby("Region_Name")["Imputed_LHHSIZE"].sum()
    totals = pd.read_csv(tmp_path / "totals.csv").set_index("name")[1:]
    assert totals["mean"].to_dict() == pytest.approx(counted.to_dict())
    assert totals["plug_in"].sum() == pytest.approx(counted.sum(), rel=0.15)


def test_papua_new_guinea_to_its_provinces(shared):
    folder = shared / "data" / "png"
    columns = {"people": "TOTPOP2000", "buildings": "REGHH", "x": "geom_lon", "y": "geom_lat"}
    fit = popspde.fit(
        folder / "census_units_2000.csv.gz", **columns, model="bhm", mesh_vertices=200, draws=100
    )
    provinces = {"polygons": folder / "provinces.gpkg", "polygon_name": "ADM1_EN"}
    assert fit.predict(**provinces).totals.iloc[-1][["name", "units"]].tolist() == ["(outside)", 465]
    totals = fit.predict(**provinces, within=20).totals
    assert len(totals) == 23 and totals["mean"][1:].sum() == pytest.approx(fit.totals["mean"][0])


def test_a_quarter_of_finland_s_postal_areas_give_its_population(shared):
    """Its covariates are very skewed, so straight lines in them would give millions too many."""
    census = pd.read_csv(shared / "censuses/tables/finland.csv.gz")
    surveyed = np.random.default_rng(0).random(len(census)) < 0.25
    covariates = ["area_km2", "residential_buildings", "summer_cottages"]
    columns = {"people": "people", "buildings": "buildings", "x": "lon", "y": "lat", "covariates": covariates}
    fit = popspde.fit(census.assign(people=census["people"].where(surveyed)), **columns, groups=["region"])
    assert fit.totals["mean"][0] == pytest.approx(census["people"].sum(), rel=0.08)
    rate = census["people"][surveyed].sum() / census["buildings"][surveyed].sum()
    ours, peer = (
        (guess - census["people"])[~surveyed].abs().mean()
        for guess in (fit.units["median"], rate * census["buildings"])
    )
    assert ours < 0.7 * peer


def test_an_old_census_of_sri_lanka_is_updated_better_than_by_one_growth_rate(shared):
    """A quarter of its divisions. benchmarks/accuracy/updating.py has them all, and Massachusetts."""
    old = pd.read_csv(shared / "censuses/tables/sri_lanka.csv.gz").dropna(subset="people_2024")[::4]
    truth, surveyed = old["people_2024"].to_numpy(), np.random.default_rng(0).random(len(old)) < 0.1
    new = old.assign(year=2024, people=np.where(surveyed, truth, np.nan))
    columns = {"people": "people", "buildings": "buildings", "id": "id", "x": "lon", "y": "lat", "draws": 200}
    fit = popspde.fit(pd.concat([new, old.assign(year=2012)], ignore_index=True), **columns, time="year")
    grown = old["people"] * truth[surveyed].sum() / old["people"][surveyed].sum()
    guesses = fit.units["median"][: len(new)], popspde.fit(new, **columns).units["median"], grown
    ours, *peers = (np.abs(guess.to_numpy() - truth)[~surveyed].mean() for guess in guesses)
    assert ours < 0.97 * min(peers)

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import popspde


def level(result, name):
    return result.totals[result.totals["level"] == name].set_index("name")


def test_the_fitted_table_gives_the_fit_again(results, land, command, tmp_path):
    assert command("predict", results / "fit.popspde", land.csv, "--out", tmp_path / "a").status == 0
    for name in ("units.csv", "totals.csv"):
        ours, theirs = pd.read_csv(tmp_path / "a" / name), pd.read_csv(results / name)
        assert list(ours) == list(theirs)
        pd.testing.assert_frame_equal(ours[["mean", "lower", "upper"]], theirs[["mean", "lower", "upper"]])
    assert (
        command("predict", "--settings", tmp_path / "a" / "settings.toml", "--out", tmp_path / "b").status
        == 0
    )
    assert (tmp_path / "b" / "units.csv").read_bytes() == (tmp_path / "a" / "units.csv").read_bytes()


def test_new_units_need_only_the_predictors_under_any_names(fit, land):
    new = land.frame.drop(columns=["heads", "code"]).rename(columns={"roofs": "houses", "light": " LIGHT"})
    result = fit.predict(new, columns={"roofs": "houses"})
    unsurveyed = land.frame["heads"].isna().to_numpy()
    assert not result.units["surveyed"].any() and list(result.units["id"][:2]) == [1, 2]
    assert result.units["mean"].to_numpy()[unsurveyed] == pytest.approx(
        fit.units["mean"].to_numpy()[unsurveyed]
    )
    assert 0.88 < land.people.between(result.units["lower"], result.units["upper"]).mean() <= 1
    assert fit.predict(land.frame.head(1)).totals["units"].tolist() == [1, 1]


def test_a_level_of_the_fit_may_be_absent_but_one_asked_for_may_not(results, land):
    new = land.frame.drop(columns="half")
    result = popspde.predict(results, new)
    assert set(result.totals["level"]) == {"all", "zone"} and "no zone:half" in result.notices[-1]
    with pytest.raises(popspde.InputError, match="no column 'half'"):
        popspde.predict(results, new, totals_by="half")


def test_covariates_in_another_unit_are_warned_of_or_refused(fit, land):
    assert "light lies far outside" in " ".join(fit.predict(land.frame.assign(light=10.0)).notices)
    published = popspde.fit(land.frame, people="heads", buildings="roofs", covariates=["light"], model="bhm")
    with pytest.raises(popspde.InputError, match="overflows"):
        published.predict(land.frame.assign(light=1e6))


def test_a_gap_in_a_new_table_is_filled_and_named(fit, land):
    new = land.frame.drop(columns="heads")
    gap = fit.predict(new.assign(light=new["light"].mask(new.index == 3)))
    mean = fit.predict(new.assign(light=new["light"].mask(new.index == 3, new["light"].mean())))
    assert gap.units["plug_in"].to_numpy() == pytest.approx(mean.units["plug_in"].to_numpy())
    assert "'light' is empty in 1 of the units" in " ".join(gap.notices)


def test_polygon_totals_are_the_sums_of_their_units_draws(fit, land):
    sides = land.sides.set_geometry(shapely.box([9.9, 10.2], 4.4, [10.2, 10.6], 5.1), crs=4326).to_crs(32632)
    left = fit.draws()[land.frame["lon"] < 10.2].sum(axis=0)
    limit = round(np.quantile(left, 0.7))
    result = fit.predict(polygons=sides, threshold=limit)
    assert result.total_draws("side")["left"].to_numpy() == pytest.approx(left)
    assert level(result, "side").loc["left", f"chance_above_{limit}"] == (left > limit).mean()
    assert list(level(result, "side")["units"]) == [60, 84]


def test_units_in_no_polygon_are_totalled_apart_or_moved(fit, land, tmp_path):
    # The last two columns of units lie 2.2 and 6.7 km east of the first polygon.
    shapes = gpd.GeoDataFrame(
        {"name": ["most", "sea"]}, geometry=shapely.box([9.9, 8], 4.4, [10.4, 9], 5.1), crs=4326
    )
    apart = fit.predict(polygons=shapes, formats="gpkg", out=tmp_path)
    assert level(apart, "name")["units"].to_dict() == {"most": 120, "sea": 0, "(outside)": 24}
    assert level(apart, "name")["mean"].sum() == pytest.approx(fit.totals["mean"][0])
    assert "24 of the units lie in no polygon (0011, 0012" in " ".join(apart.notices)
    assert np.isnan(level(apart, "name")["mean"]["sea"])
    assert gpd.read_file(tmp_path / "totals.gpkg").geometry[0].equals(shapes.geometry[0])
    for within, moved in ((2.1, 0), (2.3, 12), (7, 24)):
        assert level(fit.predict(polygons=shapes, within=within), "name")["units"]["most"] == 120 + moved
    with pytest.raises(popspde.InputError, match="No unit lies in any polygon"):
        fit.predict(polygons=shapes[1:])
    with pytest.warns(UserWarning, match="no polygon|left empty"):
        fit.totals_for(polygons=shapes, polygon_name="name")


def test_overlapping_polygons(fit):
    shapes = gpd.GeoDataFrame(
        {"zone": ["a", "b"], "land": "x"},
        geometry=shapely.box([9.9, 10.16], 4.4, [10.32, 10.6], 5.1),
        crs=4326,
    )
    first = fit.predict(polygons=shapes, polygon_name="zone")
    each = fit.predict(polygons=shapes, polygon_name=["zone", "land"], overlap=True)
    assert list(level(first, "zone (polygons)")["units"]) == [96, 48]
    assert list(level(each, "zone (polygons)")["units"]) == [96, 96]
    assert level(each, "land")["mean"]["x"] == pytest.approx(fit.totals["mean"][0])
    assert "48 of the units lie in more than one polygon" in first.notices[-1]


def test_calibration_meets_the_totals_in_every_draw_and_keeps_the_counts(fit, land, tmp_path):
    (tmp_path / "official.csv").write_text(
        'Names,Notes,Values\nZone,source,total\nwest ,x,"20,000.0"\nEAST,y,21000\n'
    )
    result = fit.predict(calibrate=tmp_path / "official.csv")
    draws, surveyed = result.draws(), fit.units["surveyed"].to_numpy()
    for zone, total in (("West", 20_000), ("East", 21_000)):
        assert draws[land.frame["zone"] == zone].sum(axis=0) == pytest.approx(total)
        assert level(result, "zone").loc[zone, ["mean", "plug_in"]].tolist() == pytest.approx([total, total])
    assert (draws[surveyed] == fit.draws()[surveyed]).all()
    assert level(result, "zone").loc["Middle"].equals(level(fit, "zone").loc["Middle"])
    assert list(result.calibration["modelled"]) == pytest.approx(level(fit, "zone")["mean"][["West", "East"]])
    assert any("no official total for Middle" in notice for notice in result.notices)


def test_an_official_total_below_the_counts_scales_them_and_says_so(fit):
    result = fit.predict(calibrate=1000, threshold=1000)
    assert result.draws().sum(axis=0) == pytest.approx(1000) and result.totals["chance_above_1000"][0] == 0
    assert "surveyed counts were scaled too" in result.notices[-1] and "far from" in result.notices[-2]


def official(zones, totals, **more):
    return pd.DataFrame({"zone": zones, "total": totals, **more})


def test_uncertain_official_totals_keep_their_mean_and_their_sd(fit):
    stated = official(["West", "Middle", "East"], [20_000, 15_000, 21_000], error=[1000, 0, 4000])
    result = fit.predict(calibrate=stated, calibrate_sd="error")
    zones = level(result, "zone").loc[stated["zone"]]
    assert zones["mean"].tolist() == pytest.approx(stated["total"].tolist())
    assert zones["sd"].tolist() == pytest.approx([1000, 0, 4000], rel=0.01, abs=1e-6)
    assert result.totals["sd"][0] == pytest.approx(np.hypot(1000, 4000), rel=0.07)
    assert sorted(result.calibration["official_sd"]) == pytest.approx([0, 1000, 4000])
    same = fit.predict(calibrate=stated.assign(error=stated["error"] / stated["total"]), calibrate_cv="error")
    assert np.allclose(same.draws(), result.draws())
    whole = fit.predict(calibrate=60_000, calibrate_cv="0.02").totals.iloc[0]
    assert whole[["mean", "sd"]].tolist() == pytest.approx([60_000, 1200], rel=0.01)


@pytest.mark.parametrize(
    ("arguments", "phrase"),
    [
        ({"calibrate": official(["West"], [9], cv=[5]), "calibrate_cv": "cv"}, "0.05 for 5%"),
        ({"calibrate": official(["West"], [9], sd=[None]), "calibrate_sd": "sd"}, "0 for an exact total"),
        ({"calibrate": 500, "calibrate_sd": "sd"}, "must be a number too"),
        ({"calibrate": 500, "calibrate_cv": -0.1}, "cannot be -0.1"),
        ({"calibrate": official(["West", "Est"], [1, 2])}, "Est match no zone, and Middle, East have none"),
        ({"calibrate": official(["West", "west"], [1, 2])}, "repeats a name"),
        ({"calibrate": official(["West"], [-1])}, "negative"),
        ({"calibrate": official(["West"], [1], other=[2])}, "--calibrate-total"),
        ({"calibrate": official(["West"], [1]), "calibrate_by": "half"}, "--calibrate-by"),
        ({"calibrate": "1,000,000"}, "without separators"),
        ({"calibrate": 5, "calibrate_by": "zone"}, "One number"),
        ({"threshold": ["50", "000"]}, "thousands"),
        ({"within": 3}, "needs --polygons"),
        ({"x": "lon"}, "needs --y"),
        ({"outside": "ignore"}, "refuse, prior"),
        ({"totals_by": "province"}, "--keep"),
        ({"rasters": "a.tif", "share": "a.tif"}, "--share, not both"),
        ({"rasters": "a.tif", "constants": ["zone"]}, "NAME=VALUE"),
        ({"draws": 3}, "draws cannot be 3"),
    ],
)
def test_bad_arguments(fit, arguments, phrase, tmp_path):
    with pytest.raises(popspde.InputError, match=phrase):
        fit.predict(**arguments, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()

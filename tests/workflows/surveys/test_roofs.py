import json

import numpy as np
import pandas as pd
import pytest
import shapely

from popspde import InputError, survey
from popspde.cli.main import main
from popspde.options.reading import ReadOptions


def estimate(counts, status=None, **settings):
    frame = pd.DataFrame({"n": counts} | ({"status": status} if status else {}))
    settings = ({} if "roofs" in settings else {"structures": 100}) | settings
    return survey.roofs(frame, people="n", status=status and "status", **settings)


@pytest.mark.parametrize(
    ("third", "settings", "expected"),
    [
        (0, {}, 400),
        ("Empty", {}, 400),
        ("non-residential", {}, 400),
        (None, {"codes": "blank=empty"}, 400),
        (-1, {"codes": {-1: "empty"}}, 400),
        (None, {}, 600),
        ("REFUSED ", {}, 600),
        ("not_at_home", {}, 600),
        ("NA", {"codes": "blank=empty"}, 600),
        (99, {"codes": "99=missing"}, 600),
        ("-99.0", {"codes": "blank=empty", "options": ReadOptions(missing=("-99",))}, 600),
    ],
)
def test_an_empty_house_is_zero_and_a_refusal_is_missing(third, settings, expected):
    assert estimate([4, 8, third], **settings).estimate == pytest.approx(expected)


def test_the_status_settles_blanks_and_a_zero_entered_for_a_refusal():
    status = ["occupied", "occupied", "vacant", "refused", "refused", "occupied", "unused"]
    result = estimate([4, 8, None, None, 0, None, None], status, codes="blank=empty")
    assert result.estimate == pytest.approx(400)
    assert (result.details["empty"], result.details["missing"]) == (1, 3)
    assert any("rows 3, 4, 5" in notice and "would be 500" in notice for notice in result.notices)


def test_an_unexplained_blank_and_a_likely_code_are_warned_of():
    result = estimate([4, 8, None, 999])
    assert not result.checks["blanks_explained"]
    assert any("999 people" in warning and "row 3" in warning for warning in result.warnings)


@pytest.mark.parametrize(
    ("counts", "status", "message"),
    [
        ([4, 8, -1], None, "not a whole number of people in row 2"),
        ([4, 8, 2.5], None, "not a whole number of people in row 2"),
        ([4, 8, "none"], None, "not a count in row 2"),
        ([4, 8, 3], ["ok", "ok", "empty"], "disagree in row 2"),
        ([4, 8, 3], ["ok", "refused", "ok"], "disagree in row 1"),
        ([4, 8, 3], ["ok", "ok", "kiosk"], "outcome that is not known in row 2"),
        ([4, None], None, "at least 2 rows"),
        ([4] * 101, None, "101 roofs .* only 100"),
    ],
)
def test_bad_counts_are_refused_by_row(counts, status, message):
    with pytest.raises(InputError, match=message):
        estimate(counts, status)


def test_a_subgroup_has_its_own_answers_and_cannot_outnumber_its_house():
    frame = pd.DataFrame({"n": [4, 8, 0, 4], "girls": [1, 2, None, None]})
    result = survey.roofs(frame, people="n", subgroup={"girls": "girls"}, structures=100)
    assert result.groups.loc["girls", ["size", "estimate"]].tolist() == [3, 100]
    with pytest.raises(InputError, match="more people than the whole house in rows 0, 1"):
        survey.roofs(frame, people="girls", subgroup="n=n", structures=100)


def test_a_roof_entered_twice_is_refused():
    frame = pd.DataFrame({"n": [4, 8, 4], "roof": ["A1", "A2", "a1 "]})
    with pytest.raises(InputError, match="repeats 'A1' in rows 0, 2"):
        survey.roofs(frame, people="n", id="roof", structures=100)


@pytest.mark.parametrize("interval", ["design", "bootstrap"])
def test_a_census_has_no_uncertainty(interval):
    result = estimate([0, 3, 9], structures=3, interval=interval)
    assert (result.lower, result.estimate, result.upper, result.warnings) == (12, 12, 12, [])


def test_the_rooftop_area_estimator_takes_areas_from_a_field_a_total_or_the_footprints(camp):
    frame = pd.DataFrame({"n": [4, 8, 0], "m2": [10, 40, 10]})
    footprints = camp.roofs.to_crs(32636)
    footprints.geometry = footprints.buffer(np.sqrt(20) / 2, cap_style="square")
    for source in (
        {"roofs": camp.roofs, "roof_area_field": "m2"},
        {"structures": 100, "total_roof_area": 2000},
        {"roofs": footprints},
    ):
        result = survey.roofs(frame, people="n", roof_area="m2", estimator="area", **source)
        assert result.estimate == pytest.approx(12 / 60 * 2000, rel=0.003)


def test_a_zero_roof_area_is_refused_by_row_only_where_it_is_used(camp):
    frame = pd.DataFrame({"n": [4, 8, None], "m2": [10, 30, 0]})
    settings = {"people": "n", "roofs": camp.roofs, "roof_area": "m2", "roof_area_field": "m2"}
    camp.roofs.loc[99, "m2"] = 0
    homes = {"scale": "residential", "use": "use", "residential": "Home", "estimator": "area"}
    assert survey.roofs(frame, **settings, **homes).estimate == pytest.approx(12 / 40 * 1600)
    with pytest.raises(InputError, match="1 of 100 roofs: row 99"):
        survey.roofs(frame, **settings)
    with pytest.raises(InputError, match="1 of 3 roofs: row 2"):
        survey.roofs(frame.fillna(1), **settings)


@pytest.mark.parametrize(
    ("counts", "settings", "expected", "warning"),
    [
        ([4, 6] * 15, {"scale": "residential"}, 400, None),
        ([4, 6] * 15, {}, 500, "too high"),
        ([4, 6], {"sampled": "residential"}, 500, "too high"),
        ([4, 8, "non-residential"], {}, 400, None),
        ([4, 8, "non-residential"], {"scale": "residential"}, 320, "too low"),
    ],
)
def test_a_sample_that_does_not_match_its_scale_is_warned_of(camp, counts, settings, expected, warning):
    for known in ({"roofs": camp.roofs, "use": "use", "residential": "home"}, {"residential_share": 0.8}):
        result = estimate(counts, **known, **settings)
        assert result.estimate == pytest.approx(expected)
        assert result.checks["sample_matches_scale"] == (warning is None)
        assert warning is None or any(warning in text for text in result.warnings)


def test_roofs_are_counted_without_a_coordinate_system_and_repeats_are_flagged(camp):
    roofs = camp.roofs.to_crs(32636).set_crs(None, allow_override=True)
    roofs.loc[1, "geometry"] = shapely.Point(roofs.geometry[0])
    result = estimate([4, 8], roofs=roofs)
    assert (result.estimate, result.checks["roofs_distinct"]) == (600, False)


@pytest.mark.parametrize(
    "settings",
    [
        {"level": 95},
        {"seed": -1},
        {"replicates": 0},
        {"interval": "exact"},
        {"scale": "residential"},
        {"estimator": "area"},
        {"structures": 10.5},
        {"structures": None},
        {"codes": "99=gone"},
        {"subgroup": "girls"},
        {"save_replicates": True},
    ],
)
def test_a_bad_setting_is_named(settings):
    with pytest.raises(InputError, match=next(iter(settings)).replace("_", ".")):
        estimate([4, 8], **settings)


def test_a_run_writes_its_results_and_repeats_from_its_settings(tmp_path, capsys):
    sheet, first, again = tmp_path / "visits.csv", tmp_path / "first", tmp_path / "again"
    sheet.write_text("n,kids\n4,1\n8,3\n99,\n0,0\n7,2\n")
    settings = {
        "subgroup": {"<b>kids": ["kids"]},
        "codes": {"99": "missing"},
        "interval": "bootstrap",
        "seed": 5,
    }
    result = survey.roofs(sheet, people="n", structures=50, save_replicates=True, out=first, **settings)
    replicates = pd.read_csv(first / "replicates.csv")["all_occupancy"]
    assert replicates.quantile([0.025, 0.975]).tolist() == pytest.approx([result.lower, result.upper])
    page = (first / "report.html").read_text(encoding="utf-8")
    assert "&lt;b&gt;kids" in page
    assert f"{result.lower:,.0f} to {result.upper:,.0f}" in page
    repeat = ["survey", "roofs", "--settings", str(first / "settings.toml")]
    assert main([*repeat, "--out", str(again), "--json"]) == 0
    assert json.loads(capsys.readouterr().out) == result.to_dict()
    assert main(repeat) == 2
    assert "--overwrite" in capsys.readouterr().err

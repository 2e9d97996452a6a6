import numpy as np
import pandas as pd
import pytest
from pyproj import Transformer

from popspde import InputError, survey

POINTS = np.array([(x, 200) for x in range(40, 360, 40)])
STOPS = {"p": POINTS, "h1": POINTS + np.array([0, 10]), "h2": POINTS + np.array([12, 26])}  # 10 m, then 20 m
PEOPLE = 160_000 / (np.pi * (10**2 + 20**2) / 4) * 4
KOBO = "{lat:.9f} {lon:.9f} 510.0 4.5"


def sheet(camp, pattern=KOBO, **moved):
    columns = {
        name: [pattern.format(lon=lon, lat=lat) for lon, lat in camp.places(metres)]
        for name, metres in (STOPS | moved).items()
    }
    return pd.DataFrame(columns | {"a": 3, "b": 5})


def estimate(frame, camp, **settings):
    places = {} if "distances" in settings else {"point": "p", "first": "h1", "second": "h2"}
    return survey.tsquare(frame, **{"area": camp.area, "people": "a,b"} | places | settings)


@pytest.mark.parametrize("corner", [(30, 10), (179.998, -17), (-72.3, 18.5)])
@pytest.mark.parametrize(("pattern", "order"), [(KOBO, "latitude then"), ("{lon}, {lat}", "longitude then")])
def test_the_order_of_the_axes_is_settled_by_the_area(make_camp, corner, pattern, order):
    camp = make_camp(*corner)
    result = estimate(sheet(camp, pattern), camp)
    assert result.estimate == pytest.approx(PEOPLE, rel=1e-4)
    assert any(f"were read as {order}" in notice for notice in result.notices)
    assert result.checks["t_rule_kept"]


def test_where_either_order_fits_the_format_or_the_user_decides(make_camp):
    camp = make_camp(11, 11)
    assert estimate(sheet(camp), camp).estimate == pytest.approx(PEOPLE, rel=1e-4)
    bare = sheet(camp, "{lat},{lon}")
    with pytest.raises(InputError, match="--axis-order"):
        estimate(bare, camp)
    assert estimate(bare, camp, axis_order="lat-lon").estimate == pytest.approx(PEOPLE, rel=1e-4)


def test_one_swapped_row_is_mended(camp):
    frame = sheet(camp, "{lat} {lon}")
    frame.loc[3] = sheet(camp, "{lon} {lat}").loc[3]
    result = estimate(frame, camp)
    assert result.estimate == pytest.approx(PEOPLE, rel=1e-4)
    assert any("swapped in row 3" in notice for notice in result.notices)


def test_projected_coordinates_in_two_columns_need_their_system(camp):
    frame = pd.DataFrame({"a": [3] * len(POINTS), "b": 5})
    for name, metres in STOPS.items():
        projected = Transformer.from_crs(4326, 32636, always_xy=True).transform(*camp.places(metres).T)
        frame[f"{name}_x"], frame[f"{name}_y"] = projected
    with pytest.raises(InputError, match="--crs"):
        estimate(frame, camp)
    assert estimate(frame, camp, crs="EPSG:32636", point="p_y,p_x").estimate == pytest.approx(
        PEOPLE, rel=1e-4
    )


def moved(stop, row, place):
    metres = STOPS[stop].copy()
    metres[row] = place
    return {stop: metres}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (moved("p", 2, (-50, 200)), "'p' lies outside the area by 50 m or more in row 2"),
        (moved("h2", 5, (200, 900)), "'h2' lies outside the area by 500 m or more in row 5"),
        (moved("h2", 1, STOPS["h1"][1]), "same place in row 1"),
        ({"h1": POINTS}, "needs random points"),
    ],
)
def test_places_that_cannot_be_right_are_refused_by_row(camp, change, message):
    with pytest.raises(InputError, match=message):
        estimate(sheet(camp, **change), camp)


def test_a_point_just_outside_is_kept_with_a_notice(camp):
    result = estimate(sheet(camp, **moved("p", 0, (-5, 200))), camp)
    assert result.details["size"] == len(POINTS)
    assert any("outside the area in row 0; kept" in notice for notice in result.notices)


def test_a_broken_t_and_a_contradicted_count_of_roofs_reach_the_report(camp, tmp_path):
    frame = sheet(camp, **moved("h2", 4, (220, 209)))
    result = estimate(frame, camp, roofs=camp.roofs, out=tmp_path)
    assert pd.read_csv(tmp_path / "rows.csv").query("not t_rule_kept")["row"].tolist() == [4]
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "1 of 8 points break the T rule" in page
    assert "but 100 roofs are mapped" in page
    varied = sheet(camp, **moved("h2", 4, (200, 240)))
    assert estimate(varied, camp, structures=round(result.details["houses"])).checks["houses_match_roofs"]


def test_a_refusal_keeps_its_distance_and_an_empty_house_counts_as_zero(camp):
    frame = pd.DataFrame({"d1": [10, 10, 10, None], "d2": 20, "a": [4, "refused", "empty", "unused"]})
    result = estimate(frame.assign(b=[8, 4, 4, "unused"]), camp, distances="d1,d2", estimator="byth")
    assert result.estimate == pytest.approx(160_000 / (2 * 10 * np.sqrt(2) * 20) * 20 / 5, rel=1e-4)
    assert result.details["t_rule_broken"] is None

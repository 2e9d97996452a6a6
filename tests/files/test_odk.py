import pandas as pd
import pytest

from popspde.errors import InputError
from popspde.files.field.odk import read_sheet


def coordinates(columns, *names):
    return read_sheet(pd.DataFrame(columns, index=[2]), names).coordinates(names)


@pytest.mark.parametrize(
    ("cell", "order"),
    [
        ("-1.5 30.25 1200.0 4.9", "lat-lon"),
        ("-1.5 30.25 0 0", "lat-lon"),
        ("-1.5, 30.25", None),
        ("(-1.5,30.25)", None),
        ("\u22121.5° 30.25°", None),
        ("-1,5; 30,25", None),
        ("-1,5, 30,25", None),
        ("POINT (-1.5 30.25)", "lon-lat"),
    ],
)
def test_both_numbers_in_one_cell(cell, order):
    read = coordinates({"gps": cell}, "gps")
    assert (read.pairs.tolist(), read.order) == ([[-1.5, 30.25]], order)


@pytest.mark.parametrize(
    "cell", [None, "1.5", "1,5,30,25", "1.5 S 30.25 E", "1.5 30.25;1.6 30.3;1.7 30.1", "1 30 15 30 15 2"]
)
def test_what_is_not_one_place_is_refused_by_row(cell):
    with pytest.raises(InputError, match="'gps' has no coordinates in row 2"):
        coordinates({"gps": cell}, "gps")


@pytest.mark.parametrize(
    ("latitude", "longitude", "asked"),
    [
        ("gps-Latitude", "gps-Longitude", ["gps"]),
        ("visit-gps-Latitude", "visit-gps-Longitude", ["gps"]),
        ("_gps_latitude", "_gps_longitude", ["gps"]),
        ("visit/_gps_latitude", "visit/_gps_longitude", ["visit/gps"]),
        ("houseLat", "houseLon", ["houseLat", "houseLon"]),
    ],
)
def test_a_geopoint_split_into_columns(latitude, longitude, asked):
    read = coordinates({longitude: "30,25", latitude: -1.5}, *asked)
    assert (read.pairs.tolist(), read.order) == ([[-1.5, 30.25]], "lat-lon")


def test_a_question_is_found_under_its_group_unless_two_groups_have_it():
    sheet = read_sheet(pd.DataFrame({"a/size": [1], "a/people": 2, "b/people": 3}), [])
    assert sheet.numbers("size").tolist() == [1]
    with pytest.raises(InputError, match="Spell it in full"):
        sheet.text("people")


@pytest.mark.parametrize(
    ("column", "verdict"), [("ReviewState", "rejected"), ("_validation_status", "Not Approved")]
)
def test_rejected_submissions_are_left_out_with_a_notice(column, verdict):
    sheet = read_sheet(pd.DataFrame({"n": [1, 2, 3], column: ["Approved", verdict, None]}), [])
    assert sheet.numbers("n").tolist() == [1, 3]
    assert "row 1" in sheet.notices[0]


def test_a_submission_exported_twice_is_refused():
    with pytest.raises(InputError, match="'_uuid' repeats 'a' in rows 0, 2"):
        read_sheet(pd.DataFrame({"_uuid": ["a", "b", "a"]}), [])


@pytest.mark.parametrize(
    ("question", "added", "asked"),
    [
        ("visit-status", {"KEY": "uuid:1", "Status": None}, "status"),
        ("visit-Status", {"KEY": "uuid:1", "Status": None}, "Status"),
        ("visit-edits", {"KEY": "uuid:1", "Edits": 0}, "edits"),
        ("visit/status", {"_status": "submitted_via_web"}, "status"),
        ("visit/id", {"_id": 77}, "id"),
        ("visit/index", {"_index": 1}, "index"),
    ],
)
def test_a_question_wins_over_the_servers_column_of_the_same_name(question, added, asked):
    sheet = read_sheet(pd.DataFrame({question: ["answer"], **added}), [asked])
    assert sheet.text(asked).tolist() == ["answer"]


def test_each_repeated_id_is_named_with_its_own_rows():
    with pytest.raises(InputError, match=r"repeats 'a' in rows 0, 2; 'b' in rows 1, 4\."):
        read_sheet(pd.DataFrame({"_uuid": list("abacb")}), [])

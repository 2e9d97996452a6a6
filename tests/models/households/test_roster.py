import numpy as np
import pandas as pd
import pytest

from popspde.errors import InputError
from popspde.models.households.data.codes import age_bands, sex_codes
from popspde.models.households.data.groups import Groups, choose_groups
from popspde.models.households.data.names import Renamer, find_names, match_names
from popspde.models.households.data.roster import Columns, build_roster

COLUMNS = {"household": ["id"], "age": "age", "sex": "sex", "region": "region"}


@pytest.fixture
def persons():
    """Forty households of three, in two regions; the index is that of a file's rows."""
    table = pd.DataFrame(
        {
            "id": np.repeat(np.arange(40), 3),
            "age": np.tile(["40", "35", "3"], 40),
            "sex": np.tile(["Male", "Female", "F"], 40),
            "region": np.repeat(["West", "East"], 60),
        }
    )
    return table.set_axis(table.index + 2)


def build(persons, **changes):
    return build_roster(persons, Columns(**COLUMNS | changes))


def test_the_papers_groups():
    groups = Groups()
    assert len(groups) == 36
    assert [groups.bands[band] for band in groups.band(np.array([0, 0.9, 1, 4, 5, 79, 80, 110]))] == [
        *("0", "0", "1-4", "1-4", "5-9", "75-79", "80+", "80+")
    ]
    assert choose_groups(["0", 15]).names == ["female_0_14", "female_15_plus", "male_0_14", "male_15_plus"]


@pytest.mark.parametrize("starts", [[], [5, 10], [0, 10, 5], [0, 5, 5], [0, "x"], [0, 2.5], [0, 500]])
def test_unusable_groups_are_refused(starts):
    with pytest.raises(InputError, match="rising whole numbers"):
        choose_groups(starts)


@pytest.mark.parametrize(
    ("written", "band"),
    [
        *[("07", "5-9"), (7.0, "5-9"), ("4,9", "1-4"), ("7 years", "5-9"), ("15 to 19", "15-19")],
        *[
            ("<1", "0"),
            ("Less than 1 year", "0"),
            ("18 months", "1-4"),
            ("95+", "80+"),
            ("80 and over", "80+"),
        ],
    ],
)
def test_ages_as_people_write_them(written, band):
    found, notices = age_bands(pd.Series([written], name="age"), Groups(), [])
    assert (Groups().bands[found[0]], notices) == (band, [])


def test_unknown_ages_count_towards_size_only(persons):
    persons.loc[[2, 3, 5, 8, 9], "age"] = ["999", "999", "unknown", None, "-1"]
    roster = build(persons)
    assert (roster.size == 3).all()
    assert np.flatnonzero(roster.person_group < 0).tolist() == [0, 1, 3, 6, 7]
    assert (
        "5 of 120 persons: '999' (2), 'unknown' (1), empty (1), '-1' (1), in rows 2, 3, 5"
        in roster.notices[0]
    )


def test_a_heap_at_99_is_told_and_can_be_declared_unknown(persons):
    persons.loc[2:9, "age"] = "99"
    assert "8 persons are aged 99" in build(persons).notices[0]
    assert (build(persons, unknown_ages=[99]).person_group < 0).sum() == 8


@pytest.mark.parametrize(
    ("column", "value", "message"),
    [
        ("age", "1990", "too many to leave out"),
        ("age", "65+", "more than one age group"),
        ("sex", "W", r"unfamiliar sex codes: 'W' \(30\), in rows 2, 3"),
        ("region", None, "'region' is empty for 30 of 120 persons, in rows 2, 3"),
    ],
)
def test_values_that_cannot_be_resolved(persons, column, value, message):
    persons.loc[2:31, column] = value
    with pytest.raises(InputError, match=message):
        build(persons)


def test_sex_codes():
    def read(values, female=(), male=()):
        return sex_codes(pd.Series(values * 5 + ["9"], name="sex"), female, male)

    codes, notices = read(["1", "2.0"])
    assert codes[[0, 1, -1]].tolist() == [1, 0, -1] and "1 was read as male" in notices[0]
    assert read(["H", "M"], female=["m"], male=["h"])[0][:2].tolist() == [1, 0]
    for ambiguous in (["0", "1"], ["H", "M"]):
        with pytest.raises(InputError, match="--female and --male"):
            read(ambiguous)
    with pytest.raises(InputError, match="no code in both"):
        read(["1", "2"], female=[1])
    with pytest.raises(InputError, match="both sexes"):
        read(["m", "male"])


def test_ids_that_repeat_across_areas_are_separate_households(persons):
    persons["id"] %= 20
    roster = build(persons)
    assert roster.size.tolist() == [3] * 40
    assert "20 household ids occur in more than one" in roster.notices[0]
    assert "as 40 separate households" in roster.notices[0]


def test_a_slip_in_one_members_place_does_not_make_a_household(persons):
    persons.loc[7, "region"] = "West."
    with pytest.raises(InputError, match=r"Members of one household differ .* rows 6, 7\."):
        build(persons)


def test_ids_that_start_again_in_each_village(persons):
    persons["village"], persons["id"] = np.divmod(persons["id"], 2)
    with pytest.raises(InputError, match="--household CLUSTER,ID"):
        build(persons)
    assert build(persons, household=["village", "id"]).size.tolist() == [3] * 40
    assert build(persons, cluster="village").size.tolist() == [3] * 40


def test_person_ids_are_not_household_ids(persons):
    with pytest.raises(InputError, match="not person ids"):
        build(persons.assign(id=range(120)))


def test_area_names_that_repeat_across_regions(persons):
    places = build(persons.assign(district=persons["id"] % 2), area="district").places
    assert places.areas == ["East / 0", "East / 1", "West / 0", "West / 1"]
    assert places.region_of_area.tolist() == [0, 0, 1, 1]


@pytest.mark.parametrize("bad", [-1, np.nan, np.inf])
def test_bad_weights_are_named(persons, bad):
    with pytest.raises(InputError, match="weight in row 7"):
        build(persons.assign(w=np.where(persons.index == 7, bad, 1.0)), weight="w")


def test_names_match_loosely_but_never_by_guessing():
    known = ["Brong-Ahafo Region", "Extrême Nord", "Upper East", "1.12", "A b", "A-b"]
    assert find_names(["brong ahafo", "EXTREME-NORD", "Upper West", "11.2", "ab"], known).tolist() == [
        0,
        1,
        -1,
        -1,
        -1,
    ]
    assert (
        "'brong ahafo' as 'Brong-Ahafo Region'" in match_names(["brong ahafo"], known, "regions", "map")[1][0]
    )
    with pytest.raises(InputError, match='--rename "Uper East=Upper East"'):
        match_names(["Uper East"], known, "regions", "map")


def test_renaming_can_merge_regions(persons):
    rename = Renamer({"west": "East", "Nowhere": "East"})
    assert build_roster(persons, Columns(**COLUMNS), rename=rename).places.regions == ["East"]
    assert "No file has the name 'Nowhere'" in rename.notices()[1]

import numpy as np
import pandas as pd
import pytest

import popspde
from popspde.workflows.publish.shares import read_shares

WIDE = "area,f_0_14,f_15_plus,m_0_14,m_15_plus\nNorth,0.1,0.2,0.3,0.4\nSouth,0.4,0.3,0.2,0.1\n"


def read(text, tmp_path):
    (tmp_path / "shares.csv").write_text(text, encoding="utf-8")
    return read_shares(tmp_path / "shares.csv", None, [])


def long(head, sexes, ages, values):
    keys = [f"{area},{sex}{age}" for area in ("North", "South") for sex in sexes for age in ages]
    return "\n".join([head, *(f"{key},{value}" for key, value in zip(keys, values, strict=True))])


@pytest.mark.parametrize(
    "text",
    [
        WIDE,
        "area;M15+;M0-14;F15+;F0-14\nNorth;40;30;20;10\nSouth;10;20;30;40\n",
        "year,area,F_TL,T_TL,F_00_14,F_15Plus,M_00_14,M_15Plus,T_00_14\n"
        "2020,North,9,30,3,6,9,12,12\n2020,South,14,20,8,6,4,2,12\n",
        long("area,group,share", ["female_", "male_"], ["0", "15"], [0.1, 0.2, 0.3, 0.4, 0.4, 0.3, 0.2, 0.1]),
        long("area,Sex,Age,People", ["Femmes,", "Hommes,"], ["0-14", "15+"], [1, 2, 3, 4, 40, 30, 20, 10]),
    ],
)
def test_every_layout_gives_the_same_shares(text, tmp_path):
    shares = read(text, tmp_path)
    assert [group.name for group in shares.groups] == ["F_00_14", "F_15Plus", "M_00_14", "M_15Plus"]
    assert list(shares.labels["area"]) == ["North", "South"]
    assert shares.values == pytest.approx(np.array([[0.1, 0.2, 0.3, 0.4], [0.4, 0.3, 0.2, 0.1]]))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (WIDE.replace("0.4\n", "0.2\n"), "add up to 0.8, and not to 1, in row 2"),
        (WIDE.replace("0.4\n", "\n"), "'m_15_plus' is empty or negative in row 2"),
        (WIDE.replace("f_0_14", "f_0_9"), r"females do not hold every age once \(see f_0_9"),
        (WIDE.replace("m_15_plus", "m_15_49"), r"males do not hold every age once \(see m_15_49"),
        ("area,urban,rural,both\nNorth,10,30,40\nSouth,5,6,11\n", "'both' is the sum of the other"),
        ("area,urban,rural,camp\nNorth,10,3O,1\nSouth,5,6,1\n", "rural"),
        ("area,urban,rural,camp\nNorth,1O,30,1\nSouth,5,6,1\n", "urban"),
        ("area,group,share\nN,a,0.5\nN,b,0.5\nS,a,1\n", "lacks the group 'b'"),
        ("area,group,share\nN,a,0.5\nN,b,0.5\nN,a,0.5\nS,b,0.5\n", "same group again in row 4"),
    ],
)
def test_a_table_that_does_not_hold_everybody_once_is_refused(text, message, tmp_path):
    with pytest.raises(popspde.InputError, match=message):
        read(text, tmp_path)


@pytest.mark.parametrize(
    "text",
    [
        "urban,area,rural\n1e1,North,30\n5,South,5\n",
        "area,year,urban,rural\n1,2020,10,30\n2,2020,5,5\n",
        "area,group,people\nNorth,urban,10\nnorth ,rural,30\nSouth,urban,5\nSouth,Rural,5\n",
    ],
)
def test_other_groups_are_told_from_the_columns_that_name_areas(text, tmp_path):
    shares = read(text, tmp_path)
    assert [group.name for group in shares.groups] == ["urban", "rural"]
    assert shares.values.tolist() == [[0.25, 0.75], [0.5, 0.5]]


def test_areas_are_matched_by_name_or_code_and_none_may_lack_shares(island):
    codes = island.units["district_code"].unique()
    table = pd.DataFrame({"where": codes, "nomads": np.where(codes == codes[0], 1, 0), "settled": 3})
    groups = popspde.publish(island.fit, age_sex=table).age_sex
    nomads = groups[(groups["group"] == "nomads") & (groups["level"] == "district")].set_index("code")[
        "people"
    ]
    assert nomads.sum() == nomads[codes[0]] == round(groups["people"][groups["code"] == codes[0]].sum() / 4)
    with pytest.raises(popspde.InputError, match="no shares for province Province A"):
        popspde.publish(island.fit, age_sex=island.shares[1:])


def test_the_household_model_s_settlement_types_are_mixed_by_their_persons(tmp_path):
    rows = [
        ("North", kind, persons, group, share)
        for kind, persons, females in (("urban", 100, 0.4), ("rural", 300, 0.6))
        for group, share in (("female_0_plus", females), ("male_0_plus", 1 - females))
    ]
    table = pd.DataFrame(rows, columns=["region", "settlement", "persons", "group", "mean"])
    table.to_csv(tmp_path / "age_sex.csv", index=False)
    assert read_shares(tmp_path, None, []).values == pytest.approx(np.array([[0.55, 0.45]]))

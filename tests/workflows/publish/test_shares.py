import json

import numpy as np
import pandas as pd
import pytest

import popspde
from popspde.errors import Note
from popspde.workflows.common.shares import read_shares

WIDE = "area,f_0_14,f_15_plus,m_0_14,m_15_plus\nNorth,0.1,0.2,0.3,0.4\nSouth,0.4,0.3,0.2,0.1\n"


def read(text, tmp_path):
    (tmp_path / "shares.csv").write_text(text, encoding="utf-8")
    return read_shares(tmp_path / "shares.csv", None, [])


def long(head, sexes, ages, values):
    keys = [f"{area},{sex}{age}" for area in ("North", "South") for sex in sexes for age in ages]
    return "\n".join([head, *(f"{key},{value}" for key, value in zip(keys, values, strict=True))])


def portal():
    """With a row for each sex and age, and for each of their totals."""
    ages = {("0-14", 0, 14): [0], ("15+", 15, None): [1], ("all", None, None): [0, 1]}
    rows = [
        (area, sex, *age, np.array(people)[np.ix_(down, across)].sum(), 2024)
        for area, people in (("North", [[100, 200], [300, 400]]), ("South", [[400, 300], [200, 100]]))
        for sex, down in (("f", [0]), ("m", [1]), ("all", [0, 1]))
        for age, across in ages.items()
    ]
    columns = ["area", "gender", "age_range", "min_age", "max_age", "population", "reference_year"]
    return pd.DataFrame(rows, columns=columns)


@pytest.mark.parametrize(
    "text",
    [
        WIDE,
        "area;M15+;M0-14;F15+;F0-14\nNorth;40;30;20;10\nSouth;10;20;30;40\n",
        "year,area,F_TL,T_TL,F_00_14,F_15Plus,M_00_14,M_15Plus,T_00_14\n"
        "2020,North,9,30,3,6,9,12,12\n2020,South,14,20,8,6,4,2,12\n",
        long("area,group,share", ["female_", "male_"], ["0", "15"], [0.1, 0.2, 0.3, 0.4, 0.4, 0.3, 0.2, 0.1]),
        long("area,Sex,Age,People", ["Femmes,", "Hommes,"], ["0-14", "15+"], [1, 2, 3, 4, 40, 30, 20, 10]),
        "area,Girls under 15,Women 15 and over,Boys <15,Men 15+,F_unknown,Total\n"
        "North,10,20,30,40,50,150\nSouth,40,30,20,10,0,100\n",
        "area,age,male,female,total\nNorth,0-14,30,10,40\nNorth,15+,40,20,60\nNorth,All ages,70,30,100\n"
        "South,0-14,2,4,6\nSouth,15+,1,3,4\nSouth,All ages,3,7,10\n",
        "area,sex,0-14,15+,total\nNorth,F,1,2,3\nNorth,M,3,4,7\nSouth,F,4,3,7\nSouth,M,2,1,3\n",
        portal().to_csv(index=False),
        portal().drop(columns="age_range").to_csv(index=False),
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
        ("area,urban,rural,residents\nNorth,10,30,40\nSouth,5,6,11\n", "'residents' is the sum of the other"),
        ("area,urban,rural,camp\nNorth,10,3O,1\nSouth,5,6,1\n", "rural"),
        ("area,urban,rural,camp\nNorth,1O,30,1\nSouth,5,6,1\n", "urban"),
        ("area,group,share\nN,a,0.5\nN,b,0.5\nS,a,1\n", "lacks the group 'b'"),
        ("area,group,share\nN,a,0.5\nN,b,0.5\nN,a,0.5\nS,b,0.5\n", "same group again in row 4"),
        (portal().to_csv(index=False).replace(",1000,", ",1200,", 1), "1,000, but 'all_all' is 1,200"),
        ("area,F_0_14,F_15Plus,M_0_14,M_15Plus,F_TL\nN,10,20,30,400,70\n", "but 'F_TL' is 70, in row 2"),
        ("area,children,adults,T_TL\nN,500,460,1000\n", "add up to 960, but 'T_TL' is 1,000"),
        ("area,0-4,0-17,18+\nN,200,500,500\n", r"do not hold every age once \(see 0-4"),
        ("area,children_u5,children_u18,adults\nN,150,450,550\n", "'children_u5' and 'children_u18' overlap"),
        ("area,group,people,total\nN,a,500,1000\nN,b,300,1000\n", "add up to 800, but 'total' is 1,000"),
        ("area,group,share\n,a,0.5\n,b,0.5\n,a,0.4\n,b,0.6\n", "'area' is empty"),
        ("area,female,male,infants\nN,510,490,30\n", "female and male hold everybody"),
        ("area,urban,rural,young,old\nN,400,600,700,300\n", r"urban \+ rural is the same as young \+ old"),
        ("area,idps,hosts,camp,town\nN,412,5881,301,111\n", r"camp \+ town is the same as idps"),
        ("area,sex,age,people\nN,f,0-4,1\nN,f,2024-05-09,1\n", "'f_2024-05-09' cannot be read"),
        ("area,gender,age,people\nN,1,0+,5\nN,2,0+,5\n", "'gender' has '1' in rows 2, 3"),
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
        "area,T_TL,T_TF,T_TM,urban,rural\nNorth,400,210,190,100,300\nSouth,200,100,100,100,100\n",
        "area,female,male,urban,rural\nNorth,210,190,100,300\nSouth,100,100,100,100\n",
        "area,area_km2,households,urban,rural\nNorth,85,90,100,300\nSouth,7,40,100,100\n",
        "area,villages,urban,rural,under5,Population\nNorth,9,100,300,60,400\nSouth,4,100,100,30,200\n",
        "area,urban,rural,population\nNorth,0.25,0.75,400\nSouth,0.5,0.5,200\n",
    ],
)
def test_other_groups_are_told_from_the_columns_that_name_areas(text, tmp_path):
    shares = read(text, tmp_path)
    assert [group.name for group in shares.groups] == ["urban", "rural"]
    assert shares.values.tolist() == [[0.25, 0.75], [0.5, 0.5]]


def test_the_sum_of_a_group_s_sexes_is_no_group(tmp_path):
    shares = read("area,age,f,m,total\nN,young,100,200,300\nN,adult,300,400,700\n", tmp_path)
    assert shares.values.tolist() == [[0.1, 0.2, 0.3, 0.4]]


def test_a_table_of_several_tiers_gives_the_one_that_the_release_has(island):
    names = island.units["province"].unique()
    table = pd.DataFrame(
        {"admin_level": [0, *[1] * len(names), 2, 2], "admin1_name": [None, *names, *names[[0, 0]]]}
    )
    table = table.assign(nomads=np.where(table["admin_level"] == 1, 1, 9), settled=3)
    groups = popspde.publish(island.fit, age_sex=table).age_sex.query("level == 'all'")["people"]
    assert groups.iloc[0] / groups.sum() == pytest.approx(0.25, abs=1e-3)
    with pytest.raises(popspde.InputError, match=f"'admin1_name' has '{names[0]}' again"):
        popspde.publish(island.fit, age_sex=table.drop(columns="admin_level"))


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


@pytest.mark.parametrize("passed", [True, False])
def test_a_household_model_that_did_not_converge_is_warned_of(island, tmp_path, passed):
    rows = [("All", "all", 100, group, 0.5) for group in ("female_0_plus", "male_0_plus")]
    table = pd.DataFrame(rows, columns=["region", "settlement", "persons", "group", "mean"])
    table.to_csv(tmp_path / "age_sex.csv", index=False)
    (tmp_path / "run.json").write_text(json.dumps({"checks": {"passed": passed}}))
    notices = popspde.publish(island.fit, age_sex=tmp_path).notices
    assert any("did not converge" in text and not isinstance(text, Note) for text in notices) != passed


@pytest.mark.parametrize(
    ("workbooks", "with_units"),
    [("age_sex", False), ("age_sex", True), ("calibrate", True), ("age_sex calibrate units", True)],
)
def test_sheet_reaches_every_table(island, tmp_path, workbooks, with_units):
    """The first sheet of each workbook has the right columns and the wrong figures."""
    provinces = island.shares["province"]
    tables = {
        "age_sex": (pd.DataFrame({"province": provinces, "young": 1, "old": 3}), {"young": 9}),
        "calibrate": (pd.DataFrame({"province": provinces, "total": 40_000}), {"total": 30_000}),
        "units": (island.units.replace("=1+1", "Two"), {"district": "Wrong", "district_code": "DX"}),
    }
    given = {"units": tmp_path / "units.csv"} if with_units else {}
    island.units.to_csv(tmp_path / "units.csv", index=False)
    for name in workbooks.split():
        given[name], (table, wrong) = tmp_path / f"{name}.xlsx", tables[name]
        with pd.ExcelWriter(given[name]) as book:
            table.assign(**wrong).iloc[:20].to_excel(book, sheet_name="2010", index=False)
            table.to_excel(book, sheet_name="2020", index=False)
    found = popspde.publish(island.fit, **given, options=popspde.ReadOptions(sheet="2020"))
    total = found.totals["people"][0]
    assert "Wrong" not in set(found.totals["name"]) and "had no effect" not in " ".join(found.notices)
    assert "calibrate" not in given or total == 40_000 * len(provinces)
    assert "age_sex" not in given or found.age_sex["people"][0] == pytest.approx(total / 4, abs=1)

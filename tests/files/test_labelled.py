"""Stata and SPSS files, and the size of Parquet files."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pyreadstat
import pytest

from popspde.errors import InputError
from popspde.files import limits
from popspde.files.tables import read_table
from popspde.options.reading import ReadOptions


@pytest.fixture(params=["dta", "sav", "zsav"])
def labelled(request, tmp_path):
    def save(values, labels):
        frame, path = pd.DataFrame({"n": values}), tmp_path / f"a.{request.param}"
        if request.param == "dta":
            frame.to_stata(path, version=118, write_index=False, value_labels={"n": labels})
        else:
            pyreadstat.write_sav(
                frame, path, compress=request.param == "zsav", variable_value_labels={"n": labels}
            )
        return path

    return save


@pytest.mark.parametrize(
    ("code", "label"),
    [
        *(
            (99, "refused"),
            (98, "98. Don't know"),
            (9, "Ne sait pas"),
            (8, "Não sabe"),
            (0, "Not applicable"),
        ),
        *((99, "Отказ"), (-1, "skipped"), (888, "Hajui"), (99, "99. Other")),
    ],
)
def test_a_code_labelled_as_no_answer_is_missing(labelled, code, label):
    table = read_table(labelled([3, code, 12], {code: label}), numeric=["n"])
    np.testing.assert_equal(table.frame["n"].tolist(), [3, np.nan, 12])
    assert f"{code}, labelled {label!r}, in row 2" in table.notices[0]


@pytest.mark.parametrize(("code", "label"), [(95, "95+"), (97, "97 or more"), (0, "less than one year")])
def test_a_label_that_describes_its_number_leaves_it_alone(labelled, code, label):
    table = read_table(labelled([3, code], {code: label}), numeric=["n"])
    assert (table.frame["n"].tolist(), table.notices) == ([3, code], [])


def test_any_other_label_is_pointed_out_and_its_code_can_be_named_as_missing(labelled):
    path = labelled([3, 50], {50: "absent"})
    assert "50 ('absent')" in read_table(path, numeric=["n"]).notices[0]
    frame = read_table(path, numeric=["n"], options=ReadOptions(missing="50")).frame
    np.testing.assert_equal(frame["n"].tolist(), [3, np.nan])


def test_two_places_with_one_label_stay_two(labelled):
    frame = read_table(
        labelled([11, 25, 26, 7], {11: "Central", 25: "central", 26: "East"}), labels=["n"]
    ).frame
    assert frame["n"].tolist() == ["Central (11)", "central (25)", "East", "7"]


def test_spss_declares_missing_values_and_leading_zeros(tmp_path):
    frame = pd.DataFrame({"id": [4, 10], "name": ["Édéa", "Север"], "n": [5, 77]})
    pyreadstat.write_sav(frame, tmp_path / "a.sav", missing_ranges={"n": [77]}, variable_format={"id": "N2"})
    read = read_table(tmp_path / "a.sav").frame
    np.testing.assert_equal(read.to_numpy().tolist(), [["04", "Édéa", 5], ["10", "Север", np.nan]])
    pyreadstat.write_por(frame[["id", "n"]], tmp_path / "a.por")
    assert read_table(tmp_path / "a.por", numeric=["n"]).frame["n"].tolist() == [5, 77]


def test_a_cut_off_file_is_refused(labelled):
    path = labelled(np.arange(500), {1: "one"})
    path.write_bytes(path.read_bytes()[:-400])
    with pytest.raises(InputError, match="cut off"):
        read_table(path)


@pytest.mark.parametrize("version", [114, 117])
@pytest.mark.parametrize(("encoding", "flag"), [("cp1251", "cp1251"), ("utf-8", None)])
def test_old_stata_files_name_no_encoding(tmp_path, version, encoding, flag):
    stored, path = "Москва".encode(encoding).decode("latin-1"), tmp_path / "a.dta"
    frame = pd.DataFrame({"name": [stored], "code": [1], "part": np.float32(1.1)})
    frame.to_stata(path, version=version, write_index=False, value_labels={"code": {1: stored}})
    read = read_table(path, text=["part"], options=ReadOptions(encoding=flag)).frame
    assert read.loc[1].tolist() == ["Москва", "Москва", "1.1"]
    if flag:
        with pytest.raises(InputError, match="--encoding"):
            read_table(path)


@pytest.mark.parametrize("cell", ["x" * 1000, ["x" * 1000], {"a": "x" * 1000}, [0] * 200], ids=range(4))
def test_parquet_is_measured_as_it_would_unpack(tmp_path, monkeypatch, cell):
    pq.write_table(pa.table({"id": [cell] * 1000}), tmp_path / "a.parquet")
    monkeypatch.setattr(limits, "TABLE_BYTES", 500_000)
    with pytest.raises(InputError, match="500,000 bytes unpacked"):
        read_table(tmp_path / "a.parquet")
    monkeypatch.setattr(limits, "TABLE_BYTES", 2_000_000)
    assert len(read_table(tmp_path / "a.parquet").frame) == 1000

import numpy as np

from popspde.labels import label_codes, label_key, natural_order


def test_codes_read_as_other_types_match():
    assert {label_key(value) for value in ("01", 1, 1.0, "1.0", " 1 ", np.float32(1))} == {"1"}
    assert label_key("1.10") != label_key("1.1")
    assert label_key("000") == "0"
    assert {label_key(value) for value in ("1.1e+07", "1,1e+07", "1.10E+07", "11000000,00")} == {"11000000"}
    assert label_key("-1.0") == label_key(-1) != label_key(1)
    assert [label_key(value) for value in ("12E3", "1,000", "1.5e+00")] == ["12e3", "1,000", "1.5"]


def test_names_match_whatever_their_case_and_spaces():
    codes, keys, spellings = label_codes(["Far  North", None, "far north\u00a0", "East", ""])
    assert codes.tolist() == [0, 1, 0, 2, 1]
    assert keys == ["far north", "", "east"]
    assert spellings == ["Far  North", "", "East"]


def test_numbers_sort_by_size_and_before_words():
    assert sorted(["b", "10", "North", "02", "a 1"], key=natural_order) == ["02", "10", "a 1", "b", "North"]

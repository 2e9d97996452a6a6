import io
import json
import zipfile

import numpy as np
import pytest

from popspde.errors import InputError
from popspde.files import saved_fit
from popspde.files.saved_fit import read_saved_fit, saved_fit_path, write_saved_fit


@pytest.fixture
def path(tmp_path):
    write_saved_fit({"values": np.arange(500.0), "name": "é"}, tmp_path / "fit.popspde")
    return tmp_path / "fit.popspde"


def rewrite(path, name, change):
    with zipfile.ZipFile(path) as archive:
        parts = {part: archive.read(part) for part in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for part, data in parts.items():
            archive.writestr(part, change(data) if part == name else data)


def test_values_come_back_as_they_went(tmp_path):
    arrays = [np.asfortranarray(np.arange(6, dtype=">i4").reshape(2, 3)), np.zeros((0, 2)), np.array([True])]
    plain = {"$array": 0, "$$x": [None, True, 0.1 + 0.2, -np.inf], "text": "北\ud800", "count": np.int64(3)}
    write_saved_fit(plain | {"arrays": arrays, "nan": np.nan}, tmp_path / "a")
    content = read_saved_fit(tmp_path / "a")
    for ours, theirs in zip(content.pop("arrays"), arrays, strict=True):
        assert np.array_equal(ours, theirs) and ours.dtype.isnative and ours.flags.writeable
    assert np.isnan(content.pop("nan")) and content == plain


def test_objects_are_neither_written_nor_unpickled(path):
    with pytest.raises(TypeError):
        write_saved_fit({"objects": np.array([{}])}, path)
    stream = io.BytesIO()
    np.save(stream, np.array([{}]), allow_pickle=True)
    rewrite(path, "arrays/0.npy", lambda _: stream.getvalue())
    with pytest.raises(InputError, match="damaged"):
        read_saved_fit(path)


def test_a_file_cut_anywhere_is_called_cut_off(path):
    whole = path.read_bytes()
    for length in range(1, len(whole), 37):
        path.write_bytes(whole[:length])
        with pytest.raises(InputError, match=r"fit\.popspde: The saved fit is cut off"):
            read_saved_fit(path)


def test_a_changed_byte_never_changes_the_content(path):
    whole, refused = path.read_bytes(), 0
    for place in range(0, len(whole), 3):
        path.write_bytes(whole[:place] + bytes([whole[place] ^ 0x55]) + whole[place + 1 :])
        try:
            content = read_saved_fit(path)
        except InputError:
            refused += 1
        else:
            assert content["name"] == "é" and np.array_equal(content["values"], np.arange(500.0))
    assert refused > len(whole) / 6


def test_foreign_files(tmp_path):
    (tmp_path / "units.csv").write_text("id,people\n1,2\n")
    np.savez(tmp_path / "other.npz", values=[1])
    for name in ("units.csv", "other.npz"):
        with pytest.raises(InputError, match="not a saved fit"):
            read_saved_fit(tmp_path / name)
    with pytest.raises(InputError, match=r"holds no fit\.popspde"):
        saved_fit_path(tmp_path)


def test_a_newer_format_asks_for_an_upgrade(path):
    rewrite(path, "fit.json", lambda data: json.dumps(json.loads(data) | {"format": 99, "version": "7.0"}))
    with pytest.raises(InputError, match=r"saved by popspde 7\.0 in format 99.*Upgrade"):
        read_saved_fit(path)


def test_every_older_format_has_a_migration():
    assert sorted(saved_fit.MIGRATIONS) == list(range(1, saved_fit.FORMAT))

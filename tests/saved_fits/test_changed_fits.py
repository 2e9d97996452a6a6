"""A saved fit that was changed, even with its archive's checksums renewed, gives a result or an InputError.

The changes are seeded. For a longer search, set POPSPDE_FUZZ to their number for each file.
"""

import io
import json
import os
import random
import warnings
import zipfile
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest

import popspde
from popspde.files.saved_fit import read_saved_fit

COUNT = int(os.environ.get("POPSPDE_FUZZ", "12"))
HERE = Path(__file__).parent
VALUES = [None, True, -1, 0, 10**12, 1e308, "", "x", [], {}, [[]], ["x"], {"$array": 0}, {"$number": "nan"}]


def places(node):
    for key in node if isinstance(node, dict) else range(min(len(node), 3)) if isinstance(node, list) else ():
        yield node, key
        yield from places(node[key])


def changed(whole, chance):
    """The file with one value of its document, or one of its arrays, changed; and which."""
    with zipfile.ZipFile(io.BytesIO(whole)) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    if chance.random() < 0.6:
        document = json.loads(parts["fit.json"])
        node, key = chance.choice(list(places(document["content"])))
        node[key] = change = chance.choice(VALUES)
        if chance.random() < 0.2:
            del node[key]
        parts["fit.json"] = json.dumps(document).encode()
    else:
        key = chance.choice([name for name in parts if name != "fit.json"])
        array, stream, change = np.load(io.BytesIO(parts[key])), io.BytesIO(), chance.randrange(7)
        huge = np.full_like(array, 1e300 if array.dtype.kind == "f" else 10**9)
        flat = np.atleast_1d(array)
        np.save(
            stream,
            [
                flat[:-1],
                flat[:0],
                array[None],
                huge,
                array * -1,
                np.zeros_like(array),
                np.full(array.shape, np.nan),
            ][change],
        )
        parts[key] = stream.getvalue()
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return packed.getvalue(), (key, change)


def use(path):
    with warnings.catch_warnings(), suppress(popspde.InputError):
        warnings.simplefilter("ignore")
        fit = popspde.load_fit(path)
        repr(fit)
        fit.predict(HERE / "format_1/new_units.csv", draws=20)


@pytest.mark.parametrize(
    "sample", sorted(HERE.glob("*/*.popspde")), ids=lambda path: f"{path.parent.name}-{path.stem}"
)
def test_a_changed_fit_is_used_or_refused(sample, tmp_path):
    for seed in range(COUNT):
        content, change = changed(sample.read_bytes(), random.Random(seed))
        (tmp_path / "fit.popspde").write_bytes(content)
        try:
            use(tmp_path)
        except Exception as error:
            error.add_note(f"Seed {seed}: {change}")
            raise


def test_every_change_to_a_new_fit_is_refused(tmp_path):
    whole = popspde.load_fit(HERE / "format_1/bhm.popspde").save(tmp_path / "a.popspde").read_bytes()
    original = read_saved_fit(tmp_path / "a.popspde")
    for seed in range(10 * COUNT):
        (tmp_path / "a.popspde").write_bytes(changed(whole, random.Random(seed))[0])
        with suppress(popspde.InputError):  # A value may be replaced by itself.
            np.testing.assert_equal(read_saved_fit(tmp_path / "a.popspde"), original)


@pytest.mark.parametrize("value", [None, 3, ["x"], {"steps": {"people": []}}])
def test_an_old_fit_that_cannot_be_migrated_is_refused(tmp_path, value):
    document = {"kind": "popspde fit", "format": 1, "content": {"model": value}}
    with zipfile.ZipFile(tmp_path / "fit.popspde", "w") as archive:
        archive.writestr("fit.json", json.dumps(document))
    with pytest.raises(popspde.InputError, match="damaged"):
        popspde.load_fit(tmp_path)

import errno
import io
import json
import os
import subprocess
import sys
import zipfile

import pandas as pd
import pytest

import popspde


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_a_new_process_with_other_threads_predicts_the_same(fit, land, tmp_path):
    fit.save(tmp_path)
    program = (
        "import popspde, sys; result = popspde.predict(*sys.argv[1:3], share=sys.argv[3], draws=4000); "
        "print(result.units.to_csv(), result.totals.to_csv(), sep='\\n')"
    )
    words = [sys.executable, "-c", program, tmp_path, land.csv, land.buildings]
    done = subprocess.run(
        words, capture_output=True, text=True, check=True, env=os.environ | {"POPSPDE_THREADS": "3"}
    )
    here = fit.predict(land.csv, share=land.buildings, draws=4000)
    for text, table in zip(done.stdout.strip().split("\n\n"), (here.units, here.totals), strict=True):
        there, ours = (pd.read_csv(io.StringIO(part)) for part in (text, table.to_csv()))
        pd.testing.assert_frame_equal(there, ours, rtol=1e-12, atol=0)


def test_a_loaded_fit_is_the_fit(fit, tmp_path):
    loaded = popspde.load_fit(fit.save(tmp_path / "a.popspde"))
    for name in ("units", "totals", "parameters"):
        pd.testing.assert_frame_equal(getattr(loaded, name), getattr(fit, name), check_exact=True)
    assert (loaded.notices, loaded.check) == (fit.notices, fit.check)
    assert loaded._fitted.places.shapes.geom_equals(fit._fitted.places.shapes).all()
    with pytest.raises(popspde.InputError, match="overwrite=True"):
        loaded.save(tmp_path / "a.popspde")


def test_only_the_columns_asked_for_are_saved(land, tmp_path):
    frame = land.frame.assign(enumerator="A. Private")
    path = popspde.fit(frame, people="heads", buildings="roofs", model="bhm", keep="half").save(tmp_path)
    assert b"Private" not in zipfile.ZipFile(path).read("fit.json")
    assert list(popspde.load_fit(path).totals_for("half")["name"]) == ["all", "north", "south"]


def test_a_fit_that_lacks_a_part_is_called_damaged(results, command, tmp_path):
    with (
        zipfile.ZipFile(results / "fit.popspde") as whole,
        zipfile.ZipFile(tmp_path / "bad.popspde", "w") as bad,
    ):
        document = json.loads(whole.read("fit.json"))
        del document["content"]["model"]["steps"]
        for name in whole.namelist():
            bad.writestr(name, json.dumps(document) if name == "fit.json" else whole.read(name))
    done = command("predict", tmp_path / "bad.popspde", "--out", tmp_path / "out")
    assert done.status == 2 and "bad.popspde: The saved fit is cut off or damaged" in done.err


@pytest.mark.parametrize(
    ("failure", "status"), [(OSError(errno.ENOSPC, "No space left on device"), 2), (KeyboardInterrupt(), 130)]
)
def test_a_failed_write_leaves_earlier_results_whole(
    results, land, command, monkeypatch, tmp_path, failure, status
):
    runs = {
        "fit": [land.csv, "--people", "heads", "--buildings", "roofs", "--model", "bhm"],
        "predict": [results, "--share", land.buildings],
    }

    def fail(*_, **__):
        raise failure

    for name, words in runs.items():
        assert command(name, *words, "--out", tmp_path / name).status == 0
        before = contents(tmp_path / name)
        with monkeypatch.context() as patch:
            patch.setattr("popspde.workflows.common.output.write_run_record", fail)
            assert (
                command(name, *words, "--seed", 1, "--out", tmp_path / name, "--overwrite").status == status
            )
        assert contents(tmp_path / name) == before


def test_predict_does_not_overwrite_its_own_fit(results, command):
    before = contents(results)
    done = command("predict", results, "--out", results, "--overwrite")
    assert done.status == 2 and "would be lost" in done.err and contents(results) == before

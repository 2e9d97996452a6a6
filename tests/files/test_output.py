import csv
import json
import os
import signal
import subprocess
import sys
import tomllib
from contextlib import contextmanager
from hashlib import sha256

import geopandas as gpd
import numpy as np
import openpyxl
import pandas as pd
import pyproj
import pytest
from affine import Affine

from popspde.errors import InputError
from popspde.files import staging
from popspde.files.geo.rasters import Grid, write_rasters
from popspde.files.output import check_output, output_folder, write_run_record, write_table
from popspde.files.tables import read_table
from popspde.options.reading import ReadOptions

NAMES = [
    "=1+1",
    "<script>",
    "-a",
    "@SUM(A1)",
    "+1+1",
    "'=kept",
    "'007",
    '="x"',
    "007",
    "-5",
    'a,"b"\nc',
    "Édéa",
]


def run(out, files, overwrite=True, **settings):
    with output_folder(out, overwrite) as folder:
        for name, text in files.items():
            (folder / name).parent.mkdir(exist_ok=True)
            (folder / name).write_text(text)
        write_run_record(folder, "fit", settings)


def contents(folder):
    return {
        path.relative_to(folder).as_posix(): path.is_file() and path.read_bytes()
        for path in folder.rglob("*")
    }


@contextmanager
def disk_full_after(size):
    resource = pytest.importorskip("resource")
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def test_a_folder_with_results_needs_overwrite(tmp_path):
    (tmp_path / ".DS_Store").touch()
    run(tmp_path, {"units.csv": "1"}, overwrite=False)
    with pytest.raises(InputError, match="--overwrite"):
        check_output(tmp_path, False)
    with pytest.raises(InputError, match="is a file"):
        check_output(tmp_path / "units.csv" / "deeper", True)


def test_overwrite_replaces_earlier_results_and_nothing_else(tmp_path):
    run(tmp_path, {"units.csv": "old", "figures/stale.png": "old"})
    for mine in ("notes.txt", "totals.csv", "figures/mine.png"):
        (tmp_path / mine).write_text("mine")
    run(tmp_path, {"units.csv": "new", "totals.csv": "new"})
    found = contents(tmp_path)
    assert json.loads(found.pop("run.json"))["renamed"] == {"totals.csv": "totals.kept-1.csv"}
    del found["settings.toml"], found["figures"]
    mine = dict.fromkeys(["notes.txt", "totals.kept-1.csv", "figures/mine.png"], b"mine")
    assert found == {"units.csv": b"new", "totals.csv": b"new", **mine}


def test_an_edited_record_cannot_reach_outside_its_folder(tmp_path):
    (tmp_path / "mine.txt").write_text("mine")
    (tmp_path / "out").mkdir()
    (tmp_path / "out/run.json").write_text(json.dumps({"program": "popspde", "files": ["../mine.txt"]}))
    run(tmp_path / "out", {})
    assert (tmp_path / "mine.txt").read_text() == "mine"


@pytest.mark.parametrize("earlier_result", [True, False])
def test_overwrite_never_takes_an_input(tmp_path, earlier_result):
    if earlier_result:
        run(tmp_path, {"units.csv": ""})
    (tmp_path / "units.csv").write_text("input")
    before = contents(tmp_path)
    with pytest.raises(InputError, match="is an input"):
        run(tmp_path, {"units.csv": "new"}, units=str(tmp_path / "units.csv"))
    assert before.items() <= contents(tmp_path).items()
    assert (tmp_path / "new-results-1/units.csv").read_text() == "new"


@pytest.mark.parametrize("failing_move", range(6))
def test_an_interrupt_at_any_move_leaves_earlier_results_whole(tmp_path, monkeypatch, failing_move):
    run(tmp_path, {"units.csv": "old"})
    before, moves, replace = contents(tmp_path), iter(range(100)), os.replace

    def interrupted(source, target):
        replace(source, target)
        if not source.name.startswith(".") and next(moves) == failing_move:
            raise KeyboardInterrupt

    monkeypatch.setattr(os, "replace", interrupted)
    with pytest.raises(KeyboardInterrupt):
        run(tmp_path, {"units.csv": "new"})
    assert contents(tmp_path) == before


def test_a_failed_first_run_leaves_no_folder(tmp_path):
    with pytest.raises(KeyboardInterrupt), output_folder(tmp_path / "a" / "b"):
        raise KeyboardInterrupt
    assert contents(tmp_path) == {}


@pytest.mark.skipif(os.name != "posix", reason="needs SIGKILL")
def test_a_killed_run_leaves_earlier_results_and_the_next_clears_up(tmp_path):
    run(tmp_path, {"units.csv": "old"})
    before = contents(tmp_path)
    script = (
        "import signal, sys; from popspde.files.staging import output_folder\n"
        "with output_folder(sys.argv[1], True) as folder:\n"
        "    (folder / 'units.csv').write_text('half'); signal.raise_signal(signal.SIGKILL)"
    )
    assert subprocess.run([sys.executable, "-c", script, tmp_path]).returncode == -signal.SIGKILL
    assert before.items() < contents(tmp_path).items()
    run(tmp_path, {"units.csv": "new"})
    assert contents(tmp_path).keys() == before.keys()


@pytest.mark.parametrize("room", [0.3, 0.98])
@pytest.mark.parametrize("name", ["a.csv", "a.csv.gz", "a.xlsx", "a.parquet", "a.gpkg", "a.geojson", "a.tif"])
def test_a_full_disk_is_reported_and_leaves_earlier_results_whole(tmp_path, name, room):
    values = np.random.default_rng(0).random((300, 300))
    grid = Grid(pyproj.CRS(4326), Affine(0.01, 0, 0, 0, -0.01, 5), 300, 300)
    frame = gpd.GeoDataFrame({"a": values[0]}, geometry=gpd.points_from_xy(*values[1:3]), crs=4326)

    def write():
        with output_folder(tmp_path, True) as folder:
            if name == "a.tif":
                with write_rasters({"a": folder / name}, grid) as writer:
                    writer.write("a", next(grid.windows()), values)
            else:
                write_table(frame, folder / name)

    write()
    before = contents(tmp_path)
    with (
        pytest.raises(OSError, match=r"Could not write .*unchanged"),
        disk_full_after(int(room * len(before[name]))),
    ):
        write()
    assert contents(tmp_path) == before


@pytest.mark.parametrize("suffix", ["csv", "tsv.gz", "xlsx", "parquet", "gpkg"])
def test_awkward_text_and_negative_numbers_come_back_unchanged(tmp_path, suffix):
    frame = pd.DataFrame({"=name": NAMES, "fid": -1e-5})
    path = write_table(frame, tmp_path / f"a.{suffix}")
    assert read_table(path, text=["=name"]).frame.to_dict("list") == frame.to_dict("list")


def test_a_spreadsheet_finds_no_formula_and_numbers_as_numbers(tmp_path):
    frame = pd.DataFrame({"=name": NAMES, "change": -2.5})
    with write_table(frame, tmp_path / "a.csv").open(encoding="utf-8", newline="") as stream:
        names, changes = zip(*csv.reader(stream), strict=True)
    assert [name for name in names if name[0] in "=+-@"] == ["-5"]
    assert set(changes[1:]) == {"-2.5"}
    sheet = openpyxl.load_workbook(write_table(frame, tmp_path / "a.xlsx")).active
    assert [(cell.value, cell.data_type) for cell in sheet["A"]] == [
        (name, "s") for name in ["=name", *NAMES]
    ]
    assert {cell.value for cell in sheet["B"][1:]} == {-2.5}


def test_the_record_has_what_is_needed_to_repeat_and_audit_a_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "units.csv").write_text("input")
    (tmp_path / "people").mkdir()
    settings = {"units": "units.csv", "people": "people", "rasters": ["slope=units.csv"], "seed": np.int64(3)}
    settings |= {
        "x": None,
        "options": ReadOptions(decimal="comma"),
        "overwrite": True,
        "new": pd.DataFrame({"a": [1]}),
    }
    write_run_record("out", "fit", settings, checks={"ok": np.True_, "r": np.nan}, notices=["Mended row 3."])
    units = str(tmp_path / "units.csv")
    repeated = {
        "command": "fit",
        "units": units,
        "people": "people",
        "rasters": [f"slope={units}"],
        "seed": 3,
    }
    assert tomllib.loads((tmp_path / "out/settings.toml").read_text()) == repeated | {"decimal": ","}
    record = json.loads((tmp_path / "out/run.json").read_text())
    assert (record["seed"], record["adjustments"]) == (3, ["Mended row 3."])
    assert record["checks"] == {"ok": True, "r": None}
    assert record["versions"]["numpy"] == np.__version__
    assert record["inputs"][0]["sha256"] == sha256(b"input").hexdigest()
    assert record["inputs"][1]["sha256"] == read_table(settings["new"]).checksum


def test_a_file_that_windows_holds_for_a_moment_is_still_replaced(tmp_path, monkeypatch):
    refusals, replace = [PermissionError(13, "in use")] * 2, os.replace

    def busy_at_first(source, target):
        if refusals:
            raise refusals.pop()
        replace(source, target)

    monkeypatch.setattr(staging, "_RETRY_SECONDS", (0, 0))
    monkeypatch.setattr(os, "replace", busy_at_first)
    with staging.atomic_file(tmp_path / "study.json") as partial:
        partial.write_text("new")
    assert (tmp_path / "study.json").read_text() == "new"


@pytest.mark.parametrize("columns", [["text"], ["count"], None])
def test_a_csv_file_is_what_pandas_would_write(tmp_path, monkeypatch, columns):
    monkeypatch.setattr("popspde.files.output.delimited._BLOCK", 2)
    frame = pd.DataFrame(
        {
            "text": ["a,b", 'say "no"', "two\nlines", None, " é\t"],
            "count": pd.array([1, None, -3, 2**62, 0], dtype="Int64"),
            "real, or not": [0.1, np.nan, -1e-300, np.inf, 2.0],
            "single": np.float32([1.1, np.nan, 0, 3, 1e-3]),
            "flag": [True, False, True, True, False],
            "kind": pd.Categorical(["x", None, "x", "y", "y"]),
        }
    )
    frame = frame[columns or frame.columns]
    for name, delimiter in (("table.csv", ","), ("table.tsv", "\t")):
        for rows in (frame, frame[:0]):
            expected = rows.to_csv(sep=delimiter, index=False, lineterminator="\n")
            assert write_table(rows, tmp_path / name).read_bytes().decode() == expected


@pytest.mark.skipif(os.name != "posix", reason="needs locks on folders")
def test_a_run_that_ends_while_another_moves_its_files_waits_its_turn(tmp_path, monkeypatch):
    import fcntl

    other = os.open(tmp_path, os.O_RDONLY)
    fcntl.flock(other, fcntl.LOCK_EX)

    def other_finishes(seconds):
        (tmp_path / "units.csv").write_text("theirs")
        os.close(other)

    monkeypatch.setattr("popspde.files.staging.time.sleep", other_finishes)
    with pytest.raises(InputError, match="already holds"), output_folder(tmp_path) as folder:
        (folder / "units.csv").write_text("ours")
    assert (tmp_path / "units.csv").read_text() == "theirs"

import json
from pathlib import Path

import pandas as pd
import pytest

import popspde
from popspde import InputError
from popspde.cli.main import main

SWEEP = {"people_noise_sd": [0.05, 0.6], "max_edge": [(2.5, 6), (3, 6)]}
ONE = {"survey": 0.4, "satellite": 0.7, "max_edge": None}


def test_each_combination_is_the_plain_study_with_those_settings(bench):
    swept = bench.run(sweep=SWEEP, **ONE)
    assert swept.fitted == 4 and list(swept.metrics.columns[:3]) == [*SWEEP, "replicate"]
    plain = bench.run(out=None, **ONE | {"people_noise_sd": 0.6, "max_edge": (3, 6)})
    own = swept.metrics.query("people_noise_sd == 0.6 and max_edge == '3:6'").drop(columns=list(SWEEP))
    pd.testing.assert_frame_equal(own.reset_index(drop=True), plain.metrics)
    opened = popspde.merge_study(bench.out / "max_edge_3_6+people_noise_sd_0.6")
    pd.testing.assert_frame_equal(opened.metrics, plain.metrics)
    errors = swept.metrics.groupby("people_noise_sd")["mae"].mean()
    assert errors[0.6] > errors[0.05]


def test_workers_shards_and_the_saved_settings_give_the_same_bytes(bench, capsys):
    def typed(**more):
        sweeps = ["--sweep", "size=100,150", "--sweep", "hiding=thin,patches"]
        return [*bench.flags(survey=0.4, satellite=0.7, **more), *sweeps]

    assert main(typed(workers=2)) == 0
    assert "size is swept, so the value 200" in capsys.readouterr().err
    whole = (bench.out / "metrics.csv").read_bytes()

    shards = [bench.folder / name for name in "123"]
    for folder in shards:
        assert main(typed(workers=1, shard=f"{folder.name}/3", out=folder)) == 0
    assert [len(list(folder.glob("*/fits/*/*"))) for folder in shards] == [2, 1, 1]
    with pytest.raises(InputError, match=r"With size 100, hiding patches, 1 of 1 .* shards: 2/3\."):
        popspde.merge_study(shards[::2])
    popspde.merge_study(shards, out=bench.folder / "merged", figures="none")
    assert (bench.folder / "merged/metrics.csv").read_bytes() == whole

    again = ["--settings", str(bench.out / "settings.toml"), "--workers", "1", "--figures", "none"]
    assert main(["study", *again, "--out", str(bench.folder / "again")]) == 0
    assert (bench.folder / "again/metrics.csv").read_bytes() == whole


def test_a_rerun_adds_values_and_takes_none_away(bench):
    bench.run(sweep={"field_sd": [0.2]}, **ONE)
    assert bench.run(sweep={"field_sd": [0.1, 0.2]}, **ONE).fitted == 1
    for other in ({"field_sd": [0.1]}, {"size": [100]}, None):
        with pytest.raises(InputError, match=r"holds a sweep over field_sd=0\.1,0\.2"):
            bench.run(sweep=other, **ONE)
    listed = json.loads((bench.out / "run.json").read_text())["files"]
    present = [path.relative_to(bench.out).as_posix() for path in bench.out.rglob("*") if path.is_file()]
    assert sorted(listed) == sorted(present)

    (bench.out / "field_sd_0.1/notes.txt").write_text("mine")
    bench.run(overwrite=True, **ONE)
    assert [path.name for path in bench.out.glob("field_sd*/*")] == ["notes.txt"]
    with pytest.raises(InputError, match="a study with no sweep"):
        bench.run(sweep={"field_sd": [0.1]}, **ONE)


def test_a_failure_names_its_combination_on_the_page_and_the_screen(bench, capsys):
    (bench.folder / "raise").touch()
    assert main([*bench.flags(satellite=0.7, workers=1), "--sweep", "own-weight=0.25"]) == 3
    assert "noisy (own_weight 0.25, replicate 1, survey 0.8" in capsys.readouterr().err
    popspde.merge_study(bench.out, out=bench.out)
    page = (bench.out / "report.html").read_text(encoding="utf-8")
    assert "1 fits failed" in page and "own_weight_0.25" in page and "<img" in page


@pytest.mark.parametrize(
    ("sweep", "message"),
    [
        (["field_rang=1,2"], "Did you mean 'field_range'"),
        (["survey=0.2,0.4"], "List them with --survey"),
        (["field_range"], "NAME=A,B,C"),
        (["field_range="], "no value for field_range"),
        (["field_range=1,-1"], "field_range cannot be '-1'"),
        (["max_edge=1,2"], "joined by colons"),
        (["size=100", "size=200"], "names size twice"),
        (["max_edge=1:2,3:2"], "cannot be the shorter"),
    ],
)
def test_a_bad_sweep_is_refused_before_anything_is_written(bench, sweep, message):
    with pytest.raises(InputError, match=message):
        bench.run(sweep=sweep)
    assert not bench.out.exists()


def test_a_stored_sweep_of_format_1_opens():
    """Never regenerate this folder: it stands for the ones that users have kept."""
    folder = Path(__file__).parent / "sweep_format_1"
    kept = pd.read_csv(folder / "metrics.csv").drop(columns=["failure", "warnings"])
    assert kept["field_sd"].tolist() == [0.2, 0.4]
    pd.testing.assert_frame_equal(popspde.merge_study(folder).metrics[kept.columns], kept)

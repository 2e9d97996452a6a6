import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import popspde
from popspde import InputError
from popspde.cli.main import main

FORMAT_1 = Path(__file__).parent / "format_1"


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def merge(*words):
    return main(["merge", *map(str, words), "--figures", "none"])


def test_shards_in_their_own_folders_merge_to_the_same_bytes(bench, serial):
    shards = [bench.folder / f"shard{number}" for number in (1, 2, 3)]
    for number, out in enumerate(shards, 1):
        assert (
            main(
                bench.flags(
                    methods=["bhm", "tsbhm", bench.own], replicates=2, workers=1, shard=f"{number}/3", out=out
                )
            )
            == 0
        )
    assert merge(*reversed(shards), "--out", bench.out) == 0
    assert (bench.out / "metrics.csv").read_bytes() == serial.all
    assert bench.run(methods=["bhm", "tsbhm", bench.own], replicates=2).fitted == 0


def test_shards_may_share_a_folder_and_overwrite_only_their_own(bench, serial):
    assert [bench.run(replicates=2, shard=f"{number}/2", overwrite=True).fitted for number in (0, 1, 1)] == [
        4
    ] * 3
    assert merge(bench.out, "--out", bench.out) == 0
    assert (bench.out / "metrics.csv").read_bytes() == serial.own


def test_an_empty_shard_says_so(bench):
    result = bench.run(shard="3/3")
    assert result.metrics.empty
    assert "Shard 3/3 is empty" in result.notices[0]


def test_merge_names_the_gaps(bench, capsys):
    bench.run(replicates=2, shard="1/3")
    assert merge(bench.out, "--out", bench.folder / "all") == 2
    message = capsys.readouterr().err
    assert "4 of 8 fits are missing, in replicate 1 at satellite coverage 0.9" in message
    assert "Unfinished shards: 2/3, 3/3" in message
    assert not (bench.folder / "all").exists()
    assert merge(bench.out, "--allow-gaps", "--out", bench.folder / "all") == 0
    assert len(pd.read_csv(bench.folder / "all/metrics.csv")) == 4


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"seed": 1}, "seed is 0 against 1"),
        ({"replicates": 2}, "replicates is 1 against 2"),
        ({"own_weight": 0.3}, "own_weight"),
    ],
)
def test_merge_refuses_other_settings(bench, change, message):
    bench.run(shard="1/2")
    bench.run(shard="2/2", out=bench.folder / "second", **change)
    with pytest.raises(InputError, match=message):
        popspde.merge_study([bench.out, bench.folder / "second"])


def test_an_edited_method_is_never_mixed_with_its_old_results(bench):
    bench.run(shard="1/2")
    (bench.folder / "own.py").write_text((bench.folder / "own.py").read_text().replace("0, 9", "0, 5"))
    with pytest.raises(InputError, match="noisy has changed"):
        bench.run()
    for shard, message in (("2/2", "different code for noisy"), ("1/2", "different results for noisy")):
        bench.run(shard=shard, out=bench.folder / "second")
        with pytest.raises(InputError, match=message):
            popspde.merge_study([bench.out, bench.folder / "second"])
    shutil.rmtree(bench.out / "fits/noisy")
    assert bench.run().fitted == 4


def test_a_rerun_may_add_to_a_study(bench, serial):
    assert [bench.run(**plan).fitted for plan in ({"survey": 0.8}, {"survey": 0.8}, {"replicates": 2})] == [
        2,
        0,
        6,
    ]
    assert (bench.out / "metrics.csv").read_bytes() == serial.own


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"seed": 5}, "seed is 0 against 5"),
        ({"survey": 0.4}, "survey 0.8, which this run leaves out"),
        ({"size": 201}, "size"),
    ],
)
def test_another_study_is_refused_and_the_folder_untouched(bench, change, message):
    bench.run()
    before = contents(bench.out)
    with pytest.raises(InputError, match=message):
        bench.run(**change)
    assert contents(bench.out) == before


def test_overwrite_replaces_results_and_keeps_the_users_files(bench):
    popspde.simulate(size=50, out=bench.out)
    (bench.out / "summary.csv").write_text("mine")
    with pytest.raises(InputError, match="--overwrite"):
        bench.run()
    bench.run(overwrite=True, replicates=2)
    assert not (bench.out / "units.csv").exists()
    assert (bench.out / "summary.kept-1.csv").read_text() == "mine"
    assert bench.run(overwrite=True, seed=1).fitted == len(list(bench.out.glob("fits/*/*"))) == 4
    with pytest.raises(InputError, match="would be lost"):
        bench.run(overwrite=True, size=None, units=bench.out / "population.parquet")
    popspde.simulate(size=50, design="script", out=bench.out, overwrite=True)
    assert {path.name for path in contents(bench.out)} == {
        "units.csv",
        "truth.csv",
        "run.json",
        "settings.toml",
        "summary.kept-1.csv",
    }


def test_a_damaged_or_misplaced_fit_is_named(bench):
    bench.run()
    bench.run(seed=1, out=bench.folder / "other")
    first, second, *_ = sorted(bench.out.glob("fits/*/*.json"))
    foreign = bench.folder / "other" / first.relative_to(bench.out)
    for text, message in (
        ("{", "damaged"),
        (second.read_text(), "another fit"),
        (foreign.read_text(), "other settings"),
    ):
        first.write_text(text)
        with pytest.raises(InputError, match=f"{first.name}.*{message}.*Delete it"):
            bench.run()


def test_a_format_1_folder_always_opens(tmp_path):
    """Never regenerate this folder: it stands for the ones that users have kept."""
    result = popspde.merge_study(FORMAT_1, out=tmp_path / "again")
    kept = pd.read_csv(FORMAT_1 / "metrics.csv").drop(columns=["failure", "warnings"])
    pd.testing.assert_frame_equal(result.metrics[kept.columns], kept)
    assert result.failures["method"].tolist() == ["broken"]
    assert (tmp_path / "again/figures/draws.png").exists()


def test_a_newer_format_asks_for_an_upgrade(tmp_path):
    (tmp_path / "study.json").write_text(json.dumps({"format": 99}))
    with pytest.raises(InputError, match="Upgrade popspde"):
        popspde.merge_study(tmp_path)

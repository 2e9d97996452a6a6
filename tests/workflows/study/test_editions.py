import json
import shutil

import pytest

import popspde
from popspde import InputError
from popspde.simulation.study.edition import same_method
from popspde.workers import edition as editions
from popspde.workers.edition import edition
from popspde.workers.worker import WorkerJob, run_job


def backdate(folder, made_by):
    for path in folder.glob("fits/*/*.json"):
        record = json.loads(path.read_text())
        del record["popspde"]
        path.write_text(json.dumps(record | made_by))


@pytest.mark.parametrize("folder", ["models/joint", "grids"])
def test_an_edit_changes_the_edition_and_line_ends_do_not(tmp_path, monkeypatch, folder):
    monkeypatch.setattr(editions, "_ROOT", tmp_path)
    (tmp_path / folder).mkdir(parents=True)
    found = []
    for source in (b"prior = 1\n", b"prior = 1\r\n", b"prior = 2\n"):
        (tmp_path / folder / "model.py").write_bytes(source)
        found.append(edition.__wrapped__())
    assert found[0] == found[1] != found[2]


@pytest.mark.parametrize("made_by", [{"popspde": "0.0.1+abc"}, {}], ids=["other code", "first release"])
def test_new_fits_join_older_ones_only_on_request(bench, made_by):
    bench.run(survey=0.8)
    backdate(bench.out, made_by)
    finished = bench.run(survey=0.8)
    assert finished.fitted == 0 and "made by other code" in finished.notices[-1]
    with pytest.raises(InputError, match=r"2 by .*--overwrite.*--allow-mixed-code"):
        bench.run()
    assert len(list(bench.out.glob("fits/*/*"))) == 2

    afresh = bench.run(out=shutil.copytree(bench.out, bench.folder / "copy"), overwrite=True)
    assert (afresh.fitted, set(afresh.timings["popspde"])) == (4, {edition()})
    assert not any("code" in notice for notice in afresh.notices)

    mixed = bench.run(allow_mixed_code=True)
    assert (mixed.fitted, mixed.timings["popspde"].tolist().count(edition())) == (2, 2)
    assert "different code" in mixed.notices[-1]
    assert "different code" in popspde.merge_study(bench.out).notices[-1]


def test_shards_of_different_code_merge_only_on_request(bench):
    folders = [bench.folder / name for name in ("1", "2")]
    for folder in folders:
        bench.run(shard=f"{folder.name}/2", out=folder)
    backdate(folders[0], {"popspde": "0.0.1+abc"})
    with pytest.raises(InputError, match="--allow-mixed-code"):
        popspde.merge_study(folders)
    assert len(popspde.merge_study(folders, allow_mixed_code=True, out=bench.out).metrics) == 4
    assert "made by different code" in (bench.out / "report.html").read_text(encoding="utf-8")


def test_a_built_in_method_is_the_same_in_another_version():
    assert same_method("popspde 0.1.0 tsbhm", "popspde 0.2.0 tsbhm")
    assert not same_method("popspde 0.1.0 tsbhm", "popspde 0.1.0 tsbhm@0.3")


def test_a_worker_with_other_code_refuses_the_fit():
    with pytest.raises(InputError, match="Install the same code"):
        run_job(WorkerJob("run", f"{popspde.__version__}+abc", b"", None, 0))

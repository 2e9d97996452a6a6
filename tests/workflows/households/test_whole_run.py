"""One real run of the command, from files to rasters."""

import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import rasterio

import popspde
from popspde.cli.main import main
from popspde.models.households.data.groups import Groups
from popspde.models.households.simulated import simulate_country

SHORT = {"warmup": 150, "samples": 250}


def words(arguments):
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in arguments.items() if name != "persons"]
    return ["households", str(arguments["persons"]), *flags]


def band(path):
    with rasterio.open(path) as raster:
        return raster.read(1).astype(float)


@pytest.fixture(scope="module")
def out(mapped, country, tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    projections = pd.read_csv(country / "projections.csv")
    projections.loc[projections["district"] == "Hills South", "population"] //= 10
    projections.to_csv(folder / "projections.csv", index=False)
    assert (
        main(words(mapped | SHORT | {"projections": folder / "projections.csv", "out": folder / "out"})) == 0
    )
    return folder / "out"


def test_the_true_parameters_are_recovered(out, country):
    truth = simulate_country(4, 12, 12, np.random.default_rng(3)).truth
    districts = pd.read_csv(country / "truth.csv").set_index("district")
    sizes = pd.read_csv(out / "household_size.csv").query("quantity == 'people_per_household'")
    true = truth["people_per_household"][
        1 * (sizes["settlement"] == "urban"), districts.index.get_indexer(sizes["area"])
    ]
    assert ((sizes["lower"] < true) & (true < sizes["upper"])).mean() > 0.85
    assert np.corrcoef(sizes["mean"], true)[0, 1] > 0.9
    shares = pd.read_csv(out / "age_sex.csv")
    true = truth["shares"][:, [0, 2, 1, 3]].ravel()  # the regions in the order of their names
    assert 0.9 < ((shares["lower"] < true) & (true < shares["upper"])).mean() < 0.99
    totals = pd.read_csv(out / "totals.csv").set_index("name").loc[districts.index]
    assert ((totals["lower"] < districts["people"]) & (districts["people"] < totals["upper"])).sum() >= 10


def test_the_wrong_projection_alone_is_disputed(out):
    table = pd.read_csv(out / "projections.csv").set_index("unit")
    assert table.index[table["disputed"]].tolist() == ["Hills South"]
    assert table.loc["Hills South", "mean"] > 1.3 * table.loc["Hills South", "projection"]
    assert "disputes 1 of 12 projections: Hills South" in (out / "report.html").read_text(encoding="utf-8")


def test_cells_add_up_to_totals_and_groups_to_cells(out):
    people, totals = band(out / "population.tif"), pd.read_csv(out / "totals.csv")
    assert list(totals) == ["level", "name", "units", "plug_in", "mean", "sd", "lower", "median", "upper"]
    by_name = totals.set_index("name")["mean"]
    strips = people.reshape(120, 4, 40).sum((0, 2))
    assert strips == pytest.approx(by_name[["Coast", "Lakes", "Hills", "Plains"]].to_numpy(), rel=1e-6)
    assert totals.groupby("level")["mean"].sum().to_numpy() == pytest.approx([people.sum()] * 4, rel=1e-6)
    assert sum(band(out / "age_sex" / f"{name}.tif") for name in Groups().names) == pytest.approx(
        people, rel=1e-5
    )
    groups = pd.read_csv(out / "totals_age_sex.csv").set_index(["name", "group"])["mean"]
    assert groups.groupby("name").sum()[by_name.index].to_numpy() == pytest.approx(by_name.to_numpy())
    assert groups["Coast", "male_1_4"] == pytest.approx(band(out / "age_sex/male_1_4.tif")[:, :40].sum())


def test_the_rasters_agree_with_one_another(out, country):
    buildings = band(country / "buildings.tif")
    settled, people = buildings > 0, band(out / "population.tif")
    assert (people[~settled] == 0).all() and np.isnan(band(out / "people_per_building.tif")[~settled]).all()
    for count, each in (("population", "people_per_building"), ("households", "households_per_building")):
        assert band(out / f"{count}.tif")[settled] == pytest.approx(
            (buildings * band(out / f"{each}.tif"))[settled]
        )
    for layer in ("population", "households", "people_per_household"):
        lower, mean, upper = (band(out / f"{layer}{end}.tif")[settled] for end in ("_lower", "", "_upper"))
        assert ((lower <= mean) & (mean <= upper)).all()
    sizes = pd.read_csv(out / "household_size.csv").set_index(["quantity", "settlement", "area"])["mean"]
    urban = (settled & (band(country / "settlement.tif") == 1))[:40, :40]
    in_town = band(out / "people_per_household.tif")[:40, :40][urban]
    assert in_town == pytest.approx(sizes["people_per_household", "urban", "Coast North"])


def test_the_record_repeats_the_run_on_another_thread_count(out, tmp_path, monkeypatch):
    record = json.loads((out / "run.json").read_text(encoding="utf-8"))
    assert record["checks"]["chains"] == 4 and record["checks"]["rhat"] < 1.05
    monkeypatch.setenv("POPSPDE_THREADS", "3")
    again = [
        "households",
        "--settings",
        str(out / "settings.toml"),
        "--no-validation",
        "--no-age-sex-rasters",
    ]
    assert main([*again, "--out", str(out)]) == 2
    assert main([*again, "--out", str(tmp_path)]) == 0
    assert (tmp_path / "totals.csv").read_bytes() == (out / "totals.csv").read_bytes()
    assert not (tmp_path / "age_sex").exists() and not (tmp_path / "validation.csv").exists()


def test_chains_that_do_not_converge_give_status_3(tables_only, tmp_path, monkeypatch, capsys):
    from popspde.models.households.posterior import sampler

    def apart(model, warmup, samples, rng):
        draws = np.repeat([0.1, 0.2, 0.3, 0.4], 50) + rng.random(200) / 100
        return {"alpha_mean": draws[:, None], "alpha_spread": draws, "others": draws[:, None, None]}, 0

    monkeypatch.setattr(sampler, "sample", apart)
    assert main(words(tables_only | {"age_sex_model": "flat", "out": tmp_path / "out"})) == 3
    assert "did not converge: R-hat is" in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_without_the_extra_the_error_gives_the_install_command(tables_only, tmp_path):
    hide = "import sys; sys.modules.update(dict.fromkeys(['jax', 'numpyro', 'arviz', 'xarray']))"
    script = f"{hide}; from popspde.cli.main import main; sys.exit(main(sys.argv[1:]))"
    command = [sys.executable, "-c", script, *words(tables_only | {"out": tmp_path})]
    done = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path)
    assert done.returncode == 2 and 'pip install ".[households]"' in done.stderr


def test_tables_without_rasters(tables_only, tmp_path, without_nuts):
    persons = pd.read_csv(tables_only["persons"]).replace({"region": {"Coast": "<b>=Coast$x$"}})
    persons["w"] = np.where(persons["sex"] == "female", 3.0, 1.0)
    changes = {"persons": persons, "weight": "w", "age_groups": [0], "age_sex_model": "flat", "out": tmp_path}
    (tmp_path / "notes.txt").write_text("mine")
    popspde.households(**tables_only | changes | {"weight": None, "overwrite": True, "validation": False})
    result = popspde.households(**tables_only | changes, overwrite=True)
    assert (tmp_path / "notes.txt").read_text() == "mine"
    assert result.totals is None and not list(tmp_path.glob("*.tif"))
    weighted = persons.query("region == 'Hills'").groupby("sex")["w"].sum()
    shares = result.age_sex.query("region == 'Hills'")["mean"]
    assert shares.to_numpy() == pytest.approx((weighted / weighted.sum()).to_numpy(), abs=0.003)
    assert "<b>=Coast" not in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert (tmp_path / "pyramids/regions_1.png").read_bytes().startswith(b"\x89PNG")

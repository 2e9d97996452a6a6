"""Describe all that popspde offers its users: commands, flags, names, arguments, attributes and columns.

A description maps a key to a list of names. To freeze a release, run this file on that release:

    python tests/released/surface.py tests/released/VERSION.json

Then replace each "**" in the new file with the keywords that it stands for. A function may later spell them
out, but while it takes `**`, only its flags show which keywords it accepts.
"""

import inspect
import io
import json
import re
import runpy
import sys
import tempfile
from contextlib import chdir, redirect_stdout
from importlib import import_module
from pathlib import Path

import pandas as pd
import pyogrio

import popspde
from popspde.cli.main import main

ROOT = Path(__file__).resolve().parents[2]
MODULES = ("popspde", "popspde.simulation", "popspde.spde", "popspde.survey")
OFFERED_BY_THE_MANUAL = {
    "popspde.models.validation": ("accuracy", "crps"),
    "popspde.models.households.simulated": ("simulate_country", "simulate_persons"),
}
BENCHMARKS = ("bhm_fit.py", "reference_case.py")


def printed(call):
    with redirect_stdout(io.StringIO()) as text:
        try:
            call()
        except SystemExit as stop:
            assert not stop.code
    return text.getvalue()


def flags_of(name, text):
    """The flags that a help text lists, and the choices of those that have any."""
    entries = re.findall(r"(?m)^ {1,4}(-\S+(?: \S+)*)", text)
    found = {f"flags of {name}": re.findall(r"(?<![\w-])--[a-z][\w-]*", " ".join(entries))}
    for flag, choices in re.findall(r"(--[\w-]+) \{(.*?)\}", " ".join(entries)):
        found[f"choices of {name} {flag}"] = choices.split(",")
    return found


def commands(words=()):
    text, name = printed(lambda: main([*words, "--help"])), " ".join(["popspde", *words])
    if words and "ACTION ..." not in text:
        return flags_of(name, text)
    below = re.findall(r"(?m)^ {2,4}([a-z]+)\s{2,}\S", text)
    found = {f"commands of {name}": below}
    for command in below:
        found |= commands([*words, command])
    return found


def benchmarks():
    found, arguments, path = {}, sys.argv, sys.path
    try:
        for name in BENCHMARKS:
            script = str(ROOT / "benchmarks" / name)
            sys.argv, sys.path = [name, "--help"], [str(ROOT / "benchmarks"), *path]
            text = printed(lambda script=script: runpy.run_path(script, run_name="__main__"))
            found |= flags_of(name, text) | {f"positions of {name}": re.findall(r"(?m)^  (\w+)", text)}
    finally:
        sys.argv, sys.path = arguments, path
    return found


def is_plain(default):
    return isinstance(default, str | int | float | tuple | None)


def signature(name, call):
    """`keywords` can be named, `positions` can be given in order, and `required` must be given."""
    given = [p for p in inspect.signature(call).parameters.values() if p.name != "self"]
    named = [p for p in given if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)]
    return {
        f"keywords of {name}": [p.name for p in named] + ["**" for p in given if p.kind is p.VAR_KEYWORD],
        f"positions of {name}": [p.name for p in given if p.kind < p.KEYWORD_ONLY],
        f"required of {name}": [p.name for p in named if p.default is p.empty],
        f"defaults of {name}": [f"{p.name}={p.default!r}" for p in named if is_plain(p.default)],
    }


def names():
    found = {}
    offered = {name: import_module(name).__all__ for name in MODULES} | OFFERED_BY_THE_MANUAL
    for module, listed in offered.items():
        found[f"names of {module}"] = list(listed)
        for name in listed:
            item = getattr(import_module(module), name)
            if inspect.isclass(item) and issubclass(item, Exception):
                found[f"bases of {module}.{name}"] = [base.__name__ for base in item.__mro__[1:]]
            elif callable(item):
                found |= signature(f"{module}.{name}", item)
    return found


def result(name, value):
    """A result's public attributes, the arguments of its methods, and the columns of its tables."""
    public = [member for member in dir(value) if not member.startswith("_")]
    found = {f"attributes of {name}": public}
    for member in public:
        if inspect.ismethod(held := getattr(value, member)):
            found |= signature(f"{name}.{member}", held)
        elif isinstance(held, pd.DataFrame):
            found[f"columns of {name}.{member}"] = list(map(str, held.columns))
    return found


def folder(name):
    """The files of a folder of results, the columns of its tables and the keys of its records."""
    paths = sorted(path for path in Path(name).rglob("*") if path.is_file())
    found = {f"files of {name}": [path.relative_to(name).as_posix() for path in paths]}
    for path in paths:
        if path.suffix == ".csv":
            found[f"columns of {path.as_posix()}"] = list(pd.read_csv(path, nrows=0, encoding="utf-8-sig"))
        elif path.suffix in (".gpkg", ".shp"):
            for layer, _ in pyogrio.list_layers(path):
                fields = pyogrio.read_info(path, layer)["fields"]
                found[f"columns of {path.as_posix()} {layer}"] = list(fields)
        elif path.suffix == ".xlsx":
            for sheet, table in pd.read_excel(path, sheet_name=None, nrows=0, engine="openpyxl").items():
                found[f"columns of {path.as_posix()} {sheet}"] = list(table)
        elif path.suffix == ".json":
            found[f"keys of {path.as_posix()}"] = list(json.loads(path.read_text(encoding="utf-8")))
    return found


def bottom_up_runs():
    yield "island", popspde.simulate(size=200, out="island")
    yield "script", popspde.simulate(design="script", size=200, out="script")
    given = {"id": "id", "survey": "island/survey.csv", "raster_sum": {"buildings": "island/buildings.tif"}}
    yield "prepare", popspde.prepare("island/boundaries.gpkg", **given, out="prepare")
    given = {"people": "people", "buildings": "buildings", "id": "id", "x": "lon", "y": "lat", "draws": 50}
    given |= {"totals_by": ["province"], "mesh_vertices": 60}
    for model in ("joint", "tsbhm", "bhm", "no_buildings"):
        more = {"boundaries": "island/boundaries.gpkg", "formats": ["xlsx", "gpkg"]} if model == "bhm" else {}
        fit = popspde.fit("island/units.csv", **given, **more, model=model, out=f"fit_{model}")
        yield f"fit_{model}", fit
    yield "check", fit.check
    yield "validate", popspde.validate("island/units.csv", **given, models=["bhm"], folds=2, out="validate")
    given = {"polygons": "island/boundaries.gpkg", "polygon_name": ["province"], "threshold": [1000]}
    given |= {"calibrate": 50_000, "share": "island/buildings.tif", "formats": ["gpkg"]}
    yield "predict", popspde.predict("fit_bhm", **given, out="predict")
    yield "predict_new", popspde.predict("fit_joint", "island/units.csv", out="predict_new")
    rasters = {"buildings": "island/buildings.tif"}
    yield "predict_cells", popspde.predict("fit_bhm", rasters=rasters, out="predict_cells")


def further_runs():
    """Several times, counts that are known as sums, and releases."""
    country, raster = popspde.simulate(size=200, out="island"), "island/buildings.tif"
    units, shapes = country.units, "island/boundaries.gpkg"
    given = {"people": "people", "buildings": "buildings", "id": "id", "mesh_vertices": 60, "draws": 50}
    census = units.assign(people=country.truth["true_people"])
    both = pd.concat([census.assign(year=2010), units.assign(year=2020)], ignore_index=True)
    more = {
        "x": "lon",
        "y": "lat",
        "groups": ["province"],
        "smooth": ["elevation"],
        "totals_by": ["province"],
    }
    yield "times", popspde.fit(both, **given, **more, time="year", out="times")
    given |= {"boundaries": shapes}
    yield "clusters", popspde.fit(units, **given, rasters={"buildings": raster}, out="clusters")
    given |= {"totals": census.groupby("district", as_index=False)["people"].sum(), "total_cv": 0.02}
    yield "shared_units", popspde.disaggregate(units, **given, out="shared_units")
    given |= {"id": None, "boundaries": None, "zones": shapes, "rasters": {"buildings": raster}}
    yield "shared_cells", popspde.disaggregate(**given, out="shared_cells")
    shares = pd.DataFrame({"f_0_14": [2], "f_15_plus": [3], "m_0_14": [2], "m_15_plus": [3]})
    given = {"totals_by": ["district"], "share": raster, "age_sex": shares, "country": "XXX"}
    yield "publish", popspde.publish("shared_units", **given, formats=["gpkg"], out="publish")
    given = {"size": 100, "survey": 0.6, "satellite": 1, "methods": ["bhm"], "draws": 50, "workers": 1}
    yield "swept", popspde.study(**given, sweep={"field_sd": [0.2, 0.4]}, figures="none", out="swept")


def study_runs():
    given = {"size": 300, "survey": 0.6, "satellite": [0.8, 1], "replicates": 2, "draws": 50, "workers": 1}
    yield "study", popspde.study(**given, figures="none", out="study")
    yield "merge", popspde.merge_study(["study"], figures="none", out="merge")
    yield "simulate_country", popspde.simulation.simulate_country(size=200, hiding="thin")


def household_runs():
    runpy.run_path(str(ROOT / "examples" / "make_households.py"))["main"](Path("country"))
    regions = pd.read_csv("country/persons.csv")["region"].unique()
    units = pd.DataFrame({"buildings": range(100, 140), "region": list(regions) * (40 // len(regions))})
    units["people"] = (units["buildings"] * (3 + units.index % 5)).where(units.index % 3 > 0)
    given = {"people": "people", "buildings": "buildings", "model": "bhm", "draws": 50}
    popspde.fit(units, **given, totals_by=["region"], out="to_split")
    given = {name: name for name in ("household", "age", "sex", "region", "settlement")}
    given |= {"area": "district", "region_field": "region", "area_field": "district"}
    given |= {"buildings": "country/buildings.tif", "regions": "country/districts.gpkg"}
    given |= {"settlement_raster": "country/settlement.tif", "settlement_codes": "1=urban,2=rural"}
    given |= {"projections": "country/projections.csv", "split": "to_split", "split_region": "region"}
    given |= {"warmup": 100, "samples": 100}
    yield "households", popspde.households("country/persons.csv", **given, out="households")


def survey_runs():
    runpy.run_path(str(ROOT / "examples" / "make_camp.py"))["main"](Path("camp"))
    survey, roofs, area = popspde.survey, "camp/roofs.gpkg", "camp/boundary.gpx"
    yield "footprints", popspde.prepare(footprints=roofs, cell_size=50, out="footprints")
    yield "size", survey.size(cv=0.8, roofs=roofs)
    yield "plan_roofs", survey.plan(size=20, area=area, roofs=roofs, out="plan_roofs")
    yield "plan_points", survey.plan(size=20, area=area, out="plan_points")
    both = {"replicates": 200, "save_replicates": True}
    given = {"people": ["under_five", "five_plus"], **both}
    yield "roofs", survey.roofs("camp/roof_survey.csv", **given, status="status", roofs=roofs, out="roofs")
    yield "sweep", survey.sweep("camp/census.csv", **given, roof_area="roof_m2", steps=3, out="sweep")
    given = {"point": "point", "first": "house1", "second": "house2", "area": area, "roofs": roofs, **both}
    people = ["house1_people", "house2_people"]
    yield "tsquare", survey.tsquare("camp/tsquare_survey.csv", **given, people=people, out="tsquare")


def engine_runs():
    units = popspde.simulate(size=200).units
    mesh = popspde.spde.build_mesh(units[["lon", "lat"]], target_vertices=60)
    fit = popspde.spde.fit("buildings ~ elevation + iid(province) + matern(lon, lat)", units, mesh=mesh)
    yield from {"mesh": mesh, "engine": fit, "engine.check": fit.check, "draws": fit.sample(5)}.items()
    yield "engine.predict", fit.predict(units)
    yield "engine.effects", fit.effects("province")
    accuracy = import_module("popspde.models.validation").accuracy
    yield "accuracy", accuracy(units["buildings"].to_numpy() + 2.0, units["buildings"].to_numpy() + 1.0)


def outputs(runs):
    found = {}
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
        for name, value in runs():
            if isinstance(value, pd.DataFrame):
                found[f"columns of {name}"] = list(value)
            elif isinstance(value, dict):
                found[f"keys of {name}"] = list(value)
            else:
                found |= result(name, value)
            if hasattr(value, "to_dict") and not isinstance(value, pd.DataFrame):
                found[f"keys of {name}"] = list(value.to_dict())
            if Path(name).is_dir():
                found |= folder(name)
    return found


PARTS = {
    "commands": commands,
    "benchmarks": benchmarks,
    "names": names,
    "bottom_up": lambda: outputs(bottom_up_runs),
    "further": lambda: outputs(further_runs),
    "study": lambda: outputs(study_runs),
    "households": lambda: outputs(household_runs),
    "survey": lambda: outputs(survey_runs),
    "engine": lambda: outputs(engine_runs),
}

if __name__ == "__main__":
    text = json.dumps({part: describe() for part, describe in PARTS.items()}, indent=1)
    one_line_a_list = re.sub(r"\n {3}|\n {2}(?=\])", " ", text)
    Path(sys.argv[1]).write_text(one_line_a_list + "\n", encoding="utf-8")

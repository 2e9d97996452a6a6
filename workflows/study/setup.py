"""From a study's settings to its geography, mesh and first population."""

import hashlib
import json
import os
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from ...errors import InputError
from ...options.option import changed, read_options
from ...options.reading import ReadOptions
from ...options.study import CENSUS, FITTING, PAPER_SIZE, POPULATION, STUDY
from ...options.sweep import spell
from ...simulation.country.geography import archipelago, resize, study_mesh
from ...simulation.country.sources import Source, read_population, read_sites
from ...simulation.design import Fitting, design_changes, lengths_for, make_design
from ...simulation.study.experiment import Experiment, drawn_rows
from ...simulation.study.methods import find_methods, ignored_fitting
from ...simulation.study.plan import StudyPlan
from ...simulation.study.records import Manifest, Study
from ...simulation.study.sweep import StudySweep
from ..common.units import stated_crs
from .census import read_census

_FILES = ("sites", "units", "census")
_FEWEST_VERTICES_USED = 15


def set_up(given: Mapping[str, Any], sweep: StudySweep) -> tuple[list[tuple[Experiment, Study]], list[str]]:
    """For each combination, the experiment and the study with no fits yet; and notices.

    `given` are the arguments of `study`.
    """
    if given["sites"] is None and given["census"] is None and (given["x"] or given["y"]):
        raise InputError(f"{'--x' if given['x'] else '--y'} needs --sites or --census too.")
    idle = [name for name in sweep.values if name in ("design", *POPULATION)]
    if idle and (given["units"] is not None or given["census"] is not None):
        raise InputError(f"The population is given, so {idle[0]} has no effect. StudySweep another setting.")
    arguments = {name: given[name] for name in STUDY}
    sources: dict[int | None, Source] = {}
    parts = []
    notices = [
        f"{name} is swept, so the value {spell(value)} that was also given for it is not used."
        for name, value in changed(STUDY, given).items()
        if name in sweep.values
    ]
    for combination in sweep.combinations():
        own = read_options(STUDY, arguments | combination)
        if own["size"] not in sources:
            sources[own["size"]] = _read(own)
        experiment, study, said = _one_study(own, sources[own["size"]])
        parts.append((experiment, study))
        notices += said
    return parts, list(dict.fromkeys(notices))


def _read(given: Mapping[str, Any]) -> Source:
    if given["census"] is not None:
        return read_census(given)
    if given["units"] is not None:
        return read_population(given["units"], given["options"])
    size = given["size"]
    if given["sites"] is None:
        return Source(archipelago(size or PAPER_SIZE), [])
    sites = read_sites(given["sites"], given["x"], given["y"], given["options"])
    if size is None or size == len(sites.points):
        return sites
    how = "a random part of" if size < len(sites.points) else "jittered copies added to"
    return Source(
        resize(sites.points, size),
        [*sites.notices, f"The {size:,} units come from {how} the {len(sites.points):,} sites."],
    )


def _one_study(given: Mapping[str, Any], source: Source) -> tuple[Experiment, Study, list[str]]:
    lengths = lengths_for(source.points) if source.columns else {}
    design = make_design(given["design"], **lengths | design_changes(given))
    selecting = {"select": True} if given["covariates"] == ("auto",) else {}
    fitting = Fitting(**{name: given[name] for name in FITTING} | selecting)
    methods = find_methods(given["methods"], fitting)
    plan = StudyPlan.checked(list(methods), given["survey"], given["satellite"], given["replicates"])
    experiment = Experiment(
        design=design,
        hiding=given["hiding"],
        seed=given["seed"],
        draws=fitting.draws,
        points=source.points,
        mesh=study_mesh(source.points, design),
        methods=methods,
        finished=source.population,
        columns=source.columns,
    )
    population = experiment.population(1)
    if not (population["survey_rank"] <= plan.survey[0]).any():
        raise InputError(
            f"A survey coverage of {plan.survey[0]:g} surveys no unit of {len(population):,}. Raise it."
        )
    settings = {name: given[name] for name in ("design", "hiding", "seed")} | asdict(design) | asdict(fitting)
    if source.population is not None:
        settings = {name: value for name, value in settings.items() if name not in ("design", *POPULATION)}
    facts = {
        "geography": next((name for name in _FILES if given[name] is not None), "synthetic"),
        "size": len(population),
        **(source.columns._asdict() if source.columns else {}),
    }
    spelt = {"methods": [method.spelling for method in methods.values()]}
    manifest = Manifest(
        settings=_as_stored(facts | settings | {"population_checksum": _checksum(population, experiment)}),
        plan=plan,
        arguments=_as_stored(asdict(plan) | spelt | _reading_arguments(given) | settings),
        sample_rows=experiment.sample_rows().tolist(),
        drawn_rows=drawn_rows(population).tolist(),
    )
    notices = source.notices + _notices(experiment, plan) + ignored_fitting(fitting, methods)
    return experiment, Study(manifest, population, experiment.mesh), notices


def _reading_arguments(given: Mapping[str, Any]) -> dict[str, Any]:
    files = {
        name: os.path.abspath(os.path.expanduser(given[name]))
        for name in _FILES
        if isinstance(given[name], str | os.PathLike)
    }
    columns = {name: value for name, value in changed(CENSUS, given).items() if name != "census"}
    crs = {"crs": stated_crs(columns["crs"])} if "crs" in columns else {}
    places = {name: given[name] for name in ("size", "x", "y")}
    return files | columns | crs | places | asdict(given["options"] or ReadOptions())


def _notices(experiment: Experiment, plan: StudyPlan) -> list[str]:
    notices, design, mesh = [], experiment.design, experiment.mesh
    if experiment.finished is not None:
        if unused := changed(POPULATION, vars(design)):
            flag = "--census" if experiment.columns else "--units"
            notices.append(f"{flag} gives the population, so the design's {', '.join(unused)} had no effect.")
        if plan.replicates > 1 and not experiment.columns:
            notices.append(
                "With --units every replicate has the same people; only what is surveyed and hidden varies."
            )
    if experiment.columns:
        return notices
    if (used := len(np.unique(mesh.project(experiment.points).indices))) < _FEWEST_VERTICES_USED:
        notices.append(
            f"The units touch only {used} of the mesh's vertices, so the field is nearly flat. Lengths are "
            "in degrees: for a small area lower --max-edge, --mesh-offset, --field-range and --range-prior."
        )
    return notices


def _checksum(population: pd.DataFrame, experiment: Experiment) -> str:
    """Rounded, so that processors which differ in the last bit of a sine still agree."""
    digest = hashlib.sha256(str(len(experiment.mesh.vertices)).encode())
    for _, column in population.items():
        if pd.api.types.is_numeric_dtype(column):
            digest.update((column.to_numpy(dtype=float).round(6) + 0.0).astype("<f8").tobytes())
        else:
            digest.update("\0".join(column.tolist()).encode())
    return digest.hexdigest()[:16]


def _as_stored(settings: dict[str, Any]) -> dict[str, Any]:
    """Tuples become lists, so that settings compare equal to their saved copy."""
    return json.loads(json.dumps(settings))

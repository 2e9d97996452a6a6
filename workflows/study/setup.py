"""From a study's settings to its geography, mesh and first population."""

import hashlib
import json
import os
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...errors import InputError, Note
from ...options.design import POPULATION, Fitting
from ...options.option import changed
from ...options.reading import ReadOptions
from ...options.study import PAPER_SIZE, Census, StudyRequest
from ...options.sweep import spell
from ...simulation.country.geography import archipelago, resize, study_mesh
from ...simulation.country.sources import Source, read_population, read_sites
from ...simulation.design import lengths_for, make_design
from ...simulation.study.experiment import Experiment, drawn_rows
from ...simulation.study.methods import find_methods, ignored_fitting
from ...simulation.study.plan import FitKey, Shard, StudyPlan
from ...simulation.study.records import Manifest, Study
from ...simulation.study.sweep import StudySweep
from ..common.units import stated_crs
from .census import read_census
from .folder import folders_of

_FEWEST_VERTICES_USED = 15


@dataclass(frozen=True)
class Part:
    """A plain study, or one combination of a sweep."""

    experiment: Experiment
    study: Study
    shard: Shard
    folder: Path | None

    def batches(self) -> list[list[FitKey]]:
        return self.study.manifest.plan.batches(self.shard)

    def unfinished(self) -> list[list[FitKey]]:
        done = {key for key, record in self.study.records.items() if not record.failure}
        return [left for batch in self.batches() if (left := [key for key in batch if key not in done])]


def set_up(request: StudyRequest, sweep: StudySweep, shard: Shard) -> tuple[list[Part], list[str]]:
    """A part with no fits yet for each combination, and notices."""
    sources: dict[int | None, Source] = {}
    parts = []
    notices = [
        f"{name} is swept, so the value {spell(value)} that was also given for it is not used."
        for name, value in request.changed().items()
        if name in sweep.values
    ]
    for combination, folder in zip(sweep.combinations(), folders_of(sweep, request.folder), strict=True):
        own = replace(request, **combination)
        if own.size not in sources:
            sources[own.size] = _read(own)
        experiment, study, said = _one_study(own, sources[own.size])
        parts.append(Part(experiment, study, shard, folder))
        shard = replace(shard, before=shard.before + len(study.manifest.plan.batches()))
        notices += said
    return parts, list(dict.fromkeys(notices))


def _read(request: StudyRequest) -> Source:
    if request.census is not None:
        return read_census(request)
    if request.units is not None:
        return read_population(request.units, request.options)
    size = request.size
    if request.sites is None:
        return Source(archipelago(size or PAPER_SIZE), [])
    sites = read_sites(request.sites, request.x, request.y, request.options)
    if size is None or size == len(sites.points):
        return sites
    how = "a random part of" if size < len(sites.points) else "jittered copies added to"
    return Source(
        resize(sites.points, size),
        [*sites.notices, Note(f"The {size:,} units come from {how} the {len(sites.points):,} sites.")],
    )


def _one_study(request: StudyRequest, source: Source) -> tuple[Experiment, Study, list[str]]:
    lengths = lengths_for(source.points) if source.columns else {}
    design = make_design(request.design, **lengths | request.design_changes())
    fitting = request.as_a(Fitting)
    if request.covariates == ("auto",):
        fitting = replace(fitting, select=True)
    methods = find_methods(request.methods, fitting)
    plan = StudyPlan.checked(list(methods), request.survey, request.satellite, request.replicates)
    experiment = Experiment(
        design=design,
        hiding=request.hiding,
        seed=request.seed,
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
    settings = {"design": request.design, "hiding": request.hiding, "seed": request.seed}
    settings |= design.values() | fitting.values()
    if source.population is not None:
        settings = {name: value for name, value in settings.items() if name not in ("design", *POPULATION)}
    facts = {
        "geography": next(iter(request.geography), "synthetic"),
        "size": len(population),
        **(source.columns._asdict() if source.columns else {}),
    }
    spelt = {"methods": [method.spelling for method in methods.values()]}
    manifest = Manifest(
        settings=_as_stored(facts | settings | {"population_checksum": _checksum(population, experiment)}),
        plan=plan,
        arguments=_as_stored(asdict(plan) | spelt | _reading_arguments(request) | settings),
        sample_rows=experiment.sample_rows().tolist(),
        drawn_rows=drawn_rows(population).tolist(),
    )
    notices = source.notices + _notices(experiment, plan) + ignored_fitting(fitting, methods)
    return experiment, Study(manifest, population, experiment.mesh), notices


def _reading_arguments(request: StudyRequest) -> dict[str, Any]:
    files = {
        name: os.path.abspath(os.path.expanduser(source))
        for name, source in request.geography.items()
        if isinstance(source, str | os.PathLike)
    }
    columns = changed(Census.declared, request.values(Census) | {"census": None})
    crs = {"crs": stated_crs(request.crs)} if "crs" in columns else {}
    places = {"size": request.size, "x": request.x, "y": request.y}
    return files | columns | crs | places | asdict(request.options or ReadOptions())


def _notices(experiment: Experiment, plan: StudyPlan) -> list[str]:
    notices, design, mesh = [], experiment.design, experiment.mesh
    if experiment.finished is not None:
        if unused := [name for name in design.changed() if name in POPULATION]:
            flag = "--census" if experiment.columns else "--units"
            notices.append(f"{flag} gives the population, so the design's {', '.join(unused)} had no effect.")
        if plan.replicates > 1 and not experiment.columns:
            notices.append(
                Note(
                    "With --units every replicate has the same people; only what is surveyed and hidden "
                    "varies."
                )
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


def _as_stored(content: dict[str, Any]) -> dict[str, Any]:
    """Tuples become lists, so that settings compare equal to their saved copy."""
    return json.loads(json.dumps(content))

"""From a study's settings to its geography, mesh and first population."""

import hashlib
import json
import os
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pandas as pd

from ...errors import InputError
from ...files.tables import ReadOptions, TableSource
from ...options.option import changed
from ...options.study import PAPER_SIZE, POPULATION
from ...simulation.country.geography import archipelago, resize, study_mesh
from ...simulation.country.sources import Source, read_population, read_sites
from ...simulation.design import Design, Fitting
from ...simulation.study.experiment import Experiment, drawn_rows
from ...simulation.study.methods import StudyMethod
from ...simulation.study.plan import StudyPlan
from ...simulation.study.records import Manifest, Study

_FEWEST_VERTICES_USED = 15


@dataclass(frozen=True, kw_only=True)
class SiteOptions:
    """The flags that say where the units lie."""

    sites: TableSource | None
    units: TableSource | None
    size: int | None
    x: str | None
    y: str | None
    options: ReadOptions | None

    @property
    def kind(self) -> str:
        return "units" if self.units is not None else "synthetic" if self.sites is None else "sites"

    def read(self) -> Source:
        if self.units is not None:
            return read_population(self.units, self.options)
        size = self.size
        if self.sites is None:
            return Source(archipelago(size or PAPER_SIZE), [])
        sites = read_sites(self.sites, self.x, self.y, self.options)
        if size is None or size == len(sites.points):
            return sites
        how = "a random part of" if size < len(sites.points) else "jittered copies added to"
        return Source(
            resize(sites.points, size),
            [*sites.notices, f"The {size:,} units come from {how} the {len(sites.points):,} sites."],
        )

    def arguments(self) -> dict[str, Any]:
        files = {
            name: os.path.abspath(os.path.expanduser(source))
            for name, source in (("sites", self.sites), ("units", self.units))
            if isinstance(source, str | os.PathLike)
        }
        return files | {
            "size": self.size,
            "x": self.x,
            "y": self.y,
            **asdict(self.options or ReadOptions()),
        }


def set_up(
    geography: SiteOptions,
    plan: StudyPlan,
    methods: dict[str, StudyMethod],
    design: Design,
    fitting: Fitting,
    named: dict[str, Any],
) -> tuple[Experiment, Study, list[str]]:
    """The experiment, the study with no fits yet, and notices. `named` holds design, hiding and seed."""
    source = geography.read()
    experiment = Experiment(
        design=design,
        hiding=named["hiding"],
        seed=named["seed"],
        draws=fitting.draws,
        points=source.points,
        mesh=study_mesh(source.points, design),
        methods=methods,
        finished=source.population,
    )
    population = experiment.population(1)
    if not (population["survey_rank"] <= plan.survey[0]).any():
        raise InputError(
            f"A survey coverage of {plan.survey[0]:g} surveys no unit of {len(population):,}. Raise it."
        )
    notices = source.notices + _notices(experiment, plan)
    settings = named | asdict(design) | asdict(fitting)
    if source.population is not None:
        settings = {name: value for name, value in settings.items() if name not in ("design", *POPULATION)}
    spelt = {"methods": [method.spelling for method in methods.values()]}
    facts = {"geography": geography.kind, "size": len(population)}
    manifest = Manifest(
        settings=_as_stored(facts | settings | {"population_checksum": _checksum(population, experiment)}),
        plan=plan,
        arguments=_as_stored(asdict(plan) | spelt | geography.arguments() | settings),
        sample_rows=experiment.sample_rows().tolist(),
        drawn_rows=drawn_rows(population).tolist(),
    )
    return experiment, Study(manifest, population, experiment.mesh), notices


def _notices(experiment: Experiment, plan: StudyPlan) -> list[str]:
    notices, design, mesh = [], experiment.design, experiment.mesh
    if experiment.finished is not None:
        if unused := changed(POPULATION, vars(design)):
            notices.append(
                f"--units gives the population, so the design's {', '.join(unused)} had no effect."
            )
        if plan.replicates > 1:
            notices.append(
                "With --units every replicate has the same people; only what is surveyed and hidden varies."
            )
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

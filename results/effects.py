"""The posterior of a fit's group effects, smooth curves and field."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtri

from ..labels import natural_order
from ..models.data.units import TIME, UNIT
from ..models.population import PopulationFit
from ..models.step import Step
from ..spde.inference.fitted import Fit
from ..spde.mesh.barrier import BarrierMesh
from ..spde.terms.matern import Field
from ..spde.threads import serial_blas

Array = np.ndarray
COLUMNS = ["step", "term", "label", "value", "mean", "sd", "lower", "upper"]


def effects_table(fit: PopulationFit) -> pd.DataFrame:
    """A row for each group (its `label`) and each knot of a curve (its `value`, in the covariate's unit)."""
    parts, times = [], fit.preprocessor.times
    for name, step in fit.method.steps.items():
        for term in [*(":".join(names) for names in step.terms.labelled()), *step.terms.smooth]:
            if term == UNIT:
                continue
            levels, part = _posterior(step, term)
            if term in step.terms.smooth:
                part = part.assign(value=fit.preprocessor.scales[term].restore(levels[term].to_numpy(float)))
            else:
                if times and TIME in levels:
                    levels[TIME], term = levels[TIME].map(times.name), term.replace(TIME, times.column)
                labels = [" / ".join(map(str, row)) for row in levels.to_numpy()]
                order = sorted(range(len(labels)), key=lambda at: natural_order(labels[at]))
                part = part.assign(label=labels).iloc[order]
            parts.append(part.assign(step=name, term=term))
    parts += [fit.auxiliary.effects] if fit.auxiliary and len(fit.auxiliary.effects) else []
    table = (pd.concat(parts, ignore_index=True) if parts else pd.DataFrame()).reindex(columns=COLUMNS)
    margin = ndtri((1 + fit.settings.level) / 2) * table["sd"]
    return table.assign(lower=table["mean"] - margin, upper=table["mean"] + margin)


def _posterior(step: Step, term: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A term's levels, and their means and sds. Only a curve needs covariances, which are slow to find."""
    placed = next(own for own in step.model.blocks if own.block.name == term)
    levels, posterior = placed.block.levels().astype(object), step.posterior
    if term in step.terms.smooth:
        with serial_blas():
            return levels, Fit(step.laplace, posterior, step.all_moments()).effects(term)[["mean", "sd"]]
    rows = placed.latent.start + np.arange(len(levels))
    return levels, pd.DataFrame({"mean": posterior.latent_mean[rows], "sd": posterior.latent_sd[rows]})


class FieldValues(NamedTuple):
    mean: Array
    sd: Array


def field_at(fit: PopulationFit, points: Array) -> FieldValues:
    """The field of people at points of the mesh's plane. It is NaN outside the mesh and in any barrier."""
    step = fit.method.steps["people"]
    placed, mesh = next((own, own.block.mesh) for own in step.model.blocks if isinstance(own.block, Field))
    with serial_blas():
        covariance = placed.entries.matrix(step.all_moments().covariance[placed.values])
    corners, (found, weights) = mesh.triangles, mesh.locate(points)
    by_triangle = covariance[corners.repeat(3, axis=1).ravel(), np.tile(corners, 3).ravel()].reshape(-1, 3, 3)
    mean = (weights * step.posterior.latent_mean[placed.latent][corners[found]]).sum(axis=1)
    variance = np.einsum("pi,pij,pj->p", weights, by_triangle[found], weights)
    unknown = (found < 0) | (mesh.in_barrier[found] if isinstance(mesh, BarrierMesh) else False)
    return FieldValues(np.where(unknown, np.nan, mean), np.where(unknown, np.nan, np.sqrt(variance)))

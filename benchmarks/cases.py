"""Fit a model written in the format of the reference cases, through the public API."""

import json
import math
import os
import time
from pathlib import Path
from unittest import mock

import pandas as pd

from popspde import spde

INLA_DEFAULT = {"gamma_precision": [1, 5e-5]}
STUDY_BHM = {
    "response": "density",
    "family": "gamma",
    "family_prior": {"gamma_precision": [1, 0.01]},
    "covariates": ["x1", "x2", "x3", "x4", "x5"],
    "terms": [
        {"kind": "iid", "column": "province", "prior": INLA_DEFAULT},
        {"kind": "unit", "prior": INLA_DEFAULT},
        {"kind": "matern", "mesh": "meshes/png", "prior": {"pc_range": [0.3, 0.05], "pc_sd": [1, 0.05]}},
    ],
}


def load_table(reference: Path, model: dict) -> pd.DataFrame:
    frame = pd.read_csv(Path(reference) / model["table"])
    if model.get("held_out_fold") is not None:
        frame[model["response"]] = frame[model["response"]].where(frame["fold"] != model["held_out_fold"])
    return frame


def study_table(reference: Path, survey: float = 0.6, satellite: float = 0.8) -> pd.DataFrame:
    frame = pd.read_csv(Path(reference) / "tables/study.csv.gz")
    seen = frame["buildings"].where(frame["satellite_rank"] <= satellite, 1).clip(lower=1)
    covariates = frame[STUDY_BHM["covariates"]]
    frame[covariates.columns] = (covariates - covariates.mean()) / covariates.std()
    return frame.assign(density=(frame["people"] / seen).where(frame["survey_rank"] <= survey))


def load_case(reference: Path, name: str) -> tuple[pd.DataFrame, dict]:
    """The table, with an empty response where held out, and the model of `study_bhm` or a reference case."""
    if name == "study_bhm":
        return study_table(reference), STUDY_BHM
    model = json.loads((Path(reference) / "cases" / f"{name}.json").read_text())["model"]
    return load_table(reference, model), model


def held_out_responses(reference: Path, name: str) -> pd.Series:
    """The true response of the rows that `load_case` leaves empty."""
    frame, model = load_case(reference, name)
    whole = (
        study_table(reference, survey=1) if name == "study_bhm" else pd.read_csv(reference / model["table"])
    )
    return whole[model["response"]][frame[model["response"]].isna()]


def _prior(written: dict | None):
    if written and "gamma_precision" in written:
        return spde.GammaPrecision(*written["gamma_precision"])
    return spde.PCSd(*written["pc_sd"]) if written else None


def _family(model: dict):
    prior = _prior(model.get("family_prior"))
    return {
        "gaussian": spde.Gaussian(prior=prior),
        "gamma": spde.Gamma(prior=prior),
        "nbinomial": spde.NegativeBinomial(prior=prior, exposure=model.get("exposure")),
        "poisson": spde.Poisson(exposure=model.get("exposure")),
        "binomial": spde.Binomial(trials=model.get("trials")),
    }[model["family"]]


def _term(written: dict, meshes: dict):
    prior = _prior(written.get("prior"))
    match written["kind"]:
        case "iid":
            return spde.IID(written["column"], prior=prior)
        case "unit":
            return spde.UnitEffect(prior=prior)
        case "rw1" | "rw2" as kind:
            return spde.RandomWalk(written["column"], order=int(kind[-1]), prior=prior)
        case "matern":
            mesh, range_prior = (
                spde.Mesh(*meshes[written["mesh"]]),
                spde.PCRange(*written["prior"]["pc_range"]),
            )
            return spde.Matern("lon", "lat", mesh=mesh, range_prior=range_prior, prior=prior)
    raise ValueError(f"unknown kind of term: {written['kind']}")


def _as_reference(name: str) -> tuple[str, float]:
    """The reference's name for a hyperparameter, and what to multiply our logarithm by."""
    if name in ("shape", "size", "noise_sd"):
        return "log_family_precision", -2 if name == "noise_sd" else 1
    if name in ("field_range", "field_sd"):
        return name.replace("field_range", "log_range").replace("field_sd", "log_field_sd"), 1
    return f"log_precision_{name.removesuffix('_sd')}", -2


def fit_case(reference: Path, frame: pd.DataFrame, model: dict, backend: str | None = None) -> dict:
    """A result shaped like a case's `expected`, with every row's predictor. Only file reading is untimed."""
    meshes = {
        term["mesh"]: [
            pd.read_csv(Path(reference) / f"{term['mesh']}_{part}.csv").to_numpy()
            for part in ("vertices", "triangles")
        ]
        for term in model["terms"]
        if "mesh" in term
    }
    with mock.patch.dict(os.environ, {"POPSPDE_CHOLESKY": backend} if backend else {}):
        started = time.perf_counter()
        terms = [*map(spde.Fixed, model["covariates"]), *(_term(term, meshes) for term in model["terms"])]
        fit = spde.fit(
            f"`{model['response']}`", frame, family=_family(model), terms=terms, fixed_precision=0.001
        )
        predictor = fit.predictor
        seconds = time.perf_counter() - started
    hypers = [(*_as_reference(name), row) for name, row in fit.hyperparameters.iterrows()]
    return {
        "fixed": fit.fixed[["mean", "sd"]].to_dict("index"),
        "hyper": {
            name: {"mean": times * row["log_mean"], "sd": abs(times) * row["log_sd"]}
            for name, times, row in hypers
        },
        "hyper_mode": {name: times * math.log(row["mode"]) for name, times, row in hypers},
        "predictor": {"row": list(range(len(frame))), **predictor[["mean", "sd"]].to_dict("list")},
        "seconds": seconds,
    }

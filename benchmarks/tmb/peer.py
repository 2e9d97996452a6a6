"""Fit a case with TMB: build the template once, hand R the matrices, and read its answer."""

import hashlib
import os
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import io, sparse

from popspde.spde.mesh import Mesh

HERE = Path(__file__).resolve().parent
CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "popspde" / "tmb"
TEMPLATE = HERE / "gamma_field.cpp"
STAGES = ("taping", "nlminb", "sdreport", "predictor")
PRIOR_KINDS = {"gamma_precision": 0, "pc_sd": 1}
FIXED_PRECISION = 0.001


class PeerError(RuntimeError):
    """TMB could not be built or run."""


def versions() -> str:
    parts = '"TMB ", format(packageVersion("TMB")), " on R ", format(getRversion()), "; BLAS "'
    return _rscript("-e", f'cat({parts}, extSoftVersion()[["BLAS"]], sep = "")')


def build(cache: Path, template: Path = TEMPLATE) -> Path:
    """The compiled template, without its suffix. It is kept until the source, R or TMB changes."""
    source = template.read_bytes() + (HERE / "compile.R").read_bytes() + versions().split(";")[0].encode()
    folder = cache.resolve() / hashlib.sha256(source).hexdigest()[:12]
    if not (folder / "built").exists():
        folder.mkdir(parents=True, exist_ok=True)
        shutil.copy(template, folder)
        _rscript(HERE / "compile.R", template.name, cwd=folder)
        (folder / "built").touch()
    return folder / template.stem


def fit(library: Path, reference: Path, frame: pd.DataFrame, model: dict, rows: list[int]) -> dict:
    """A result shaped like a case's `expected`, with modes for means, and the predictor at `rows`."""
    effects = [term for term in model["terms"] if term["kind"] in ("iid", "unit")]
    fields = [term for term in model["terms"] if term["kind"] == "matern"]
    if model["family"] != "gamma" or len(fields) != 1 or len(effects) + 1 != len(model["terms"]):
        raise PeerError(
            "The TMB template fits a gamma response with iid and unit terms and one Matérn field."
        )
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        inputs = _rows(frame, model, effects) | _field(reference, frame, fields[0]) | {"checked_rows": rows}
        run("fit.R", library, folder, inputs)
        return _result(folder, model, effects, rows)


def simulated(script: str, library: Path, inputs: dict, hypers: list[str], fixed: list[str]) -> dict:
    """The result of a simulated case's script, under these names and shaped like that of `fit`."""
    with tempfile.TemporaryDirectory() as folder:
        run(script, library, Path(folder), inputs)
        out = {path.stem: np.fromfile(path) for path in Path(folder).glob("*.out")}

    def summaries(part: str, names: list[str]) -> dict:
        return pd.DataFrame({"mean": out[part], "sd": out[f"{part}_sd"]}, names).to_dict("index")

    return {
        "converged": bool(out["search"][0]),
        "seconds": out["search"][1],
        "hyper": summaries("hyper", hypers),
        "hyper_mode": dict(zip(hypers, out["hyper"], strict=True)),
        "fixed": summaries("fixed", fixed),
        "predictor": {"row": inputs["checked_rows"], "mean": out["predictor"], "sd": out["predictor_sd"]},
    }


def run(script: str, library: Path, folder: Path, inputs: dict) -> None:
    """Write the inputs to the folder, where the script leaves its results."""
    for key, value in inputs.items():
        if sparse.issparse(value):
            io.mmwrite(folder / f"{key}.mtx", value, symmetry="general")
        else:
            np.asarray(value, dtype=float).tofile(folder / key)
    _rscript(HERE / script, library, folder)


def _rows(frame: pd.DataFrame, model: dict, effects: list[dict]) -> dict:
    response = frame[model["response"]].to_numpy(float)
    blocks = [
        sparse.eye_array(len(frame), format="csc")[:, np.flatnonzero(~np.isnan(response))]
        if term["kind"] == "unit"
        else sparse.csc_array(pd.get_dummies(frame[term["column"]]).to_numpy(float))
        for term in effects
    ]
    priors = [model["family_prior"], *(term["prior"] for term in effects)]
    return {
        "response": response,
        "X": np.column_stack([np.ones(len(frame)), frame[model["covariates"]]]),
        "Z": sparse.hstack([sparse.csc_array((len(frame), 0)), *blocks]),
        "iid_sizes": [block.shape[1] for block in blocks],
        "is_unit": [term["kind"] == "unit" for term in effects],
        "priors": [[PRIOR_KINDS[kind], *values] for prior in priors for kind, values in prior.items()],
        "fixed_precision": FIXED_PRECISION,
    }


def _field(reference: Path, frame: pd.DataFrame, term: dict) -> dict:
    mesh = Mesh(
        *(pd.read_csv(reference / f"{term['mesh']}_{part}.csv") for part in ("vertices", "triangles"))
    )
    return {
        "A": mesh.project(frame[["lon", "lat"]]),
        "mass": mesh.mass,
        "C": sparse.diags_array(mesh.mass),
        "G": mesh.stiffness,
        "range_prior": term["prior"]["pc_range"],
        "sd_prior": term["prior"]["pc_sd"],
    }


def _result(folder: Path, model: dict, effects: list[dict], rows: list[int]) -> dict:
    def read(name: str) -> list[float]:
        return np.fromfile(folder / f"{name}.out").tolist()

    def summaries(part: str, names: list[str]) -> dict:
        table = zip(names, read(part), read(f"{part}_sd"), strict=True)
        return {name: {"mean": mean, "sd": sd} for name, mean, sd in table}

    precisions = [f"log_precision_{term.get('column', 'unit')}" for term in effects]
    hyper = summaries("hyper", ["log_family_precision", *precisions, "log_range", "log_field_sd"])
    converged, values, gradients = read("search")
    return {
        "fixed": summaries("fixed", ["intercept", *model["covariates"]]),
        "hyper": hyper,
        "hyper_mode": {name: summary["mean"] for name, summary in hyper.items()},
        "predictor": {
            "row": rows,
            "mean": np.take(read("predictor"), rows).tolist(),
            "sd": read("predictor_sd"),
        },
        "seconds": sum(read("seconds")),
        "stages": dict(zip(STAGES, read("seconds"), strict=True)),
        "peak_megabytes": read("peak_kilobytes")[0] / 1024,
        "converged": bool(converged),
        "evaluations": {"values": int(values), "gradients": int(gradients)},
    }


def _rscript(*arguments: object, cwd: Path | None = None) -> str:
    if not shutil.which("Rscript"):
        raise PeerError("R is missing. On Debian, install r-cran-tmb, r-cran-rcppeigen and r-base-dev.")
    run = subprocess.run(["Rscript", *map(str, arguments)], cwd=cwd, capture_output=True, text=True)
    if run.returncode:
        raise PeerError(f"R failed:\n{run.stderr[-3000:]}")
    return run.stdout

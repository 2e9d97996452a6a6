"""The study folder. docs/study.md describes the format, which every later version must still read."""

import hashlib
import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd

from ...errors import InputError
from ...files.output import atomic_file
from ...files.staging import write_text
from ...models.saved_keys import SavedKeys
from ...spde.mesh import Mesh
from .methods import METHOD_NAME
from .plan import FitKey, StudyPlan
from .records import FitRecord, Manifest, Study

FORMAT = 1
MANIFEST = "study.json"
DESCRIPTION = (MANIFEST, "mesh.json", "population.parquet")
_MANIFEST = SavedKeys(Manifest, "settings", "plan", "arguments", "sample_rows", "drawn_rows")
_PLAN = SavedKeys(StudyPlan, "methods", "survey", "satellite", "replicates")
_KEY = ("replicate", "survey_coverage", "satellite_coverage", "method")
_RECORD = SavedKeys(
    FitRecord,
    *("code", "metrics", "failure", "traceback", "warnings", "sample", "draws", "seconds"),
    *("peak_memory_mb", "worker", "shard", "popspde"),
    apart=("key",),
)


def holds_study(folder: Path) -> bool:
    return (folder / MANIFEST).is_file()


def fit_path(folder: Path, key: FitKey) -> Path:
    name = f"r{key.replicate:04}_survey{key.survey_coverage:g}_satellite{key.satellite_coverage:g}.json"
    return folder / "fits" / key.method / name


def fit_files(folder: Path) -> list[Path]:
    return sorted(folder.glob("fits/*/r*_survey*_satellite*.json"))


def write_description(folder: Path, study: Study) -> None:
    """The manifest goes first: it is what tells a shard that starts a moment later that it may join."""
    content = _MANIFEST.write(study.manifest) | {"plan": _PLAN.write(study.manifest.plan)}
    write_json(folder / MANIFEST, {"format": FORMAT, **content}, indent=1)
    write_json(
        folder / "mesh.json",
        {"vertices": study.mesh.vertices.tolist(), "triangles": study.mesh.triangles.tolist()},
    )
    with atomic_file(folder / "population.parquet") as staging:
        study.population.to_parquet(staging, index=False)


def write_record(folder: Path, manifest: Manifest, record: FitRecord) -> None:
    content = dict(zip(_KEY, record.key, strict=True)) | _RECORD.write(record)
    write_json(fit_path(folder, record.key), {"study": _fingerprint(manifest), **content})


def read_manifest(folder: Path) -> Manifest:
    if not holds_study(folder):
        cause = f"has no {MANIFEST}" if folder.is_dir() else "is not a folder"
        raise InputError(f"{folder} {cause}. Give the folder that `popspde study --out` wrote.")
    with reading_manifest(folder / MANIFEST, "study", FORMAT) as content:
        listed = content["plan"]
        plan = StudyPlan.checked(
            listed["methods"], listed["survey"], listed["satellite"], listed["replicates"]
        )
        if not all(METHOD_NAME.fullmatch(name) for name in plan.methods):
            raise ValueError("a method's name is not valid")
        return Manifest(
            settings=dict(content["settings"]),
            plan=plan,
            arguments=dict(content["arguments"]),
            sample_rows=content["sample_rows"],
            drawn_rows=content["drawn_rows"],
        )


def read_records(folder: Path, manifest: Manifest) -> dict[FitKey, FitRecord]:
    fingerprint, paths = _fingerprint(manifest), {key: fit_path(folder, key) for key in manifest.plan.fits()}
    return {key: _read_record(path, key, fingerprint) for key, path in paths.items() if path.exists()}


def read_study(folder: Path) -> Study:
    manifest, mend = read_manifest(folder), "Run the study's command again to restore it."
    with _reading(folder / "mesh.json", mend) as path:
        content = _read_json(path)
        mesh = Mesh(content["vertices"], content["triangles"])
    with _reading(folder / "population.parquet", mend) as path:
        population = pd.read_parquet(path)
    return Study(manifest, population, mesh, read_records(folder, manifest))


def _read_record(path: Path, key: FitKey, fingerprint: str) -> FitRecord:
    mend = "Delete it and run the study's command again."
    with _reading(path, mend):
        content = _read_json(path)
        if content.pop("study") != fingerprint:
            raise InputError(f"{path} was made with other settings than those in {MANIFEST}. {mend}")
        if (named := FitKey(*(content.pop(name) for name in _KEY))) != key:
            raise InputError(f"{path} holds another fit than its name says: {named}. {mend}")
        return _RECORD.read(content, key=key)


def _fingerprint(manifest: Manifest) -> str:
    return hashlib.sha256(json.dumps(manifest.settings, sort_keys=True).encode()).hexdigest()[:16]


@contextmanager
def _reading(path: Path, mend: str) -> Iterator[Path]:
    try:
        yield path
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(f"{path} is missing or damaged ({type(error).__name__}: {error}). {mend}") from error


@contextmanager
def reading_manifest(path: Path, kind: str, newest: int) -> Iterator[dict[str, Any]]:
    """The content of study.json or sweep.json, unless its format is later than `newest`."""
    with _reading(path, "Restore it from a copy or from another shard."):
        content = _read_json(path)
        if content["format"] > newest:
            raise InputError(
                f"{path.parent} is in {kind} format {content['format']}, and this popspde reads up to "
                f"{newest}. Upgrade popspde."
            )
        yield content


def _read_json(path: Path) -> Any:
    return json.loads(path.read_text(encoding="utf-8-sig"))


def write_json(path: Path, content: dict[str, Any], indent: int | None = None) -> None:
    write_text(path, json.dumps(content, indent=indent, allow_nan=False) + "\n")

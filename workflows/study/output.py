"""Clear a study's folder for a new run, and write the tables and page that follow from its fits."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from ...errors import InputError
from ...files.output import atomic_file, check_output, output_folder, write_run_record, write_table
from ...options.study import FIGURE_FORMATS
from ...simulation.study import store
from ...simulation.study.edition import describe_editions, edition, editions, mixed_code_warnings
from ...simulation.study.records import Study
from ...simulation.study.tables import StudyTables, tabulate

_TABLES = ("metrics", "summary", "differences", "timings")
_FIGURES = (
    "mesh",
    "population",
    "metrics",
    "metrics_unsurveyed",
    "predictions",
    "predictions_hidden",
    "totals",
    "reduction",
    "intervals",
    "draws",
)
_PAGE = ["report.html", *(f"figures/{name}.{kind}" for name in _FIGURES for kind in FIGURE_FORMATS[:-1])]
_DERIVED = [*(f"{name}.csv" for name in _TABLES), *_PAGE, "run.json", "settings.toml"]
_PRINT_DPI = 300


@dataclass(frozen=True, repr=False)
class StudyResult(StudyTables):
    """The tables that the folder holds as CSV files. `fitted` counts the fits that this call made."""

    fitted: int
    notices: list[str]

    @property
    def failures(self) -> pd.DataFrame:
        """The fits that failed, each with its cause."""
        keys = ["replicate", "survey_coverage", "satellite_coverage", "method", "failure"]
        return self.metrics.loc[self.metrics["failure"] != "", keys]

    def __repr__(self) -> str:
        return f"StudyResult({len(self.metrics):,} fits, {len(self.failures):,} failed)"


def start_folder(folder: Path, study: Study, overwrite: bool, inputs: Iterable[object] = ()) -> None:
    """Make the folder that of a study with no fits. Files that no run wrote are kept."""
    paths = [Path(source).expanduser() for source in inputs if isinstance(source, str | Path)]
    check_output(folder, overwrite, paths)
    if overwrite and folder.exists():
        if store.holds_study(folder):
            _remove_study(folder, paths)
        # Publishing under the names we shall need removes another command's results and sets strangers aside.
        with output_folder(folder, True, paths) as staging:
            taken = [name for name in (*store.DESCRIPTION, *_DERIVED) if (folder / name).exists()]
            for name in taken:
                (staging / name).parent.mkdir(exist_ok=True)
                (staging / name).touch()
        for name in taken:
            (folder / name).unlink()
    store.write_description(folder, study)


def _remove_study(folder: Path, inputs: list[Path]) -> None:
    # The manifest goes last, so that a removal that is cut short is taken up again.
    own = [*store.fit_files(folder), *(folder / name for name in (*_DERIVED, *reversed(store.DESCRIPTION)))]
    if lost := {path.resolve() for path in own} & {path.resolve() for path in inputs}:
        raise InputError(f"{lost.pop()} is an input of this run and would be lost. Choose another --out.")
    for path in own:
        path.unlink(missing_ok=True)
    for emptied in (*folder.glob("fits/*"), folder / "fits", folder / "figures"):
        with suppress(OSError):
            emptied.rmdir()


def finish(study: Study, folder: Path | None, figures: str, fitted: int, notices: list[str]) -> StudyResult:
    tables = tabulate(study)
    result = StudyResult(
        **vars(tables), fitted=fitted, notices=notices + _other_code(study) + _warned(tables.metrics)
    )
    if folder is None:
        return result
    for name in _TABLES:
        write_table(getattr(tables, name), folder / f"{name}.csv")
    written = _write_page(study, tables, folder, figures) if figures != "none" and study.records else []
    for stale in set(_PAGE) - set(written):
        (folder / stale).unlink(missing_ok=True)
    checks = {"fits": len(study.records), "failed": len(result.failures), "missing": len(study.missing())}
    files = [*store.DESCRIPTION, *(name for name in _DERIVED if name in written or name not in _PAGE)]
    files += [store.fit_path(Path(), key).as_posix() for key in sorted(study.records)]
    write_run_record(
        folder,
        "study",
        study.manifest.arguments,
        checks=checks,
        notices=result.notices,
        extra={"files": files},
    )
    return result


def _other_code(study: Study) -> list[str]:
    counts = editions(study.records.values())
    if len(counts) == 1 and edition() not in counts:
        return [f"The saved fits were made by other code than this popspde's: {describe_editions(counts)}."]
    return mixed_code_warnings(study.records.values())


def _warned(metrics: pd.DataFrame) -> list[str]:
    counts = (metrics["warnings"] != "").groupby(metrics["method"], sort=False).agg(["sum", "size"])
    return [
        f"{method} gave warnings in {warned:,} of {size:,} fits: see the warnings column of the metrics."
        for method, warned, size in counts.itertuples()
        if warned
    ]


def _write_page(study: Study, tables: StudyTables, folder: Path, kind: str) -> list[str]:
    from ...reports.study.report import study_page

    html, pictures = study_page(study, tables)
    with atomic_file(folder / "report.html") as staging:
        staging.write_text(html, encoding="utf-8")
    names = [f"figures/{picture.name}.{kind}" for picture in pictures]
    for name, picture in zip(names, pictures, strict=True):
        with atomic_file(folder / name) as staging:
            if kind == "png":
                staging.write_bytes(picture.png)
            else:
                picture.figure.savefig(staging, format=kind, dpi=_PRINT_DPI)
    return ["report.html", *names]

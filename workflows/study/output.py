"""Write the tables and pages that follow from a study's fits."""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from ...errors import Note
from ...files.output import write_bytes, write_run_record, write_table, write_text
from ...reports.study.report import paper_table, study_page
from ...reports.typeset import typeset
from ...simulation.study import store
from ...simulation.study import sweep as sweeps
from ...simulation.study.edition import describe_editions, editions, mixed_code_warnings
from ...simulation.study.records import FitRecord, Study
from ...simulation.study.sweep import StudySweep
from ...simulation.study.tables import StudyTables, tabulate
from ...workers.edition import edition
from .folder import DERIVED, PAGE, TABLES, folders_of


@dataclass(frozen=True, repr=False)
class StudyResult(StudyTables):
    """The tables that the folder holds as CSV files. `fitted` counts the fits that this call made."""

    fitted: int
    notices: list[str]

    @property
    def failures(self) -> pd.DataFrame:
        """The fits that failed, each with its cause."""
        keys = self.metrics.loc[:, :"method"].columns  # type: ignore[misc]
        return self.metrics.loc[self.metrics["failure"] != "", [*keys, "failure"]]

    def __repr__(self) -> str:
        return f"StudyResult({len(self.metrics):,} fits, {len(self.failures):,} failed)"


def finish_all(
    sweep: StudySweep, studies: list[Study], root: Path | None, figures: str, fitted: int, notices: list[str]
) -> StudyResult:
    """`studies` are those of the sweep's combinations."""
    if not sweep:
        return _finish(studies[0], root, figures, fitted, notices)
    pairs = zip(studies, folders_of(sweep, root), strict=True)
    tables = sweep.join([_finish(study, folder, figures, 0, []) for study, folder in pairs])
    result = _result(tables, studies, fitted, notices)
    if root is not None:
        page = figures != "none" and any(study.records for study in studies)
        _write_sweep(sweep, studies, result, root, page)
    return result


def _result(tables: StudyTables, studies: list[Study], fitted: int, notices: list[str]) -> StudyResult:
    records = [record for study in studies for record in study.records.values()]
    notices = notices + _other_code(records) + _warned(tables.metrics)
    return StudyResult(**vars(tables), fitted=fitted, notices=notices)


def _write_sweep(
    sweep: StudySweep, studies: list[Study], result: StudyResult, root: Path, page: bool
) -> None:
    for name in TABLES:
        write_table(getattr(result, name), root / f"{name}.csv")
    if page:
        from ...reports.study.sweep import sweep_page

        write_text(root / "report.html", sweep_page(sweep, result.metrics, result.notices))
    else:
        (root / "report.html").unlink(missing_ok=True)
    files = [sweeps.MANIFEST, *_derived(["report.html"] * page)]
    for study, folder in zip(studies, sweep.folders(Path()), strict=True):
        pages = [name for name in PAGE if (root / folder / name).exists()]
        files += [(folder / name).as_posix() for name in _files(study, pages)]
    _record(root, sweep, studies, result, files)


def _derived(pages: list[str]) -> list[str]:
    return [name for name in DERIVED if name in pages or name not in PAGE]


def _files(study: Study, pages: list[str]) -> list[str]:
    fits = [store.fit_path(Path(), key).as_posix() for key in sorted(study.records)]
    return [*store.DESCRIPTION, *_derived(pages), *fits]


def _record(
    folder: Path, sweep: StudySweep, studies: list[Study], result: StudyResult, files: list[str]
) -> None:
    # A setting that differs between the combinations follows from the swept ones.
    first, *others = (study.manifest.arguments for study in studies)
    common = {name: value for name, value in first.items() if all(one.get(name) == value for one in others)}
    arguments = {name: value for name, value in common.items() if name not in sweep.values}
    arguments |= {"sweep": sweep.spelt()} if sweep else {}
    missing = sum(len(study.missing()) for study in studies)
    checks = {"fits": len(result.metrics), "failed": len(result.failures), "missing": missing}
    write_run_record(
        folder, "study", arguments, checks=checks, notices=result.notices, extra={"files": files}
    )


def _finish(study: Study, folder: Path | None, figures: str, fitted: int, notices: list[str]) -> StudyResult:
    tables, records = tabulate(study), list(study.records.values())
    result = _result(tables, [study], fitted, notices)
    if folder is None:
        return result
    for name in TABLES:
        write_table(getattr(tables, name), folder / f"{name}.csv")
    written = _write_page(study, tables, folder, figures) if figures != "none" and records else []
    for stale in set(PAGE) - set(written):
        (folder / stale).unlink(missing_ok=True)
    _record(folder, StudySweep({}), [study], result, _files(study, written))
    return result


def _other_code(records: list[FitRecord]) -> list[str]:
    counts = editions(records)
    if len(counts) == 1 and edition() not in counts:
        return [f"The saved fits were made by other code than this popspde's: {describe_editions(counts)}."]
    return mixed_code_warnings(records)


def _warned(metrics: pd.DataFrame) -> list[str]:
    counts = (metrics["warnings"] != "").groupby(metrics["method"], sort=False).agg(["sum", "size"])
    return [
        Note(f"{warned:,} of the {size:,} fits of {method} did not pass every check, as the metrics record.")
        for method, warned, size in counts.itertuples()
        if warned
    ]


def _write_page(study: Study, tables: StudyTables, folder: Path, kind: str) -> list[str]:
    from ...reports.charts.figure import as_file

    page = study_page(study, tables)
    texts = {"report.html": page.html(), **typeset(*paper_table(study, tables))}
    files = {name: text.encode() for name, text in texts.items()}
    files |= {f"figures/{name}.{kind}": as_file(chart, kind) for name, chart in page.charts.items()}
    for name, content in files.items():
        write_bytes(folder / name, content)
    return list(files)

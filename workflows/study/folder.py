"""Check and clear the folder of a study. Files that no run wrote are kept."""

from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from ...errors import InputError
from ...files.output import check_output, output_folder
from ...options.study import FIGURE_FORMATS, StudyRequest
from ...reports.study.report import FIGURES
from ...simulation.study import store
from ...simulation.study import sweep as sweeps
from ...simulation.study.sweep import StudySweep, holds_sweep, read_sweep

TABLES = ("metrics", "summary", "differences", "timings")
PAGE = [
    "report.html",
    "table.md",
    "table.tex",
    *(f"figures/{name}.{kind}" for name in FIGURES for kind in FIGURE_FORMATS[:-1]),
]
DERIVED = [*(f"{name}.csv" for name in TABLES), *PAGE, "run.json", "settings.toml"]
# In the order of removal. The manifests go last, so that a removal that is cut short is taken up again.
_OWN = (*DERIVED, *reversed(store.DESCRIPTION), sweeps.MANIFEST)


def check_folder(request: StudyRequest, sweep: StudySweep) -> None:
    """A folder that holds something is taken only to overwrite it, or to resume the same study."""
    if (folder := request.folder) is None:
        return
    resuming = not request.overwrite and (store.holds_study(folder) or holds_sweep(folder))
    check_output(request.out, request.overwrite or resuming)
    if resuming and not sweep.holds(earlier := read_sweep(folder)):
        held = f"a sweep over {'; '.join(earlier.spelt())}" if earlier else "a study with no sweep"
        raise InputError(
            f"{folder} holds {held}. A rerun may add values to a sweep, but not take any away or change "
            "which settings are swept. Give another --out, or --overwrite to start again."
        )


def folders_of(sweep: StudySweep, root: Path | None) -> list[Path | None]:
    """The folder of each combination."""
    return [None if root is None else folder for folder in sweep.folders(root or Path())]


def clear_folder(folder: Path, inputs: Iterable[object] = ()) -> None:
    """Remove the earlier results, of any command, and set aside other files whose names a study needs."""
    paths = [Path(source).expanduser() for source in inputs if isinstance(source, str | Path)]
    check_output(folder, True, paths)
    if not folder.exists():
        return
    if store.holds_study(folder) or holds_sweep(folder):
        _remove_study(folder, paths)
    with output_folder(folder, True, paths) as staging:
        taken = [name for name in _OWN if (folder / name).exists()]
        for name in taken:
            (staging / name).parent.mkdir(exist_ok=True)
            (staging / name).touch()
    for name in taken:
        (folder / name).unlink()


def _remove_study(root: Path, inputs: list[Path]) -> None:
    parts = [path.parent for path in root.glob(f"*/{store.MANIFEST}")] if holds_sweep(root) else []
    with suppress(InputError):  # A study that the user has put beside the combinations stays.
        combinations = read_sweep(root).folders(root)
        parts = [part for part in parts if part in combinations]
    own = [
        path
        for folder in (*parts, root)
        for path in (*store.fit_files(folder), *(folder / name for name in _OWN))
    ]
    if lost := {path.resolve() for path in own} & {path.resolve() for path in inputs}:
        raise InputError(f"{lost.pop()} is an input of this run and would be lost. Choose another --out.")
    for path in own:
        path.unlink(missing_ok=True)
    inner = [path for one in (*parts, root) for path in (*one.glob("fits/*"), one / "fits", one / "figures")]
    for emptied in (*inner, *parts):
        with suppress(OSError):
            emptied.rmdir()

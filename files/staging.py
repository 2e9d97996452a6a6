"""Each file appears whole or not at all. Neither finished work nor a file of the user's is ever lost."""

import json
import os
import platform
import shutil
import sys
import time
import uuid
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import Any

from ..errors import InputError, name_some
from ..machine import mend_of
from ..options.types import FilePath
from .excel_copies import add_excel_copies
from .sources import parts_of
from .write_errors import (
    PARTIAL,
    UNWRITTEN,
    WriteError,
    cause_of,
    explained,
    in_temporary_folder,
    kept_on_failure,
    separately,
)

RECORD = "run.json"
_CLUTTER = {"Thumbs.db", "desktop.ini"}
_TRIES_FOR_A_TURN = 100
_RETRY_SECONDS = (0.05, 0.2, 0.5, 1.0) if os.name == "nt" else ()


def check_output(
    out: FilePath | None, overwrite: bool = False, inputs: Iterable[object] = (), names: Iterable[str] = ()
) -> None:
    """Refuse, before any work, a folder that cannot be written or that holds something already.

    `names` are files that the run is sure to write.
    """
    if out is None:
        return
    if not os.fspath(out):
        raise InputError("--out is empty. Name a folder.")
    folder = Path(out).expanduser()
    nearest = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    if not nearest.is_dir():
        raise InputError(f"{nearest} is a file, so results cannot go in {out}. Name a folder with --out.")
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise InputError(f"You do not have permission to write in {nearest}. Choose another --out.")
    present = sorted(os.listdir(folder)) if nearest == folder else []
    held = [name for name in present if not name.startswith(".") and name not in _CLUTTER]
    if held and not overwrite:
        raise InputError(
            f"{out} already holds {name_some(held, 3)}. Choose another --out, or use --overwrite to replace "
            "earlier results; other files there are kept."
        )
    paths = [Path(source) for source in inputs if isinstance(source, str | os.PathLike)]
    _refuse_inputs(folder, [*_earlier_results(folder), *names], paths)


@contextmanager
def output_folder(
    out: FilePath,
    overwrite: bool = False,
    inputs: Iterable[object] = (),
    rescue: Callable[[Path], object] | None = None,
    public: bool = False,
) -> Iterator[Path]:
    """Give an empty folder to write in, whose files take the place of the results in `out` on success.

    Call `check_output` before the work. The inputs that the staged run.json lists are protected as well as
    those given here. If writing fails, `rescue` is given a temporary folder for what took long to compute.
    Results that cannot take their place are kept inside `out`, unless that is `public`.
    """
    sources = [Path(path) for path in inputs if isinstance(path, str | os.PathLike)]
    folder = Path(out).expanduser().resolve()
    created = [path for path in (folder, *folder.parents) if not path.exists()]
    work = folder / f"{PARTIAL}{uuid.uuid4().hex[:12]}-{os.getpid()}-{platform.node()}"
    staged, unwritten = work / "new", dict[str, Exception]()
    _clear_abandoned(folder)
    token = UNWRITTEN.set(unwritten)
    try:
        with kept_on_failure(rescue and (lambda: in_temporary_folder(rescue))), explained(out):
            staged.mkdir(parents=True)
            yield staged
            with separately("the copies for Excel"):
                add_excel_copies(staged)
            # A full disk must not leave a part of the new results in the place of all the earlier ones.
            for error in unwritten.values():
                if isinstance(error, OSError) and _earlier_results(folder):
                    raise error
            names = _complete(staged, unwritten)
        with kept_on_failure(lambda: _set_aside(staged, folder, public)), explained(out), _in_turn(folder):
            check_output(out, overwrite)  # Another run may have finished meanwhile.
            _publish(work, folder, names, sources)
    finally:
        UNWRITTEN.reset(token)
        shutil.rmtree(staged, ignore_errors=True)
        for empty in (work, *created):
            with suppress(OSError):
                empty.rmdir()
    if unwritten:
        causes = "; ".join(f"{name} ({cause_of(error)})" for name, error in unwritten.items())
        first = next(iter(unwritten.values()))
        message = f"Could not write {causes}. Every other result is in {out}. {mend_of(first)}"
        raise WriteError(message.strip()) from first


@contextmanager
def _in_turn(folder: Path) -> Iterator[None]:
    """Two runs that end together would mix their files. Where there are no locks, each goes ahead."""
    with ExitStack() as held:
        if sys.platform != "win32":
            import fcntl

            with suppress(OSError):
                held.callback(os.close, handle := os.open(folder, os.O_RDONLY))
                for _ in range(_TRIES_FOR_A_TURN):
                    with suppress(BlockingIOError):
                        fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
                        break
                    time.sleep(0.1)
        yield


def _set_aside(staged: Path, folder: Path, public: bool) -> Path:
    if public:
        return in_temporary_folder(lambda place: shutil.copytree(staged, place, dirs_exist_ok=True))
    places = (folder / f"new-results-{number}" for number in count(1))
    return staged.rename(next(place for place in places if not os.path.lexists(place)))


@contextmanager
def atomic_file(path: FilePath) -> Iterator[Path]:
    """Give a path to write to, with the same suffix, that becomes `path` on success."""
    target = Path(path).expanduser()
    partial = target.with_name(f"{PARTIAL}{uuid.uuid4().hex[:12]}{''.join(target.suffixes[-2:])}")
    try:
        with explained(path):
            target.parent.mkdir(parents=True, exist_ok=True)
            yield partial
            _flush(partial)
            _replace(partial, target)
    finally:
        with suppress(OSError):
            partial.unlink()


def _replace(source: Path, target: Path) -> None:
    """Windows refuses while another process reads either file, as a virus scanner or a shard does."""
    for seconds in _RETRY_SECONDS:
        with suppress(PermissionError):
            return os.replace(source, target)
        time.sleep(seconds)
    os.replace(source, target)


def _clear_abandoned(folder: Path) -> None:
    """Remove what a killed run on this machine had staged. Earlier results that it had moved aside stay."""
    for work in folder.glob(f"{PARTIAL}*-*-*") if os.name == "posix" else ():
        _, process, machine = work.name.removeprefix(PARTIAL).split("-", 2)
        if machine == platform.node() and process.isdigit() and not _is_running(int(process)):
            shutil.rmtree(work / "new", ignore_errors=True)
            with suppress(OSError):
                work.rmdir()


def _is_running(process: int) -> bool:
    try:
        os.kill(process, 0)  # Signal 0 only asks.
    except ProcessLookupError:
        return False
    except PermissionError:
        return True
    return True


def _flush(path: Path) -> None:
    """Some file systems report a full disk only now."""
    with path.open("r+b") as stream:
        os.fsync(stream.fileno())


def _record(folder: Path) -> dict[str, Any]:
    try:
        record = json.loads((folder / RECORD).read_text(encoding="utf-8"))
    except (OSError, ValueError):
        return {}
    return record if isinstance(record, dict) and record.get("program") == "popspde" else {}


def _earlier_results(folder: Path) -> list[str]:
    """The files that the folder's run.json lists and that really lie in the folder."""
    root = folder.resolve()
    listed = _record(folder).get("files", [])
    return [name for name in listed if (root / name).is_file() and root in (root / name).resolve().parents]


def other_files(folder: Path) -> list[str]:
    """What a folder of results holds besides them, hidden files included."""
    folder = folder.expanduser()
    ours = {*_earlier_results(folder), *_CLUTTER}
    held = (path.relative_to(folder).as_posix() for path in folder.rglob("*") if not path.is_dir())
    return sorted(name for name in held if name not in ours)


def _refuse_inputs(folder: Path, names: Iterable[str], inputs: list[Path]) -> None:
    parts = {
        part.resolve()
        for path in inputs
        if path.expanduser().exists()
        for part in parts_of(path.expanduser())
    }
    for name in names:
        if (folder / name).resolve() in parts:
            raise InputError(
                f"{folder / name} is an input of this run and would be lost. Choose another --out."
            )


def _complete(staged: Path, unwritten: Iterable[str]) -> list[str]:
    """List the files in run.json, and see that all are on the disk."""
    names = sorted(path.relative_to(staged).as_posix() for path in staged.rglob("*") if path.is_file())
    _add_to_record(staged, files=names, not_written=list(unwritten))
    for name in names:
        _flush(staged / name)
    return names


def _add_to_record(staged: Path, **entries: Any) -> None:
    if record := _record(staged):
        record |= {key: value for key, value in entries.items() if value}
        write_text(staged / RECORD, json.dumps(record, indent=2, ensure_ascii=False) + "\n")


def _publish(work: Path, folder: Path, names: list[str], inputs: list[Path]) -> None:
    staged = work / "new"
    record = _record(staged)
    inputs = inputs + [Path(entry["path"]) for entry in record.get("inputs", []) if entry.get("path")]
    earlier = _earlier_results(folder)
    _refuse_inputs(folder, [*earlier, *names], inputs)
    # A file that no run of ours wrote, but whose name is needed, is kept under another.
    strangers = [name for name in names if name not in earlier and os.path.lexists(folder / name)]
    kept = {name: _spare_name(folder / name) for name in strangers}
    if kept:
        _add_to_record(staged, renamed={name: spare.name for name, spare in kept.items()})
    # run.json leaves first and arrives last, so a folder that has one is complete.
    moves = [
        (folder / name, work / "old" / name) for name in sorted(earlier, key=lambda name: name != RECORD)
    ]
    moves += [(folder / name, spare) for name, spare in kept.items()]
    moves += [(staged / name, folder / name) for name in sorted(names, key=lambda name: name == RECORD)]
    try:
        _move_all(moves)
    finally:
        if all((folder / name).exists() for name in earlier) or not any((staged / n).exists() for n in names):
            shutil.rmtree(work / "old", ignore_errors=True)


def _spare_name(path: Path) -> Path:
    spares = (path.with_name(f"{path.stem}.kept-{number}{path.suffix}") for number in count(1))
    return next(spare for spare in spares if not os.path.lexists(spare))


def _move_all(moves: list[tuple[Path, Path]]) -> None:
    """Make every move, or undo those made."""
    begun = []
    try:
        for source, target in moves:
            target.parent.mkdir(parents=True, exist_ok=True)
            begun.append((source, target))
            os.replace(source, target)
    except BaseException:
        for source, target in reversed(begun):
            if not os.path.lexists(source):
                os.replace(target, source)
        raise


def write_text(path: FilePath, text: str) -> None:
    """The file appears whole or not at all. A character that UTF-8 cannot hold is replaced."""
    with atomic_file(path) as partial:
        partial.write_text(text, encoding="utf-8", errors="replace")


def write_bytes(path: FilePath, content: bytes | memoryview) -> None:
    with atomic_file(path) as partial:
        partial.write_bytes(content)

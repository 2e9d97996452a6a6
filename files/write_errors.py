"""What happens when a result cannot be written: the cause is named, and finished work is kept."""

import os
import re
import shutil
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import IO

from ..errors import InputError
from ..machine import mend_of
from ..options.types import FilePath

PARTIAL = ".popspde-partial-"
SCRATCH = "a file in the temporary folder"
_STAGING = re.compile(re.escape(PARTIAL) + r"[^/\\]*[/\\]new[/\\]")
UNWRITTEN: ContextVar[dict[str, Exception]] = ContextVar("unwritten")


class WriteError(OSError):
    """Results could not be written. The message says where those that were finished are."""


@contextmanager
def explained(target: FilePath, *failures: type[Exception]) -> Iterator[None]:
    """Name the file, the cause and the mend. `failures` are the classes with which a library says OSError."""
    caught: tuple[type[Exception], ...] = (OSError, *failures)
    try:
        yield
    except (WriteError, BrokenPipeError):
        raise
    except caught as raised:
        error = raised if isinstance(raised, OSError) else OSError(str(raised))
        mend = mend_of(error) or "Check the space and permissions there, or choose another --out."
        target = _STAGING.sub("", os.fspath(target))
        paths = [str(path) for path in (error.filename, error.filename2) if path and PARTIAL not in str(path)]
        if isinstance(error, PermissionError) and paths and os.path.isfile(paths[0]):
            # Windows cannot replace a file that another program has open.
            target, mend = paths[0], "If it is open in Excel or a GIS, close it."
        failure = WriteError(
            f"Could not write {target}: {cause_of(error)}. Earlier results are unchanged. {mend}"
        )
        failure.errno = error.errno
        raise failure from raised


@contextmanager
def separately(name: str) -> Iterator[None]:
    """Inside `output_folder`, write a file whose failure must not cost the others, and is raised last."""
    try:
        yield
    except BrokenPipeError:
        raise
    except Exception as error:
        UNWRITTEN.get()[name] = error


def cause_of(error: BaseException) -> str:
    error = error.__cause__ or error if isinstance(error, WriteError) else error
    number = error.errno if isinstance(error, OSError) else None
    # A library may wrap the system's own words in many more.
    return os.strerror(number) if number else str(error).rstrip(".") or type(error).__name__


@contextmanager
def scratch_file() -> Iterator[IO[bytes]]:
    """A temporary file. Write to it inside `explained(SCRATCH)`, and flush it there."""
    with explained(SCRATCH):
        file = tempfile.TemporaryFile()  # noqa: SIM115
    try:
        yield file
    finally:
        with suppress(OSError):  # Closing tries a failed write again, which would hide the first error.
            file.close()


@contextmanager
def kept_on_failure(keep: Callable[[], Path] | None) -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise
    except Exception as error:
        place = None
        with suppress(Exception):  # The first failure is the one to report.
            place = keep and keep()
        if place is None:
            raise
        kind = InputError if isinstance(error, InputError) else WriteError
        reason = (
            str(error) if isinstance(error, kind) else f"The results were not written: {cause_of(error)}."
        )
        failure = kind(f"{reason} The finished work was kept in {place}.")
        if isinstance(failure, OSError):
            failure.errno = getattr(error, "errno", None)
        raise failure from error


def in_temporary_folder(write: Callable[[Path], object]) -> Path:
    folder = Path(tempfile.mkdtemp(prefix="popspde-"))
    try:
        write(folder)
    except BaseException:
        shutil.rmtree(folder, ignore_errors=True)
        raise
    return folder

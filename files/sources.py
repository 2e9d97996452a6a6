"""What every reader needs to know about where its input comes from."""

import hashlib
import os
from collections.abc import Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from pathlib import Path

from ..errors import InputError
from ..machine import raise_if_exhausted
from ..options.types import FilePath

_PARTS = {
    ".shp": (".shp", ".shx", ".dbf", ".prj", ".cpg"),
    ".tab": (".tab", ".dat", ".map", ".id"),
    ".mif": (".mif", ".mid"),
}


def names_a_file(value: str) -> bool:
    """Whether a setting is spelt like a path. A column may share its name with a folder."""
    return os.sep in value or "/" in value or bool(os.path.splitext(value)[1])


@contextmanager
def about(source: object) -> Iterator[None]:
    """Put the file's name before any InputError raised inside. An inner `about` has the last word."""
    try:
        yield
    except InputError as error:
        if isinstance(source, str | os.PathLike) and not hasattr(error, "source"):
            error.args = (f"{os.fspath(source)}: {error}",)
            error.source = source  # type: ignore[attr-defined]
        raise


@contextmanager
def refusing(message: str, *failures: type[Exception]) -> Iterator[None]:
    """Turn these failures of a library into an InputError. The library's own words go at `{error}`."""
    try:
        yield
    except InputError:
        raise
    except failures as error:
        raise_if_exhausted(error)
        raise InputError(message.replace("{error}", str(error))) from None


def named(source: object, notices: list[str]) -> list[str]:
    """Put the file's name before each notice."""
    if not isinstance(source, str | os.PathLike):
        return notices
    return [type(notice)(f"{Path(source).name}: {notice}") for notice in notices]


def existing_path(source: FilePath) -> Path:
    """The path of something on this machine that can be read. Addresses are never fetched."""
    path = Path(source).expanduser()
    if not os.fspath(source) or not path.exists():
        siblings = os.listdir(path.parent) if os.access(path.parent, os.R_OK) and path.parent.is_dir() else []
        close = get_close_matches(path.name, siblings, n=1, cutoff=0.8)
        raise InputError("There is no such file." + (f" Did you mean {close[0]!r}?" if close else ""))
    if not os.access(path, os.R_OK):
        raise InputError("You do not have permission to read it.")
    if path.is_file() and path.stat().st_size == 0:
        raise InputError("The file is empty.")
    return path


def parts_of(path: Path) -> list[Path]:
    """The files that make up one input: for a shapefile or a MapInfo table, its companions too."""
    if path.is_dir():
        return sorted(part for part in path.iterdir() if part.is_file())
    if path.suffix.lower() not in _PARTS:
        return [path]
    beside = (part for part in path.parent.iterdir() if part.stem == path.stem)
    return sorted(part for part in beside if part.suffix.lower() in _PARTS[path.suffix.lower()])


def checksum(source: FilePath) -> str:
    """SHA-256 of a file as stored, or of the parts of a shapefile or folder in order of name."""
    digest = hashlib.sha256()
    for part in parts_of(Path(source).expanduser()):
        with part.open("rb") as stream:
            hashlib.file_digest(stream, lambda: digest)
    return digest.hexdigest()


def source_name(source: object, otherwise: str = "a data frame") -> str:
    return Path(source).name if isinstance(source, str | os.PathLike) else otherwise

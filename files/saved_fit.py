"""The saved fit: a zip archive of one JSON document and plain numeric arrays. Nothing in it is ever run."""

import hashlib
import io
import json
import math
import zipfile
import zlib
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from .. import __version__
from ..errors import InputError, Note
from ..options.types import FilePath
from .fit_migrations import MIGRATIONS
from .sources import about, existing_path
from .staging import atomic_file

FORMAT = 3
FILE_NAME = "fit.popspde"
_DOCUMENT, _KIND = "fit.json", "popspde fit"
_MOST_BYTES = 8 << 30
_NUMERIC = "biuf"
DAMAGED = "The saved fit is cut off or damaged. Copy it again, or repeat the fit."
_FOREIGN = f"This is not a saved fit. Give the {FILE_NAME} that `popspde fit` wrote."


def write_saved_fit(content: dict[str, Any], path: FilePath) -> None:
    """`content` nests dicts, lists, plain values and numeric arrays. Equal content gives equal bytes."""
    arrays: list[np.ndarray] = []
    document = {"kind": _KIND, "format": FORMAT, "version": __version__, "content": _packed(content, arrays)}
    stored = [_npy(array) for array in arrays]
    document["checksum"] = _checksum(document["content"], map(zlib.crc32, stored))
    with atomic_file(path) as partial, zipfile.ZipFile(partial, "w") as archive:
        _add(archive, _DOCUMENT, json.dumps(document, allow_nan=False).encode())
        for number, (array, data) in enumerate(zip(arrays, stored, strict=True)):
            _add(
                archive, f"arrays/{number}.npy", data, array.dtype.kind != "f"
            )  # Real numbers shrink little.


def _npy(array: np.ndarray) -> bytes:
    stream = io.BytesIO()
    np.save(stream, array, allow_pickle=False)
    return stream.getvalue()


def _checksum(content: Any, array_checksums: Iterable[int]) -> str:
    """The archive's own checksums would not show an edit, since a zip program renews them."""
    return hashlib.sha256(json.dumps([content, list(array_checksums)]).encode()).hexdigest()


def has_checksum(path: Path) -> bool:
    """The first release wrote none."""
    with zipfile.ZipFile(path) as archive:
        return "checksum" in _document(archive)


def _add(archive: zipfile.ZipFile, name: str, data: bytes, compressed: bool = True) -> None:
    entry = zipfile.ZipInfo(name)
    entry.external_attr = 0o644 << 16
    archive.writestr(entry, data, zipfile.ZIP_DEFLATED if compressed else zipfile.ZIP_STORED, compresslevel=1)


def _packed(value: Any, arrays: list[np.ndarray]) -> Any:
    """Keys that start with $ are the format's own, so a user's gain another."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, np.ndarray) and value.dtype.kind in _NUMERIC:
        arrays.append(value)
        return {"$array": len(arrays) - 1}
    if isinstance(value, dict) and all(isinstance(key, str) for key in value):
        return {"$" * key.startswith("$") + key: _packed(item, arrays) for key, item in value.items()}
    if isinstance(value, list | tuple):
        if set(map(type, value)) == {str}:  # The ids of all units, which need no look one by one.
            return list(value)
        return [_packed(item, arrays) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return {"$number": str(value)}
    if isinstance(value, Note):
        return {"$note": str(value)}
    if isinstance(value, str | int | float | None):
        return value
    raise TypeError(f"A saved fit cannot hold this {type(value).__name__}.")


def saved_fit_path(source: FilePath) -> Path:
    """The folder of a fit's results stands for the saved fit in it."""
    with about(source):
        path = existing_path(source)
        if path.is_dir() and not (path / FILE_NAME).is_file():
            raise InputError(f"This folder holds no {FILE_NAME}. Give the folder that `popspde fit` wrote.")
    return path / FILE_NAME if path.is_dir() else path


def read_saved_fit(path: Path) -> dict[str, Any]:
    """The content, brought up to the present format."""
    with about(path):
        with path.open("rb") as stream:
            start = stream.read(30 + len(_DOCUMENT))
        try:
            with zipfile.ZipFile(path) as archive:
                document = _document(archive)
                content = _unpacked(document["content"], archive)
            for older in range(document["format"], FORMAT):
                content = MIGRATIONS[older](content)
        except InputError:
            raise
        except (
            zipfile.BadZipFile,
            zlib.error,
            EOFError,
            LookupError,
            ValueError,
            TypeError,
            AttributeError,
            ArithmeticError,
            RuntimeError,
            OSError,
        ):
            ours = b"PK\x03\x04".startswith(start[:4]) and _DOCUMENT.encode().startswith(start[30:])
            raise InputError(DAMAGED if ours else _FOREIGN) from None
    return content


def _document(archive: zipfile.ZipFile) -> dict[str, Any]:
    if sum(entry.file_size for entry in archive.infolist()) > _MOST_BYTES:
        raise InputError(
            f"It would unpack to more than {_MOST_BYTES >> 30} GB, which is the limit. {_FOREIGN}"
        )
    document = json.loads(archive.read(_DOCUMENT))
    if not isinstance(document, dict) or document.get("kind") != _KIND:
        raise InputError(_FOREIGN)
    if not isinstance(document["format"], int) or document["format"] < 1:
        raise InputError(DAMAGED)
    if document["format"] > FORMAT:
        raise InputError(
            f"It was saved by popspde {document.get('version')} in format {document['format']}, and this is "
            f"popspde {__version__}, which reads formats up to {FORMAT}. Upgrade popspde."
        )
    count = sum(name.startswith("arrays/") and name.endswith(".npy") for name in archive.namelist())
    arrays = (archive.getinfo(f"arrays/{number}.npy").CRC for number in range(count))
    if "checksum" in document and document["checksum"] != _checksum(document["content"], arrays):
        raise InputError(DAMAGED)
    return document


def _unpacked(value: Any, archive: zipfile.ZipFile) -> Any:
    if isinstance(value, list):
        return [_unpacked(item, archive) for item in value]
    if not isinstance(value, dict):
        return value
    if "$array" in value:
        return _array(archive.read(f"arrays/{value['$array']}.npy"))
    if "$note" in value:
        return Note(value["$note"])
    if "$number" in value:
        return float(value["$number"])
    return {key.removeprefix("$"): _unpacked(item, archive) for key, item in value.items()}


def _array(data: bytes) -> np.ndarray:
    """Built from the bytes that are there, so a false header can neither unpickle nor claim memory."""
    stream = io.BytesIO(data)
    np.lib.format.read_magic(stream)
    shape, fortran, kind = np.lib.format.read_array_header_1_0(stream)
    if kind.kind not in _NUMERIC:
        raise ValueError("Not a numeric array.")
    values = np.frombuffer(data, kind, offset=stream.tell()).reshape(shape, order="F" if fortran else "C")
    return values.astype(kind.newbyteorder("="))

"""Copies of CSV files that Excel shows correctly.

Excel takes a CSV file for UTF-8 only if it starts with a byte-order mark. Many programs take that mark for a
part of the first column's name. So the file itself has none, and a file that needs one gets a copy.
"""

import codecs
import shutil
from pathlib import Path

from .write_errors import explained

FOLDER = "excel"


def add_excel_copies(folder: Path) -> None:
    for path in sorted(folder.glob("*.csv")):
        if not _is_ascii(path):
            _copy_with_mark(path, folder / FOLDER / path.name)


def _is_ascii(path: Path) -> bool:
    with path.open("rb") as stream:
        return all(block.isascii() for block in iter(lambda: stream.read(1 << 20), b""))


def _copy_with_mark(source: Path, target: Path) -> None:
    target.parent.mkdir(exist_ok=True)
    try:
        with explained(target), source.open("rb") as plain, target.open("wb") as marked:
            marked.write(codecs.BOM_UTF8)
            shutil.copyfileobj(plain, marked)
    except BaseException:
        target.unlink(missing_ok=True)
        raise

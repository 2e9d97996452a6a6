"""From a file on disk to UTF-8 text: unpack it, then find its encoding."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from ...errors import InputError
from .. import limits
from ..sources import refusing

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_PACKERS: dict[bytes, Any] = {b"\x1f\x8b": gzip, b"BZh[1-9](1AY|\x17rE)": bz2, b"\xfd7zXZ": lzma}
DAMAGE = (
    EOFError,
    OSError,
    zlib.error,
    lzma.LZMAError,
    zipfile.BadZipFile,
    RuntimeError,
    KeyError,
    ValueError,
)
_INSPECTED_CHARACTERS = 1 << 21
_WORD = re.compile(r"[^\s,;|\"]*[^\x00-\x7f][^\s,;|\"]*", re.ASCII)
# Signs that bytes are not Western European: long runs of accents, or symbols inside words.
_NOT_WESTERN = re.compile(
    r"[\xc0-\xff]{4}|[\ufffd\u0192\u02c6\u02dc\xa4\xa6\xa8\xac\xaf\xb8]"
    r"|[A-Za-z][\u201a\u201e\u2020\u2021\u2030\u2039\u203a\xa1-\xa3\xa5\xa7\xb1\xb3\xb6\xb9\xbc-\xbf]"
    r"(?:[A-Za-z]|(?<=[\u201a\u2021]))|[a-z][\u0160\u0152\u017d\u0178]"
)


def packer_of(start: bytes) -> Any:
    """The module that unpacks a file with these first bytes; None if it is not compressed."""
    return next((module for magic, module in _PACKERS.items() if re.match(magic, start)), None)


def unpacked(path: Path, member: str | None = None) -> bytes:
    """The bytes of a plain or compressed file, or of one member of a zip archive."""
    if path.is_file():
        limits.check_limit(path.stat().st_size, limits.TABLE_BYTES, "bytes")
    stored = path.read_bytes()
    packer = packer_of(stored)
    if packer is None and member is None:
        return stored
    with refusing("The compressed file is cut off or damaged ({error}). Copy or download it again.", *DAMAGE):
        if member is not None:
            archive = zipfile.ZipFile(io.BytesIO(stored))
            limits.check_limit(archive.getinfo(member).file_size, limits.TABLE_BYTES, "bytes unpacked")
            return archive.read(member)
        return _unpack_within_limit(packer, stored)


def _unpack_within_limit(packer: Any, stored: bytes) -> bytes:
    blocks, size = [], 0
    with packer.open(io.BytesIO(stored)) as stream:
        while block := stream.read(1 << 24):
            size += len(block)
            limits.check_limit(size, limits.TABLE_BYTES, "bytes unpacked")
            # A file that packs better than tables usually do is measured first, and kept only if it fits.
            if size < 20 * len(stored) + (1 << 26):
                blocks.append(block)
    return b"".join(blocks) if sum(map(len, blocks)) == size else packer.decompress(stored)


def decode(data: bytes, encoding: str | None, notices: list[str]) -> str:
    """The text of a file. A byte-order mark wins over `encoding`, which wins over guessing."""
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    chosen = marked or encoding or _unmarked_utf16(data)
    if chosen is None and _is_binary(data[:4096]):
        raise InputError("This is not a text table. Save it as CSV, xlsx, Parquet, Stata or GeoPackage.")
    try:
        return data.decode(chosen or "utf-8").lstrip("\ufeff")
    except UnicodeError as error:
        row = data[: getattr(error, "start", 0)].count(b"\n") + 1
        if chosen is None:
            return _western(data, row, notices)
        raise InputError(
            f"Row {row} is not valid {chosen} text. Name the right encoding with --encoding, "
            "or save the file again as UTF-8."
        ) from None


def _is_utf8(data: bytes) -> bool:
    parts = [None, pa.py_buffer(np.array([0, len(data)], np.int64)), pa.py_buffer(data)]
    try:
        pa.Array.from_buffers(pa.large_string(), 1, parts).validate(full=True)
    except pa.ArrowInvalid:
        return False
    return True


def as_utf8(data: bytes, encoding: str | None, notices: list[str]) -> bytes:
    """`decode`, and then UTF-8. The two usual encodings need no text as long as the file."""
    if encoding is None and b"\x00" not in data[:4096] and not data.startswith(tuple(dict(_MARKS))):
        if _is_utf8(data):
            return data
        start = data[: data.find(b"\n", 2 * _INSPECTED_CHARACTERS) + 1]
        if not _is_utf8(start[:_INSPECTED_CHARACTERS].rpartition(b"\n")[0]) and b"\xc3" not in data:
            decode(start, None, notices)  # It names the encoding, or refuses the file.
            blocks = (data[at : at + (1 << 18)] for at in range(0, len(data), 1 << 18))
            return b"".join(block.decode("cp1252", errors="replace").encode() for block in blocks)
    return decode(data, encoding, notices).encode()


def recoding(texts: Iterable[str], encoding: str | None, notices: list[str]) -> Callable[[str], str]:
    """For rows of text read as Latin-1 from a format that names no encoding: the function that mends them."""
    data = "\n".join(text.replace("\n", " ") for text in texts).encode("latin-1", errors="replace")
    try:
        data.decode()  # Other text is seldom valid as UTF-8.
        encoding = "utf-8"
    except UnicodeDecodeError:
        decode(b" " + data.replace(b"\x00", b" "), encoding, notices)
    return lambda text: text.encode("latin-1", "replace").decode(encoding or "cp1252", errors="replace")


def recoded(frame: pd.DataFrame, encoding: str | None, notices: list[str]) -> pd.DataFrame:
    """A frame whose text and column names were read as Latin-1, as they were written."""
    names = [name for name in frame if pd.api.types.infer_dtype(frame[name]) == "string"]
    rows = [*map(" ".join, frame[names].fillna("").to_numpy().tolist()), *frame.columns]
    if all(map(str.isascii, rows)):
        return frame
    mend = recoding(rows, encoding, notices)
    mended = frame.copy()
    for name in names:
        mended[name] = frame[name].map(mend, na_action="ignore")
    return mended.rename(columns=mend)


def _is_binary(start: bytes) -> bool:
    """Fixed-width exports pad with NUL, but have few other control bytes."""
    controls = len(re.findall(rb"[\x01-\x08\x0e-\x19]", start))
    return b"\x00" in start and (controls > 2 or not start.strip(b"\x00"))


def _unmarked_utf16(data: bytes) -> str | None:
    even, odd = data[0:2048:2].count(0), data[1:2048:2].count(0)
    if max(even, odd) > len(data[:2048]) / 8 and min(even, odd) < max(even, odd) / 8:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _western(data: bytes, row: int, notices: list[str]) -> str:
    """Read as Windows-1252 and say so, unless the outcome does not look like Western European text."""
    if re.search(rb"\xc3(?<![\x80-\xff]\xc3)[\x80-\xbf]", data):
        raise InputError(
            f"Row {row} is not UTF-8 though other rows are, as when files are pasted together. "
            "Save the parts in one encoding, or name one with --encoding."
        )
    text = data.decode("cp1252", errors="replace")
    place = re.search(r"[^\x00-\x7f]", text).start()  # type: ignore[union-attr]
    odd = _NOT_WESTERN.search(text, max(place - 1, 0), place + _INSPECTED_CHARACTERS)
    place = odd.start() if odd else place
    words = _WORD.finditer(text, max(place - 40, 0), place + 40)
    word = next(match[0] for match in words if match.end() > place)
    if odd:
        row = text.count("\n", 0, place) + 1
        raise InputError(
            f"The file is not UTF-8 and does not say which code page it uses; as Windows-1252, row {row} "
            f"would read {word!r}. Name the code page with --encoding: cp1252 (Western), cp1250 (Central "
            "European), cp1251 (Cyrillic), cp1256 (Arabic), cp850 (DOS), mac_roman or gbk, for example."
        )
    notices.append(
        f"The file is not UTF-8, so it was read as Windows-1252: row {row} has {word!r}. "
        "If that is misspelt, name the code page with --encoding."
    )
    return text

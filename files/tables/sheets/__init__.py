"""Spreadsheets, read as the person who made them sees them.

Each format's module has `read_sheets(data, encoding, notices)`, which lists the file's sheets.
"""

import io
import re
import warnings
import zipfile
from collections.abc import Collection
from importlib import import_module

from ....errors import InputError
from ....options.reading import ReadOptions
from ... import limits
from ..cells import RawTable
from .sheet import choose_sheet, to_table

# Patterns for the start of a file, in lower case and with the zero bytes of UTF-16 taken out.
_TEXT_FORMATS = {
    "opendocument": rb"<.*urn:oasis:names:tc:opendocument",
    "excel_xml": rb"<.*<(\w+:)?workbook[^>]*urn:schemas-microsoft-com:office:spreadsheet",
    "html": rb"<(!doctype html|html|table|meta|head|body|style|div|!--)|<\?xml.*<html|mime-version:",
    "dif": rb"table\s*[\r\n]0,1\s",
    "sylk": rb"id;[^\r\n]*[\r\n]+([a-z]{1,2};[^\r\n]*[\r\n]+)*?[cf];([^\r\n]*;)?[xy]\d+[;\r\n]",
}


def sheet_format(data: bytes) -> str | None:
    """The module that reads this file, if it is a spreadsheet. A file's suffix is often not its format."""
    if data.startswith(b"PK\x03\x04"):
        return "zip"
    if re.match(rb"\xd0\xcf\x11\xe0|\x09[\x00\x02\x04\x08][\x04\x06\x08\x10]\x00..\x10\x00", data, re.DOTALL):
        return "xls"
    start = data[: 1 << 15].replace(b"\x00", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n").lower()
    return next((name for name, sign in _TEXT_FORMATS.items() if re.match(sign, start, re.DOTALL)), None)


def is_workbook(members: Collection[str]) -> bool:
    return "content.xml" in members or any(name.startswith("xl/") for name in members)


def read_workbook(data: bytes, module: str, options: ReadOptions, wanted: Collection[str]) -> RawTable:
    notices: list[str] = []
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # About styles and other things we do not read.
            reader = import_module(f"{__package__}.{_zipped_format(data) if module == 'zip' else module}")
            sheets = reader.read_sheets(data, options.encoding, notices)
            sheet = choose_sheet(sheets, options.sheet, wanted, notices)
            table = to_table(sheet, options.header_row, wanted, notices)
            table.flags |= {"sheet"} if module == "zip" else {"sheet", "encoding"}
            return table
    except (InputError, MemoryError, ImportError):
        raise
    except Exception as error:  # The libraries fail in every possible way on a damaged file.
        raise InputError(
            f"The workbook is cut off or damaged ({str(error)[:200]}). Copy or save it again."
        ) from None


def _zipped_format(data: bytes) -> str:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        size = sum(member.file_size for member in archive.infolist())
        limits.check_limit(size, limits.TABLE_BYTES, "bytes unpacked", "Save it as CSV or Parquet.")
        names = archive.namelist()
    if not is_workbook(names):
        raise InputError("This is an archive inside an archive. Unpack it first.")
    return "opendocument" if "content.xml" in names else "xlsb" if "xl/workbook.bin" in names else "xlsx"

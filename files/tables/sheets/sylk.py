"""The Symbolic Link format. Each line is a record, whose fields start with a letter."""

import re
import unicodedata
from typing import Any

from ....errors import InputError
from ..cells import UNCALCULATED
from ..decoding import decode
from .sheet import Worksheet, with_format

# Excel writes a letter outside ASCII as Escape, N, and its code in ISO 6937.
_ACCENTS = dict(zip("ABCDHJK", "\u0300\u0301\u0302\u0303\u0308\u030a\u0327", strict=True))
_LETTERS = dict(zip("aijqyz{", "ÆØŒæøœß", strict=True))


def read_sheets(data: bytes, encoding: str | None, notices: list[str]) -> list[Worksheet]:
    lines = re.split(r"[\r\n]+", decode(data, encoding, notices).strip("\x1a \r\n"))
    if lines[-1] != "E":
        raise ValueError("its last record is missing")
    # LibreOffice saves 0 for a formula that ends in an error.
    placeholders = "CALCOOO" in lines[0]
    formats: list[str] = []
    values: dict[tuple[int, int], Any] = {}
    styles: dict[tuple[int, int], str] = {}
    row = column = 1
    for line in lines:
        kind, *parts = (
            part.replace("\x00", ";") for part in line.rstrip(" ").replace(";;", "\x00").split(";")
        )
        fields = {part[:1]: part[1:] for part in parts}
        if kind == "P" and "P" in fields:
            formats.append(fields["P"])
        elif kind in ("C", "F"):
            row, column = int(fields.get("Y", row)), int(fields.get("X", column))
            if kind == "F" and "P" in fields and not fields.keys() & {"C", "R", "D"}:
                styles[row, column] = formats[int(fields["P"])]
            elif kind == "C" and "E" in fields and fields.get("K") in (None, "0" if placeholders else None):
                values[row, column] = UNCALCULATED
            elif kind == "C" and "K" in fields:
                values[row, column] = _value(fields["K"], row)
    cells = [(*at, with_format(values[at], styles.get(at))) for at in sorted(values)]
    return [Worksheet("1", cells.__iter__)]


def _value(written: str, row: int) -> Any:
    if not written.startswith('"'):
        return float(written) if re.fullmatch(r"[-+]?[\d.]+(E[-+]?\d+)?", written, re.I) else written
    text = written[1:].removesuffix('"').replace("\x1b :", "\n")
    text = re.sub("\x1bN([ABCDHJK])(.)", lambda found: found[2] + _ACCENTS[found[1]], text)
    text = re.sub("\x1bN([aijqyz{])", lambda found: _LETTERS[found[1]], text)
    if "\x1b" in text:
        raise InputError(f"Row {row} has a sign that cannot be read from SYLK. Save it as xlsx or CSV.")
    return unicodedata.normalize("NFC", text)

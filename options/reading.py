"""What a user can say about a file when the file itself does not."""

import codecs
from dataclasses import dataclass

from ..errors import InputError
from .kinds import CODES, TEXT, whole
from .option import Option, section

READING = section(
    "reading tables (needed only when a message asks for one)",
    Option("encoding", TEXT, "code page of a text table, such as cp1251"),
    Option("delimiter", TEXT, "mark between cells: one character, or tab", metavar="MARK"),
    Option("decimal", TEXT, "decimal mark: point or comma", metavar="MARK"),
    Option("sheet", TEXT, "sheet of a workbook, by name or number"),
    Option("layer", TEXT, "layer of a GeoPackage, or file in a zip archive"),
    Option("header_row", whole(1), "row that holds the column names, counted from 1"),
    Option("missing", CODES, "codes that stand for an empty cell, as in --missing=-99,refused"),
)

_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "comma": ",", "semicolon": ";", "pipe": "|", "space": " "}
_DECIMAL_NAMES = {"point": ".", "dot": ".", "comma": ","}


@dataclass(frozen=True)
class ReadOptions:
    """How to read a table. Whatever is left as None is worked out from the file.

    Parameters
    ----------
    encoding, delimiter, decimal : str, optional
        The code page of a text table, the mark between its cells, and its decimal mark.
    sheet, layer : str, optional
        The sheet of a workbook; the layer of a GeoPackage, or the file in a zip archive.
    header_row : int, optional
        The row that holds the column names, counted from 1.
    missing : list of str, optional
        The codes that stand for an empty cell.

    Examples
    --------
    >>> import popspde
    >>> options = popspde.ReadOptions(decimal="comma", missing=["-99", "refused"])
    """

    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    layer: str | None = None
    header_row: int | None = None
    missing: tuple[str, ...] | None = None

    def __post_init__(self) -> None:
        vars(self).update({name: one.read(getattr(self, name), one.flag) for name, one in READING.items()})
        if self.encoding is not None:
            _check_encoding(self.encoding)
        if self.delimiter is not None:
            delimiter = _DELIMITER_NAMES.get(self.delimiter.lower(), self.delimiter)
            if len(delimiter) != 1 or not delimiter.isascii() or delimiter in '"\r\n':
                raise InputError(f"--delimiter is one character or 'tab', not {self.delimiter!r}.")
            object.__setattr__(self, "delimiter", delimiter)
        if self.decimal is not None:
            decimal = _DECIMAL_NAMES.get(self.decimal.lower(), self.decimal)
            if decimal not in (".", ","):
                raise InputError(f"--decimal is 'point' or 'comma', not {self.decimal!r}.")
            object.__setattr__(self, "decimal", decimal)


def _check_encoding(name: str) -> None:
    try:
        "".encode(codecs.lookup(name).name)
    except LookupError:
        raise InputError(
            f"--encoding {name!r} is not known. Common ones are utf-8, cp1252, cp1251, cp1256 and utf-16."
        ) from None

"""Tables in a web page, as Excel and LibreOffice save them. Each table counts as a sheet."""

import codecs
import email
import re
from contextlib import suppress
from dataclasses import dataclass, field
from html.parser import HTMLParser
from typing import Any

from ....errors import InputError
from ..decoding import decode
from .sheet import Cell, Worksheet, check_extent, with_text

_UNSEEN = ("comment", "script", "style")
_NUMBER = re.compile(r"(?!\d+\.\d+\.\d{2}(\d\d)?$)[-+(\u2212]?[\d.,' ]+(E[-+]\d+)?[ %)]*")


def read_sheets(data: bytes, encoding: str | None, notices: list[str]) -> list[Worksheet]:
    pages = [data]
    if data.lstrip()[:12].lower() == b"mime-version":  # A single-file web page.
        message = email.message_from_bytes(data.lstrip())
        if message.defects:
            raise ValueError("its last part is missing")
        parts: list[Any] = [part for part in message.walk() if part.get_content_type() == "text/html"]
        pages = [part.get_payload(decode=True) for part in parts]
    parser = _Tables()
    for page in pages:
        parser.feed(decode(page, encoding or _declared_encoding(page), notices))
        if parser.open:
            raise ValueError("a table is not closed")
    tables = [table for table in parser.closed if table.cells]
    if not tables:
        raise InputError(
            "This is a web page with no table in it. Download the table itself, or save it as xlsx or CSV."
        )
    return [Worksheet(str(n), table.cells.__iter__, merged=table.merged) for n, table in enumerate(tables, 1)]


def _declared_encoding(page: bytes) -> str | None:
    if declared := re.search(rb"""<meta[^>]*charset=["']?([\w-]+)""", page[:4096], re.IGNORECASE):
        with suppress(LookupError):
            name = codecs.lookup(declared[1].decode()).name
            return "cp1252" if name in ("ascii", "iso8859-1") else name  # As browsers take them.
    return None


@dataclass
class _Table:
    cells: list[Cell] = field(default_factory=list)
    merged: list[tuple[int, int, int]] = field(default_factory=list)
    covered_until: dict[int, int] = field(default_factory=dict)  # The last row of each column's merged cell.
    row: int = 0
    column: int = 0
    cell: dict[str, str | None] | None = None  # The attributes of the cell that is open.
    text: list[str] = field(default_factory=list)

    def close_cell(self) -> None:
        if self.cell is None:
            return
        self.column += 1
        while self.covered_until.get(self.column, 0) >= self.row:
            self.column += 1
        down, across = (max(int(self.cell.get(span) or 1), 1) for span in ("rowspan", "colspan"))
        if text := " ".join("".join(self.text).split()):
            stored = self.cell.get("sdval") or self.cell.get("x:num")  # The number before it was rounded.
            value = with_text(float(stored), text) if stored and _NUMBER.fullmatch(text) else text
            self.cells.append((self.row, self.column, value))
        if down > 1:
            check_extent(1, self.column + across)
            self.merged.append((self.row, self.row + down - 1, self.column))
            self.covered_until |= dict.fromkeys(range(self.column, self.column + across), self.row + down - 1)
        self.column += across - 1
        self.cell, self.text = None, []


class _Tables(HTMLParser):
    def __init__(self) -> None:
        super().__init__()
        self.open: list[_Table] = []
        self.closed: list[_Table] = []
        self._unseen = False

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        self._unseen |= tag in _UNSEEN
        if tag == "table":
            self.open.append(_Table())
        elif tag in ("br", "p"):
            self.handle_data(" ")
        elif self.open and tag in ("tr", "td", "th"):
            table = self.open[-1]
            table.close_cell()
            if tag == "tr" or not table.row:
                table.row, table.column = table.row + 1, 0
            if tag != "tr":
                table.cell = dict(attrs)

    def handle_endtag(self, tag: str) -> None:
        self._unseen &= tag not in _UNSEEN
        if self.open and tag in ("td", "th", "tr", "table"):
            self.open[-1].close_cell()
            if tag == "table":
                self.closed.append(self.open.pop())

    def handle_data(self, data: str) -> None:
        if self.open and self.open[-1].cell is not None and not self._unseen:
            self.open[-1].text.append(data)

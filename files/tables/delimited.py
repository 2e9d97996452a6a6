"""CSV and its relatives. Regular files go through Arrow; irregular ones row by row, to name the fault."""

import csv
import io
import re
from collections import Counter
from collections.abc import Collection, Iterator
from itertools import islice

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from ...cores import thread_count
from ...errors import InputError, Note, name_rows
from ...options.reading import ReadOptions
from .. import limits
from .cells import RawTable
from .decoding import as_utf8
from .headers import SEARCHED_ROWS, find_header, header_notice
from .text import unescape_formulas

_FLAGS = {"encoding", "delimiter", "header_row"}
_DELIMITERS = "\t;,|"
_HEAD_BYTES = 1 << 22
_FOOTER_BYTES = 4000
_DECLARED = re.compile(r'"?sep=(.)"?[,;\t]*\n', re.IGNORECASE)
_Record = tuple[int, int, list[str]]  # First line, last line, cells.


def read_delimited(data: bytes, options: ReadOptions, wanted: Collection[str]) -> RawTable:
    notices: list[str] = []
    text = _with_plain_lines(as_utf8(data, options.encoding, notices))
    if text[:200].lstrip().lower().startswith((b"<!doctype", b"<?xml")):
        raise InputError("This is XML, but not a spreadsheet that can be read. Save it as xlsx or CSV.")
    line_ends = _count_line_ends(text)
    limits.check_limit(line_ends, limits.TABLE_ROWS, "rows")
    if text.startswith(b"```"):  # Copied from a page with its code fence.
        text = re.sub(rb"(?m)^```.*$", b"", text)
    declared = _DECLARED.match(text[:_FOOTER_BYTES].decode(errors="ignore"))
    if declared:
        text = text[text.index(b"\n") :]
    head = _head(text, SEARCHED_ROWS + (options.header_row or 0)).decode(errors="ignore")
    delimiter = options.delimiter or (declared[1] if declared else _find_delimiter(head))
    _, last_line, header = _header(head, delimiter, options.header_row, wanted, notices)
    limits.check_limit(len(header), limits.TABLE_COLUMNS, "columns", "Check --delimiter.")
    above = _head(text, last_line)
    body, line_ends = memoryview(text)[len(above) :], line_ends - above.count(b"\n")
    # Short rows are filled out, so a small file can stand for a huge table.
    unwritten = len(header) * line_ends - len(body)
    limits.check_limit(unwritten, limits.SHEET_CELLS, "empty cells", "Check --delimiter and --header-row.")
    frame, has_quotes = None, text.find(b'"', len(above)) >= 0
    if len(body) and not (has_quotes and text.find(f'{delimiter} "'.encode(), len(above)) >= 0):
        padded, lines = _with_footnotes_padded(body, delimiter, len(header)), line_ends + (text[-1:] != b"\n")
        frame = _read_regular(padded, delimiter, len(header), last_line + 1 + np.arange(lines), has_quotes)
    if frame is None:
        frame = _read_irregular(str(body, "utf-8", "ignore"), delimiter, header, last_line + 1, notices)
    header = unescape_formulas(pa.array(header, pa.large_string())).to_pylist()
    return RawTable(header, frame, delimiter, laid_out=True, notices=notices, flags=_FLAGS.copy())


def _with_plain_lines(text: bytes) -> bytes:
    text = (text.replace(b"\x00", b"") if b"\x00" in text else text).rstrip(b"\x1a")
    if b"\r" not in text:
        return text
    single = text.replace(b"\r\n", b"\n")
    if b"\r" not in single:
        return single
    return re.sub(rb"\r+\n|\r", b"\n", text) if b"\r\r" in text else single.replace(b"\r", b"\n")


def _count_line_ends(text: bytes) -> int:
    codes, block = np.frombuffer(text, np.uint8), 1 << 18
    return sum(int(np.count_nonzero(codes[at : at + block] == 10)) for at in range(0, len(codes), block))


def _head(text: bytes, lines: int) -> bytes:
    end = 0
    for _ in range(lines):
        end = text.find(b"\n", end) + 1
        if end == 0:
            return text[:_HEAD_BYTES]
    return text[:end]


def _records(text: str, delimiter: str, first_line: int = 1) -> Iterator[_Record]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    start = first_line
    limit = csv.field_size_limit(1 << 30)  # A polygon written as text is one long cell.
    try:
        for cells in reader:
            end = first_line + reader.line_num - 1
            yield start, end, cells
            start = end + 1
    except csv.Error as error:
        raise InputError(f"Row {start} cannot be read ({error}). Save the file again as CSV.") from None
    finally:
        csv.field_size_limit(limit)


def _find_delimiter(head: str) -> str:
    """The mark that splits most rows into the same number of cells."""

    def regularity(delimiter: str) -> tuple[float, int]:
        rows = [cells for _, _, cells in _records(head, delimiter) if cells]
        widths = Counter(len(cells) for cells in rows if len(cells) > 1)
        if not widths:
            return 0, 0
        # Decimal commas split rows evenly too, but leave the real delimiter inside the cells.
        stronger = _DELIMITERS[: _DELIMITERS.index(delimiter)]
        clean = sum(len(cells) > 1 and not any(mark in "".join(cells) for mark in stronger) for cells in rows)
        return (widths.most_common(1)[0][1] + widths.total() + clean / 2) / len(rows), max(widths)

    scores = {delimiter: regularity(delimiter) for delimiter in _DELIMITERS if delimiter in head}
    return max(scores, key=scores.__getitem__, default=",")


def _header(
    head: str, delimiter: str, row: int | None, wanted: Collection[str], notices: list[str]
) -> _Record:
    records = list(_records(head, delimiter))
    if row is not None:
        for record in records:
            if record[0] == row and "".join(record[2]).strip():
                return record
        raise InputError(f"--header-row is {row}, but that row is empty or past the end.")
    place = find_header([cells for _, _, cells in records], wanted)
    if any(cell.strip() for _, _, cells in records[:place] for cell in cells):
        notices.append(header_notice(records[place][0]))
    return records[place]


def _with_footnotes_padded(body: memoryview, delimiter: str, width: int) -> memoryview | bytes:
    """A note under a long table should not send all of it down the slow path."""
    lines = str(body[-_FOOTER_BYTES:], "utf-8", "ignore").split("\n")
    start = len(lines)
    while start > 1 and delimiter not in lines[start - 1] and '"' not in lines[start - 1]:
        start -= 1
    footer = lines[start:]
    if width < 3 or not any(footer) or any(len(line.split()) == 1 for line in footer):
        return body
    padded = "\n".join(line and line + delimiter * (width - 1) for line in footer)
    return b"".join([body[: -len("\n".join(footer).encode())], padded.encode()])


def _read_regular(
    body: memoryview | bytes, delimiter: str, width: int, rows: np.ndarray, has_quotes: bool
) -> pd.DataFrame | None:
    """None unless each row is one line, as wide as the header, with its quotes in the usual places."""
    names = [str(place) for place in range(width)]
    # A block must hold the longest line.
    block, threads = max(1 << 22, 64 * len(body) // len(rows)), len(body) > 1 << 23 and thread_count() > 1
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(body),
            pyarrow.csv.ReadOptions(column_names=names, use_threads=threads, block_size=min(block, 1 << 30)),
            pyarrow.csv.ParseOptions(
                delimiter=delimiter, ignore_empty_lines=False, newlines_in_values=has_quotes
            ),
            pyarrow.csv.ConvertOptions(
                check_utf8=False, column_types=dict.fromkeys(names, pa.large_string())
            ),
            memory_pool=pa.system_memory_pool(),  # Arrow's own would keep the memory from the fit.
        )
    except pa.ArrowInvalid:
        return None
    if table.num_rows != len(rows) or pc.any(pc.match_substring(table.column(width - 1)[-1:], "\n")).as_py():
        return None
    return table.to_pandas(types_mapper=pd.ArrowDtype).set_axis(range(width), axis=1).set_axis(rows)


def _read_irregular(
    body: str, delimiter: str, header: list[str], first_line: int, notices: list[str]
) -> pd.DataFrame:
    width = len(header)
    records = [record for record in _records(body, delimiter, first_line) if "".join(record[2]).strip()]
    records = _without_remarks(records, width, notices)
    for start, end, cells in records:
        if end > start or (start, end) == records[-1][:2]:
            _check_quotes(start, cells, delimiter, width, end - start)
    long = [(start, cells) for start, _, cells in records if "".join(cells[width:]).strip()]
    if long and len(long) == len(records) and _has_row_names(records, width):
        header.insert(0, "")
        width += 1
    elif long:
        raise InputError(
            f"The header has {width} cells but {name_rows(start for start, _ in long)} "
            f"{'has' if len(long) == 1 else 'have'} more ({len(long[0][1])}). Put quotes round any value "
            f"that holds {delimiter!r}, or see --delimiter and --header-row."
        )
    _check_short_rows(records, header, body.endswith("\n"), notices)
    columns = {
        place: pd.arrays.ArrowExtensionArray(
            pa.array(
                [cells[place] if place < len(cells) else "" for _, _, cells in records], pa.large_string()
            )
        )
        for place in range(width)
    }
    return pd.DataFrame(columns, index=np.array([start for start, _, _ in records], dtype=np.int64))


def _without_remarks(records: list[_Record], width: int, notices: list[str]) -> list[_Record]:
    remarks = {start for start, _, cells in records if len(cells) != width and cells[0].startswith("#")}
    if remarks:
        notices.append(
            Note(f"Passed over as remarks, since they begin with '#': {name_rows(sorted(remarks))}.")
        )
    return [record for record in records if record[0] not in remarks]


def _has_row_names(records: list[_Record], width: int) -> bool:
    """R's write.table numbers the rows in a first column that the header leaves out."""
    return all(len(cells) == width + 1 for _, _, cells in records) and all(
        cells[0] == str(number) for number, (_, _, cells) in enumerate(islice(records, 1000), start=1)
    )


def _check_quotes(row: int, cells: list[str], delimiter: str, width: int, extra_lines: int) -> None:
    """A quote that is never closed swallows the rows after it."""
    for cell in cells:
        later = cell.split("\n")[1:]
        swallowed = width > 1 and any(line.count(delimiter) >= width - 1 for line in later)
        if (swallowed and (width > 3 or len(cells) != width or not later[-1])) or len(later) > extra_lines:
            raise InputError(
                f"A quote opened in row {row} is not closed there, so later rows would be lost. "
                'Close it, or double it ("") if it is part of the value.'
            )


def _check_short_rows(records: list[_Record], header: list[str], ended: bool, notices: list[str]) -> None:
    """Some programs leave out a row's last empty cells. In a file that keeps them, a short row is damage."""
    width = max(place for place, name in enumerate(header, start=1) if name.strip())
    rows = list(records)
    while rows and width > 2 and len(rows[-1][2]) == 1 and len(rows[-1][2][0].split()) > 1:
        rows.pop()  # Footnotes, which are dealt with alike for every format.
    short = [start for start, _, cells in rows if len(cells) < width]
    if not short:
        return
    if short == [records[-1][0]] and not ended:
        raise InputError(
            f"The last row, {short[0]}, stops after {len(records[-1][2])} of {width} cells: "
            "the file looks cut off. Copy it again, or complete the row."
        )
    if any(len(cells) == width and not cells[-1] for _, _, cells in rows):
        raise InputError(
            f"There are fewer cells than the header's {width} in {name_rows(short)}, so values may be "
            "in the wrong columns. Add the missing delimiters."
        )
    notices.append(
        f"There are fewer cells than the header's {width} in {name_rows(short)}; "
        "the last columns were taken as empty there."
    )

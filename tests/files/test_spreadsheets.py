"""Each format that Excel and LibreOffice save.

The files in spreadsheets/ are one sheet, as LibreOffice 7 and SheetJS 0.18 saved it. It has a title, codes
shown as 000, a merged name, the formulas =1000+250 and =1/0, rounded numbers, a comment and dates.
"""

import io
import re
import struct
import zipfile
from email.message import EmailMessage
from pathlib import Path

import numpy as np
import openpyxl
import pytest

from popspde.errors import InputError
from popspde.files.tables import read_table
from popspde.options.reading import ReadOptions

SAVED = Path(__file__).parent / "spreadsheets"
NAMES = sorted(path.name for path in SAVED.iterdir())


def saved(folder, content, name="a.xls"):
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return folder / name


def edited(data, change):
    """A zipped workbook with `change(name, content)` applied to its parts."""
    packed = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(packed, "w") as new:
        for name in old.namelist():
            new.writestr(name, change(name, old.read(name)))
    return packed.getvalue()


def workbook(*rows, **formats):
    book, packed = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    for cell, shown in formats.items():
        book.active[cell].number_format = shown
    book.save(packed)
    return packed.getvalue()


def flat(rows):
    spaces = (
        f'xmlns:{n}="urn:oasis:names:tc:opendocument:xmlns:{n}:1.0"' for n in ("office", "table", "text")
    )
    return f"<office:document {' '.join(spaces)}><table:table>{rows}</table:table></office:document>"


def flat_row(*cells, repeated=1):
    return f'<table:table-row table:number-rows-repeated="{repeated}">{"".join(cells)}</table:table-row>'


def flat_cell(text, attributes=""):
    return f"<table:table-cell {attributes}>{text and f'<text:p>{text}</text:p>'}</table:table-cell>"


@pytest.mark.parametrize("packing", ["plain", "wrong suffix", "zipped"])
@pytest.mark.parametrize("name", NAMES)
def test_every_format_gives_the_sheet_as_it_was_made(tmp_path, name, packing):
    path = saved(tmp_path, (SAVED / name).read_bytes(), name if packing == "plain" else "a.xls")
    if packing == "zipped":
        with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
            archive.write(path, "a.xls")
        path = tmp_path / "a.zip"
    frame = read_table(path, text=["id", "district"], numeric=["people", "lon"]).frame
    assert frame.index.tolist() == [4, 5, 6]
    np.testing.assert_equal(frame["people"].tolist(), [1250, np.nan, 15340])
    assert frame["lon"].tolist() == [13.58, -0.5, 11.5]
    assert frame["district"][[4, 6]].tolist() == ["Ngaoundéré", 'Far; "North"']
    if not name.endswith(("dif", "slk", "xlsb")):  # These files keep neither formats nor merged cells.
        assert frame["id"].tolist() == ["001", "002", "010"]
        assert frame["district"][5] == "Ngaoundéré"


@pytest.mark.parametrize("name", [name for name in NAMES if name.startswith("libreoffice")])
def test_a_division_by_zero_is_neither_zero_nor_empty(name):
    with pytest.raises(InputError, match=r"'ratio' .* row 4"):
        read_table(SAVED / name, numeric=["ratio"])


def test_a_binary_workbook_says_that_it_has_errors():
    assert "errors such as #DIV/0! in 1 of" in read_table(SAVED / "sheetjs.xlsb").notices[0]


@pytest.mark.parametrize("share", [0.55, 0.7, 0.85])
@pytest.mark.parametrize("name", NAMES)
def test_a_cut_off_workbook_is_refused(tmp_path, name, share):
    whole = (SAVED / name).read_bytes()
    with pytest.raises(InputError, match="cut off"):
        read_table(saved(tmp_path, whole[: int(share * len(whole))], name))


def test_a_loop_in_an_old_workbook_is_refused(tmp_path):
    whole = (SAVED / "libreoffice.xls").read_bytes()
    chain = struct.pack("<4i", 1, 2, 3, 4)  # For each sector of the workbook, the next one.
    with pytest.raises(InputError, match="sectors form a loop"):
        read_table(saved(tmp_path, whole.replace(chain, struct.pack("<4i", 1, 2, 0, 4))))


def test_strict_open_xml(tmp_path):
    def strict(name, content):
        spaces = rb"http://schemas.openxmlformats.org/(spreadsheetml|officeDocument)/2006/"
        return re.sub(spaces, rb"http://purl.oclc.org/ooxml/\1/", content)

    path = saved(tmp_path, edited(workbook(["id", "n"], [7, 2], A2="000"), strict), "a.xlsx")
    assert read_table(path).frame.to_dict("list") == {"id": ["007"], "n": [2]}


def test_a_single_file_web_page(tmp_path):
    message = EmailMessage()
    message["MIME-Version"] = "1.0"
    page = '<meta charset="windows-1251"><table><tr><td>name<td>n<tr><td>Север<td x:num="1.25">1,3</table>'
    message.add_related(page.encode("cp1251"), "text", "html", cte="quoted-printable")
    table = read_table(saved(tmp_path, message.as_bytes(), "a.mht"))
    assert table.frame.to_dict("list") == {"name": ["Север"], "n": [1.25]}


def test_excels_own_spelling_of_sylk(tmp_path):
    records = 'ID;PWXL;N;E|P;PGeneral|P;P00|F;P0;DG0G8;M300|C;Y1;X1;K"id"|C;X2;K"name"|F;P1;FG0G;Y2;X1|C;K4'
    text = f'{records}|C;X2;K"\x1bNBEd\x1bNBea"|E|'.replace("|", "\r\n")
    assert read_table(saved(tmp_path, text, "a.slk")).frame.to_dict("list") == {
        "id": ["04"],
        "name": ["Édéa"],
    }
    table = read_table(saved(tmp_path, "ID;People\nC;12\nE;13\n", "a.csv"))
    assert table.frame.to_dict("list") == {"ID": ["C", "E"], "People": [12, 13]}


def test_formatted_text_is_read_unless_its_columns_run_together(tmp_path):
    text = "id      people  district  lon\r\n001         1250Far North    13.58\r\n"
    text += "002             Tak           -0.5\r\n"
    frame = read_table(saved(tmp_path, text, "a.prn"), numeric=["people"]).frame
    np.testing.assert_equal(
        frame.to_numpy().tolist(), [["001", 1250, "Far North", 13.58], ["002", np.nan, "Tak", -0.5]]
    )
    with pytest.raises(InputError, match="row 2 two columns run together"):
        read_table(saved(tmp_path, "people  code\n12345678901\n", "a.prn"))
    with pytest.raises(InputError, match="row 2 two columns run together"):
        read_table(saved(tmp_path, "people  code\n    1250001\n", "a.prn"))


def test_a_code_shown_with_hyphens_keeps_them(tmp_path):
    path = saved(tmp_path, workbook(["id", "n"], [102, 1], [31102, 1], A2="00\\-00", A3='00"-"00'))
    assert read_table(path, text=["id"]).frame["id"].tolist() == ["01-02", "311-02"]


@pytest.mark.parametrize("calculated", [False, True])
def test_a_zero_that_stands_in_for_a_result_is_not_a_number(tmp_path, calculated):
    def as_xlsxwriter_saves(name, content):
        content = re.sub(rb"<v ?/>|<v></v>", b"<v>0</v>", content)
        return content.replace(b'fullCalcOnLoad="1"', b"") if calculated else content

    path = saved(tmp_path, edited(workbook(["id", "people"], ["a", "=1-1"], ["b", 0]), as_xlsxwriter_saves))
    if calculated:
        assert read_table(path, numeric=["people"]).frame["people"].tolist() == [0, 0]
        return
    assert "Formulas in row 2" in read_table(path, text=["id"]).notices[0]
    for kind in ("numeric", "text", "labels"):
        with pytest.raises(InputError, match="no value in row 2, only a formula"):
            read_table(path, **{kind: ["people"]})


def test_opendocument_repeats_and_formulas_without_results(tmp_path):
    header = flat_row(flat_cell("a"), flat_cell("b"), flat_cell("c"))
    fives = flat_cell("5", 'office:value-type="float" office:value="5" table:number-columns-repeated="3"')
    table = read_table(saved(tmp_path, flat(header + flat_row(fives, repeated=2)), "a.fods"))
    assert table.frame.to_numpy().tolist() == [[5, 5, 5]] * 2
    formula = flat_cell("", 'table:formula="of:=1+1" office:value-type="float" office:value="0"')
    with pytest.raises(InputError, match="only a formula"):
        read_table(saved(tmp_path, flat(header + flat_row(formula, fives))), numeric=["a"])


def test_a_stray_cell_far_away_is_refused_before_memory_is_spent(tmp_path):
    def far_away(name, content):
        row = b"\x00\x19" + struct.pack("<I", 1_000_000) + bytes(21)
        cell = b"\x05\x10" + struct.pack("<IId", 16_000, 0, 1.0)
        return (
            content.replace(b"\x92\x01\x00", row + cell + b"\x92\x01\x00")
            if "sheet1.bin" in name
            else content
        )

    wide = flat_cell("x", 'table:number-columns-repeated="16384"')
    for content in (
        edited(workbook(["a", "b"], [1, 2]), lambda name, part: part.replace(b'r="B2"', b'r="XFD999999"')),
        edited((SAVED / "sheetjs.xlsb").read_bytes(), far_away),
        flat(flat_row(wide, repeated=1_000_000)),
        '<table><tr><td colspan="999999999" rowspan="2">a</td></tr></table>',
        'ID;P\nC;Y1;X1;K"a"\nC;Y999999;X9999;K1\nE\n',
    ):
        with pytest.raises(InputError, match="which is the limit"):
            read_table(saved(tmp_path, content))


def test_the_header_row_and_the_sheet_can_be_named():
    table = read_table(SAVED / "libreoffice.ods", options=ReadOptions(sheet="data", header_row=3))
    assert list(table.frame)[:2] == ["id", "district"]
    with pytest.raises(InputError, match="Use one of: Data"):
        read_table(SAVED / "libreoffice.xls", options=ReadOptions(sheet="Other"))

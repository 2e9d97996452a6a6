import re
from pathlib import Path

import openpyxl
import pytest
from babel.messages.extract import extract_from_dir
from babel.messages.pofile import read_po

import popspde
from popspde.options.publish import LANGUAGES
from popspde.reports.release.language import Language

SOURCE = Path(popspde.__file__).parent / "reports/release"
MESSAGES = {message for _, _, message, _, _ in extract_from_dir(SOURCE)}


def catalogue(code):
    with (SOURCE / f"locales/{code}.po").open("rb") as file:
        return {entry.id: entry.string for entry in read_po(file) if entry.id and not entry.fuzzy}


@pytest.mark.parametrize("code", LANGUAGES[1:])
def test_every_message_is_translated_and_keeps_its_fields(code):
    entries = catalogue(code)
    assert set(entries) == MESSAGES and len(MESSAGES) > 100
    for english, translated in entries.items():
        assert sorted(re.findall(r"{\w*}", english)) == sorted(re.findall(r"{\w*}", translated))
        assert translated and (translated != english or len(re.sub(r"{\w*}", "", english).split()) <= 2)


def test_no_words_of_a_release_bypass_the_catalogue(island, tmp_path, monkeypatch):
    """With every message replaced by a mark, only names, files and the publisher's own words are left."""
    monkeypatch.setattr(Language, "__call__", lambda self, message, **fields: "§")
    popspde.publish(
        island.fit, share=island.buildings, age_sex=island.shares, totals_by="province", out=tmp_path
    )
    texts = [str(cell.value) for cell in openpyxl.load_workbook(tmp_path / "totals.xlsx")["metadata"]["B"]]
    for name in ("index.html", "methods.html"):
        page = re.sub(r"<(script|style|code).*?</\1>", "", (tmp_path / name).read_text("utf-8"), flags=re.S)
        texts += re.findall(r'(?:aria-label|placeholder|title)="(.*?)"', page) + re.split(
            "<.*?>", page, flags=re.S
        )
    words = set(
        re.findall(
            r"[A-Za-z]{2,}", re.sub(r"Province \w|\S+\.(tif|csv|xlsx)|\d+ \w+ \d{4}", "", " ".join(texts))
        )
    )
    assert words == {"province"}


def test_the_portuguese_is_that_of_brazil():
    of_portugal = r"\b(partilh|ficheiro|descarreg|agregados? familiar|povoaç|fiável|grelha|inquérito|numa\b)"
    assert not re.findall(of_portugal, " ".join(catalogue("pt").values()), re.IGNORECASE)


@pytest.mark.parametrize(
    ("code", "written"),
    [
        ("en", "1,234,567.5 16.6% 30 June 2024"),
        ("fr", "1\u202f234\u202f567,5 16,6\xa0% 30 juin 2024"),
        ("es", "1.234.567,5 16,6\xa0% 30 de junio de 2024"),
        ("pt", "1.234.567,5 16,6% 30 de junho de 2024"),
    ],
)
def test_numbers_and_dates_follow_the_language(code, written):
    language = Language(code)
    assert (
        f"{language.number(1234567.5, 1)} {language.percent(0.166)} {language.date('2024-06-30')}" == written
    )

"""Messages, numbers and dates in one language. The messages are gettext catalogues in `locales`."""

import datetime
import io
from functools import cache
from gettext import GNUTranslations, NullTranslations
from importlib.resources import files

from babel import dates, lists, numbers
from babel.messages import mofile, pofile


@cache
def _translations(code: str) -> NullTranslations:
    """Compiled as they are read, so that no binary file can fall behind its source."""
    if code == "en":
        return NullTranslations()
    compiled = io.BytesIO()
    with (files(__package__) / "locales" / f"{code}.po").open("rb") as source:
        mofile.write_mo(compiled, pofile.read_po(source))
    compiled.seek(0)
    return GNUTranslations(compiled)


class Language:
    """Call it as `_("A message with {fields}", fields=...)`."""

    def __init__(self, code: str) -> None:
        self.code = code
        self._locale = "en_GB" if code == "en" else code

    def __call__(self, message: str, **fields: object) -> str:
        translated = _translations(self.code).gettext(message)
        return translated.format(**fields) if fields else translated

    def number(self, value: float, decimals: int = 0) -> str:
        return numbers.format_decimal(value, "#,##0" + ("." + "#" * decimals) * bool(decimals), self._locale)

    def percent(self, share: float, decimals: int = 1) -> str:
        return self.percent_form.format(self.number(100 * share, decimals))

    @property
    def percent_form(self) -> str:
        return numbers.format_percent(0, locale=self._locale).replace("0", "{}")

    @property
    def marks(self) -> dict[str, str]:
        """What the page's script needs to write numbers as this class does."""
        group, decimal = numbers.get_group_symbol(self._locale), numbers.get_decimal_symbol(self._locale)
        return {"group": group, "decimal": decimal, "percent": self.percent_form}

    def date(self, text: str) -> str:
        """A date written 2024-06-30 is spelt out. Any other text, such as a year, stays as it is."""
        try:
            day = datetime.datetime.strptime(text, "%Y-%m-%d").date()
        except ValueError:
            return text
        return dates.format_date(day, "long", self._locale)

    def series(self, items: list[str]) -> str:
        return lists.format_list(items, locale=self._locale)

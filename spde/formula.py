"""Formulas such as `y ~ x + iid(region) + matern(lon, lat)`. They are parsed, never evaluated.

formula  = name ["~" sum]
sum      = ["+"] summand {"+" summand}, where "- 1" may stand for "+ 0"
summand  = "0" | "1" | name | call | "(" sum ")"
call     = name "(" [argument {"," argument}] ")"
argument = [name "="] (name | number | call)
"""

import re
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from ..errors import InputError
from .mesh import Mesh
from .priors import GammaPrecision, PCRange, PCSd
from .terms import TERMS, Fixed, Matern, Term

_PRIORS: dict[str, Callable[..., Any]] = {
    "pc_sd": PCSd,
    "pc_range": PCRange,
    "gamma_precision": GammaPrecision,
}
# A name runs up to a space or a sign of ASCII, so it may be in any script, and is kept as it is written.
_LETTER = r"[^\s!-\-/:-@\[-^`{-~]"
_TOKEN = re.compile(
    rf"""(?P<number>(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?(?!{_LETTER}))|(?P<name>{_LETTER}+)
    |`(?P<backticks>[^`]*)`|"(?P<double>[^"]*)"|'(?P<single>[^']*)'|(?P<sign>\S)""",
    re.VERBOSE,
)
_ARITHMETIC = ("*", ":", "/", "^", "%", "-", "+", "<", ">")
_NO_ARITHMETIC = (
    "A formula does no arithmetic and has no interactions: compute the column first, and name it."
)
_DEEPEST = 20


class Formula(NamedTuple):
    response: str
    terms: list[Term]
    intercept: bool


def parse_formula(text: str, mesh: Mesh | None = None) -> Formula:
    """A name with spaces or signs goes in backticks. A formula may be the response alone."""
    if not isinstance(text, str):
        raise InputError(f"The formula is a {type(text).__name__}. Write it as text, such as 'y ~ x'.")
    return _Parser(text, {**TERMS, "matern": partial(Matern, mesh=mesh)}).formula()


class _Token(NamedTuple):
    kind: str  # "name", "number", "end", or the sign itself
    text: str
    start: int


class _Parser:
    """Recursive descent, with one method for each rule of the grammar."""

    def __init__(self, text: str, makers: dict[str, Callable[..., Term]]) -> None:
        self._text, self._makers = text, makers
        self._tokens = [*map(_token, _TOKEN.finditer(text)), _Token("end", "", len(text))]
        self._at = 0

    def formula(self) -> Formula:
        response = self._expect("name").text
        if self._next.kind == "(":
            raise InputError(f"The response {response}(...) is not a column's name. {_NO_ARITHMETIC}")
        parts = self._sum(0) if self._accept("~") and self._next.kind != "end" else []
        self._expect("end")
        return Formula(response, [part for part in parts if not isinstance(part, int)], 0 not in parts)

    def _sum(self, depth: int) -> list[Term | int]:
        """The terms. 1 stands for the intercept, and 0 for its removal."""
        parts: list[Term | int] = []
        while not parts or self._next.kind in ("+", "-"):
            self._accept("+")
            if self._next.kind == "-" and self._tokens[self._at + 1][:2] == ("number", "1"):
                self._at += 2
                parts.append(0)
            else:
                parts += self._summand(depth)
        return parts

    def _summand(self, depth: int) -> list[Term | int]:
        if self._next[:2] in (("number", "0"), ("number", "1")):
            return [int(self._expect("number").text)]
        if depth < _DEEPEST and self._accept("("):
            parts = self._sum(depth + 1)
            self._expect(")")
            return parts
        name = self._expect("name")
        return [self._call(name, self._makers) if self._accept("(") else Fixed(name.text)]

    def _call(self, name: _Token, makers: dict[str, Callable[..., Any]]) -> Any:
        if name.text not in makers:
            raise InputError(
                f"A formula has no `{name.text}()` here. Use one of: {', '.join(makers)}. {_NO_ARITHMETIC}"
            )
        values, options = [], {}
        while not self._accept(")"):
            if self._next.kind != "name" or self._tokens[self._at + 1].kind != "=":
                values.append(self._number() if makers is _PRIORS else self._column())
            elif (key := self._next.text) in options:
                raise InputError(f"`{name.text}()` in the formula is given `{key}` twice. Keep one.")
            else:
                self._at += 2
                options[key] = self._number() if makers is _PRIORS else self._option(key)
            if self._next.kind != ")":
                self._expect(",")
        try:
            return makers[name.text](*values, **options)
        except TypeError as error:
            written = self._text[name.start : self._next.start].strip()
            raise InputError(f"`{written}` in the formula has the wrong arguments: {error}.") from None

    def _column(self) -> str:
        name = self._expect("name").text
        if self._next.kind == "(":
            mend = f"Write it as prior={name}(...)." if name in _PRIORS else _NO_ARITHMETIC
            raise InputError(f"`{name}(...)` in the formula is not a column's name. {mend}")
        return name

    def _option(self, key: str) -> Any:
        if key.endswith("prior"):
            if self._next.kind != "name" or self._tokens[self._at + 1].kind != "(":
                raise InputError(
                    f"`{key}` in the formula is not a prior. Write, for example, pc_sd(1, 0.05)."
                )
            name = self._expect("name")
            self._expect("(")
            return self._call(name, _PRIORS)
        if key == "mesh":
            raise InputError("A formula cannot name a mesh. Pass it to the fit, as mesh=.")
        if self._next.kind != "name":
            return self._number()
        word = self._column()
        return {"True": True, "False": False}.get(word, word)

    def _number(self) -> float:
        sign = -1 if self._accept("-") else 1
        written = self._expect("number").text
        return sign * (int(written) if written.isdecimal() and len(written) < 19 else float(written))

    @property
    def _next(self) -> _Token:
        return self._tokens[self._at]

    def _accept(self, kind: str) -> bool:
        found = self._next.kind == kind
        self._at += found
        return found

    def _expect(self, kind: str) -> _Token:
        token = self._next
        if self._accept(kind):
            return token
        place = "at its end" if token.kind == "end" else f"from {self._text[token.start :][:40]!r}"
        mend = "Write it as `y ~ x + iid(group)`, with backticks around any name that holds spaces or signs."
        cause = f"{_NO_ARITHMETIC} " if token.kind in _ARITHMETIC else ""
        raise InputError(f"The formula {self._text[:200]!r} cannot be read {place}. {cause}{mend}")


def _token(match: re.Match[str]) -> _Token:
    group = str(match.lastgroup)
    kind = match[0] if group == "sign" else "number" if group == "number" else "name"
    return _Token(kind, match[group], match.start())

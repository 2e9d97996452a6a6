"""Formulas such as `y ~ x + iid(region) + matern(lon, lat)`. They are parsed, never evaluated.

formula  = column ["~" sum]
sum      = ["+"] product {"+" product}, where "- 1" may stand for "+ 0"
product  = crossed {"*" crossed}
crossed  = summand {":" summand}
summand  = "0" | "1" | column | call | "(" sum ")"
call     = name "(" [argument {"," argument}] ")"
argument = [name "="] (column | number | call)
column   = name | function "(" arithmetic ")"

Arithmetic has numbers, columns, brackets, comparisons, + - * / and powers, with their usual precedence.
"""

import re
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from .expression import FUNCTIONS, OPERATORS, Expression, Instruction
from .mesh import Mesh
from .priors import Beta, GammaPrecision, Normal, PCRange, PCSd
from .terms import TERMS, Categorical, Fixed, FixedTerm, Matern, Term
from .terms.fixed import Interaction

_PRIORS: dict[str, Callable[..., Any]] = {
    "pc_sd": PCSd,
    "pc_range": PCRange,
    "gamma_precision": GammaPrecision,
    "beta": Beta,
    "normal": Normal,
}
# A name runs up to a space or a sign of ASCII, so it may be in any script, and is kept as it is written.
_LETTER = r"[^\s!-\-/:-@\[-^`{-~]"
_TOKEN = re.compile(
    rf"""(?P<number>(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?(?!{_LETTER}))|(?P<name>{_LETTER}+)
    |`(?P<backticks>[^`]*)`|"(?P<double>[^"]*)"|'(?P<single>[^']*)'|(?P<sign>\*\*|[<>=!]=|\S)""",
    re.VERBOSE,
)
_ARITHMETIC = ("*", "/", "^", "**", "+", "-", "<", ">", "<=", ">=", "==", "!=")
_USE_I = "Arithmetic goes inside I(), as in I(a - b) or I(z**2)."
_MOST_INTERACTIONS = 1000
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
        response = self._column()
        parts = self._sum(0) if self._accept("~") and self._next.kind != "end" else []
        self._expect("end")
        terms = [part for part in _distinct(parts) if not isinstance(part, int)]
        return Formula(response, terms, 0 not in parts)

    def _sum(self, depth: int) -> list[Term | int]:
        """The terms. 1 stands for the intercept, and 0 for its removal."""
        parts: list[Term | int] = []
        while not parts or self._next.kind in ("+", "-"):
            self._accept("+")
            if self._next.kind == "-" and self._tokens[self._at + 1][:2] == ("number", "1"):
                self._at += 2
                parts.append(0)
            else:
                parts += self._product(depth)
        return parts

    def _product(self, depth: int) -> list[Term | int]:
        parts = self._crossed(depth)
        while self._accept("*"):
            others = self._crossed(depth)
            parts = _distinct([*parts, *others, *_interactions(parts, others)])
        return parts

    def _crossed(self, depth: int) -> list[Term | int]:
        parts = self._summand(depth)
        while self._accept(":"):
            parts = _interactions(parts, self._summand(depth))
        return parts

    def _summand(self, depth: int) -> list[Term | int]:
        if self._next[:2] in (("number", "0"), ("number", "1")):
            return [int(self._expect("number").text)]
        if depth < _DEEPEST and self._accept("("):
            parts = self._sum(depth + 1)
            self._expect(")")
            return parts
        if not self._at_call or self._next.text in FUNCTIONS:
            return [Fixed(self._column())]
        name = self._expect("name")
        self._expect("(")
        return [self._call(name, self._makers)]

    def _call(self, name: _Token, makers: dict[str, Callable[..., Any]]) -> Any:
        if name.text == "bym2":
            raise InputError("A formula cannot hold neighbours. Pass terms=[BYM2(column, neighbours=...)].")
        if name.text not in makers:
            known = [*makers, *(() if makers is _PRIORS else FUNCTIONS)]
            raise InputError(f"A formula has no `{name.text}()` here. Use one of: {', '.join(known)}.")
        values: list[float | str] = []
        options: dict[str, Any] = {}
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
        if not self._at_call:
            return self._expect("name").text
        start, postfix = self._next.start, self._operand(0)
        return Expression.of(self._text[start : self._next.start].strip(), postfix)

    def _arithmetic(self, depth: int, level: int = 0) -> list[Instruction]:
        if level == len(OPERATORS):
            return self._power(depth)
        postfix = self._arithmetic(depth, level + 1)
        while (sign := self._next.kind) in OPERATORS[level]:
            self._expect(sign)
            postfix += [*self._arithmetic(depth, level + 1), OPERATORS[level][sign]]
            if level == 0:  # R and Python read a < z < b in different ways, so it is refused.
                break
        return postfix

    def _power(self, depth: int) -> list[Instruction]:
        if depth > _DEEPEST:
            raise InputError("The formula's arithmetic is nested too deeply. Compute the column first.")
        if self._accept("-"):
            return [*self._power(depth + 1), np.negative]
        base = self._operand(depth)
        return [*base, *self._power(depth + 1), np.power] if self._accept("**") or self._accept("^") else base

    def _operand(self, depth: int) -> list[Instruction]:
        if self._next.kind == "number":
            return [self._number()]
        function: np.ufunc | None = np.positive if self._next.kind == "(" else None
        if self._at_call:
            name = self._expect("name").text
            if name not in FUNCTIONS:
                known = f"Use one of: {', '.join(FUNCTIONS)}."
                mend = f"Write it as prior={name}(...)." if name in _PRIORS else known
                raise InputError(f"`{name}(...)` in the formula is not a column or a function of one. {mend}")
            function = FUNCTIONS[name]
        if function is None:
            return [self._expect("name").text]
        self._expect("(")
        postfix = self._arithmetic(depth + 1)
        self._expect(")")
        return [*postfix, function]

    def _option(self, key: str) -> Any:
        if key.endswith("prior"):
            if not self._at_call:
                raise InputError(
                    f"`{key}` in the formula is not a prior. Write, for example, pc_sd(1, 0.05)."
                )
            name = self._expect("name")
            self._expect("(")
            return self._call(name, _PRIORS)
        if key == "mesh":
            raise InputError("A formula cannot name a mesh. Pass it to the fit, as mesh=.")
        if key == "barrier":
            raise InputError("A formula cannot hold a barrier. Pass terms=[Matern(x, y, barrier=...)].")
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

    @property
    def _at_call(self) -> bool:
        return self._next.kind == "name" and self._tokens[self._at + 1].kind == "("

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
        cause = f"{_USE_I} " if token.kind in _ARITHMETIC else ""
        raise InputError(f"The formula {self._text[:200]!r} cannot be read {place}. {cause}{mend}")


def _distinct(parts: list[Term | int]) -> list[Term | int]:
    """Each fixed term once, as `a * b + a * c` names `a` twice. `a:b` and `b:a` are one term."""
    kept: dict[object, Term | int] = {}
    for place, part in enumerate(parts):
        kept.setdefault(frozenset(_factors(part)) if isinstance(part, FixedTerm) else place, part)
    return list(kept.values())


def _factors(part: Term | int) -> tuple[Fixed | Categorical, ...]:
    if not isinstance(part, FixedTerm):
        raise InputError(
            "Only covariates and factors can be joined by `*` or `:` in a formula. For a product with a "
            "number write I(2 * z), for nested groups iid(g, h), and for a slope that varies in space "
            "matern(x, y, by=z)."
        )
    return part.parts if isinstance(part, Interaction) else (part,)


def _interactions(left: list[Term | int], right: list[Term | int]) -> list[Term | int]:
    if len(left) * len(right) > _MOST_INTERACTIONS:
        raise InputError(f"The formula has over {_MOST_INTERACTIONS:,} interactions. Write those you need.")
    products = [tuple(dict.fromkeys(_factors(one) + _factors(other))) for one in left for other in right]
    return _distinct([Interaction(parts) if len(parts) > 1 else parts[0] for parts in products])


def _token(match: re.Match[str]) -> _Token:
    group = str(match.lastgroup)
    kind = match[0] if group == "sign" else "number" if group == "number" else "name"
    return _Token(kind, match[group], match.start())

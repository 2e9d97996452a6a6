"""Formulas such as `y ~ x + iid(region) + matern(lon, lat)`. They are parsed, never evaluated."""

import ast
import re
from collections.abc import Callable, Iterator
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


class Formula(NamedTuple):
    response: str
    terms: list[Term]
    intercept: bool


def parse_formula(text: str, mesh: Mesh | None = None) -> Formula:
    """Names may hold dots; any other name goes in backticks. A formula may be the response alone."""
    quoted = re.sub(r"`([^`]*)`", lambda match: repr(match[1]), " ".join(text.splitlines()))
    sides = re.fullmatch(r"""\s*('[^']*'|"[^"]*"|[^~]*?)\s*(?:~(.*))?""", quoted)
    assert sides is not None
    try:
        response = _name(ast.parse(sides[1], mode="eval").body)
        parts = list(_summands(ast.parse(f"({sides[2] or 1})", mode="eval").body))
    except SyntaxError:
        raise InputError(
            f"The formula {text!r} cannot be read. Write it as `y ~ x + iid(group)`, with backticks "
            "around any name that holds spaces or signs."
        ) from None
    makers: dict[str, Callable[..., Any]] = {**TERMS, "matern": partial(Matern, mesh=mesh)}
    terms = [
        _call(part, makers) if isinstance(part, ast.Call) else Fixed(_name(part))
        for part in parts
        if not isinstance(part, int)
    ]
    return Formula(response, terms, 0 not in parts)


def _summands(node: ast.expr) -> Iterator[ast.expr | int]:
    """The terms; 1 stands for the intercept, and 0 for its removal."""
    written = ast.unparse(node)
    if written in ("0", "1", "-1"):
        yield int(written == "1")
    elif isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add):
        yield from _summands(node.left)
        yield from _summands(node.right)
    elif isinstance(node, ast.BinOp) and isinstance(node.op, ast.Sub) and ast.unparse(node.right) == "1":
        yield from _summands(node.left)
        yield 0
    else:
        yield node


def _name(node: ast.expr) -> str:
    if isinstance(node, ast.Name):
        return node.id
    if isinstance(node, ast.Attribute):
        return f"{_name(node.value)}.{node.attr}"
    if isinstance(node, ast.Constant) and isinstance(node.value, str):
        return node.value
    raise InputError(
        f"`{ast.unparse(node)}` in the formula is not a column's name. A formula does no arithmetic: "
        "compute the column first, and name it."
    )


def _value(node: ast.expr) -> Any:
    if isinstance(node, ast.Call):
        return _call(node, _PRIORS)
    if isinstance(node, ast.Constant) and isinstance(node.value, int | float):
        return node.value
    return _name(node)


def _call(node: ast.Call, makers: dict[str, Callable[..., Any]]) -> Any:
    name = ast.unparse(node.func)
    if name not in makers:
        raise InputError(f"A formula has no `{name}()` here. Use one of: {', '.join(makers)}.")
    try:
        options = {str(keyword.arg): _value(keyword.value) for keyword in node.keywords}
        return makers[name](*map(_value, node.args), **options)
    except TypeError as error:
        raise InputError(f"`{ast.unparse(node)}` in the formula has the wrong arguments: {error}.") from None

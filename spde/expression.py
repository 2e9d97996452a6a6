"""Arithmetic on columns, such as `log(z)` or `I(z**2)`. Only the operations in these tables can run."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from ..errors import InputError, name_rows

Array = np.ndarray

FUNCTIONS: dict[str, np.ufunc] = {
    "I": np.positive,
    "log": np.log,
    "log2": np.log2,
    "log10": np.log10,
    "log1p": np.log1p,
    "exp": np.exp,
    "sqrt": np.sqrt,
    "abs": np.absolute,
    "sin": np.sin,
    "cos": np.cos,
}
# From the operators that bind least to those that bind most. Powers bind more than all of them.
OPERATORS: list[dict[str, np.ufunc]] = [
    {
        "<": np.less,
        "<=": np.less_equal,
        ">": np.greater,
        ">=": np.greater_equal,
        "==": np.equal,
        "!=": np.not_equal,
    },
    {"+": np.add, "-": np.subtract},
    {"*": np.multiply, "/": np.divide},
]

Instruction = str | float | np.ufunc  # a column, a number, or an operation on the values before it


class Expression(str):
    """A computed column. Its text is its name, so it can stand wherever a column's name does."""

    postfix: tuple[Instruction, ...]

    @classmethod
    def of(cls, text: str, postfix: list[Instruction]) -> "Expression":
        expression = cls(text)
        expression.postfix = tuple(postfix)
        return expression

    def evaluate(self, frame: pd.DataFrame, read: Callable[[str], Array]) -> pd.Series:
        """A row with a missing input gets a missing value. Any other must get a finite one."""
        stack: list[Array] = []
        for step in self.postfix:
            if isinstance(step, np.ufunc):
                stack[-step.nin :] = [self._apply(step, np.array(stack[-step.nin :]), frame.index)]
            else:
                stack.append(read(step) if isinstance(step, str) else np.full(len(frame), float(step)))
        return pd.Series(stack[0], frame.index)

    def _apply(self, operation: np.ufunc, inputs: Array, index: pd.Index) -> Array:
        missing = np.isnan(inputs).any(axis=0)
        with np.errstate(all="ignore"):
            values = np.where(missing, np.nan, operation(*inputs))
        if (bad := ~missing & ~np.isfinite(values)).any():
            first = ", ".join(f"{value:g}" for value in inputs[:, bad.argmax()])
            raise InputError(
                f"`{self}` in the formula cannot be computed in {name_rows(index[bad])}: "
                f"{operation.__name__}({first}) is not a finite number. Correct those rows, or change the "
                "formula. For example, log1p(z) allows z = 0."
            )
        return values


def sources_of(name: str) -> list[str]:
    """The columns of the data from which a column is read or computed."""
    return (
        [step for step in name.postfix if isinstance(step, str)] if isinstance(name, Expression) else [name]
    )

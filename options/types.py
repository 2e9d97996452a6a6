"""The types of the arguments that name inputs. No library is imported for them."""

import os
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeAlias

if TYPE_CHECKING:
    from pandas import DataFrame
else:
    DataFrame = Any

FilePath: TypeAlias = str | os.PathLike[str]
TableSource: TypeAlias = FilePath | DataFrame
Named: TypeAlias = (
    dict[str, Any] | Any
)  # It may be given as a list of NAME=VALUE, and arrives as a dictionary.
Progress: TypeAlias = Callable[[str], None]

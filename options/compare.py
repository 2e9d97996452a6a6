"""The request of `compare`."""

from typing import Any

from . import kinds
from .common import LEVEL, Output
from .request import argument, option

_ESTIMATE = kinds.either(
    kinds.such_that(lambda value: hasattr(value, "check"), "a fit or a release", "Fit | Release"), kinds.PATH
)


class CompareRequest(Output):
    old: Any = argument(_ESTIMATE, "the earlier fit or release, or its folder", metavar="OLD", kw_only=False)
    new: Any = argument(_ESTIMATE, "the later one", metavar="NEW", kw_only=False)
    level: float = option(
        LEVEL, "a change is flagged if it lies outside an interval of this probability", 0.95
    )

"""Tables, whatever their format and however they were saved."""

from ..sources import about
from .flags import unused_flags
from .read import Table, read_table

__all__ = ["Table", "about", "read_table", "unused_flags"]

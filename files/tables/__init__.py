"""Tables, whatever their format and however they were saved."""

from .flags import unused_flags
from .read import ReadOptions, Table, TableSource, about, read_table

__all__ = ["ReadOptions", "Table", "TableSource", "about", "read_table", "unused_flags"]

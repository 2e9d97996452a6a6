"""The one way out for results."""

from ..staging import atomic_file, check_output, output_folder, write_bytes, write_text
from ..write_errors import separately
from .run_record import write_run_record
from .writers import write_table, write_workbook

__all__ = [
    "atomic_file",
    "check_output",
    "output_folder",
    "separately",
    "write_bytes",
    "write_run_record",
    "write_table",
    "write_text",
    "write_workbook",
]

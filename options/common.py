"""The options that several commands share."""

from dataclasses import replace
from typing import Any

from ..errors import InputError
from .kinds import COLUMN, CRS, PATH, SWITCH, TEXT, VECTOR, several, share, such_that, whole
from .reading import ReadOptions
from .request import Request, option
from .types import FilePath, Progress, TableSource


class Reading(Request):
    """A command offers the flags of `READING` in place of this argument."""

    options: ReadOptions | None = option(
        such_that(lambda value: hasattr(value, "header_row"), "a popspde.ReadOptions", "ReadOptions"),
        "how to read the tables, where the files themselves do not show it",
        python_only=True,
    )


class Output(Request):
    out: FilePath | None = option(
        PATH,
        "folder for the results; nothing else is written",
        metavar="DIR",
        required_flag=True,
        section="output",
    )
    overwrite: bool = option(SWITCH, "replace earlier results in that folder; other files are kept", False)
    progress: Progress | None = option(
        such_that(callable, "a function", "callable"),
        "a function that is called with a message at each stage",
        python_only=True,
    )

    def say(self, message: str) -> None:
        """Report a stage to `progress`, if there is one."""
        if self.progress:
            self.progress(message)


class Boundaries(Request):
    boundaries: TableSource | None = option(
        VECTOR, "polygons of the units, joined on their id", section="units"
    )
    boundary_id: str | None = option(
        COLUMN, "column of codes in `boundaries`, if it is not named as the id is"
    )


def _format(value: Any) -> str:
    if (name := TEXT.convert(value).lower().lstrip(".")) not in FORMAT_NAMES:
        raise InputError(f"There is no format {name!r}. Use any of: {', '.join(FORMAT_NAMES)}.")
    return name


FORMAT_NAMES = ("csv", "xlsx", "gpkg", "parquet", "dta")
LEVEL = share()
FORMATS = option(
    several(replace(TEXT, convert=_format), commas=False),
    "formats to write as well as CSV: xlsx, gpkg, parquet, dta (Stata)",
    (),
)
SAVE_DRAWS = option(SWITCH, "write the joint draws of every total, in total_draws.csv", False)
ASSUMED_CRS = option(CRS, "coordinate system of any input that states none, such as EPSG:32633")


def seed(default: int) -> Any:
    return option(whole(0), "seed of all random numbers", default)

"""From a table of units to the people in every unit and district."""

from collections.abc import Callable, Sequence
from dataclasses import asdict
from typing import Any

from ...files.output import check_output, output_folder, write_run_record
from ...files.saved_fit import FILE_NAME
from ...files.sources import FilePath, about
from ...files.tables import ReadOptions, TableSource
from ...models.bottom_up import fit_population
from ...models.registry import DEFAULT_MODEL
from ..common.fitted import Fitted, plain_arguments
from ..common.output import check_formats, write_tables
from ..common.units import listed, read_units, stated_crs
from .result import Fit, load_fit

__all__ = ["Fit", "fit", "load_fit"]


def fit(
    units: TableSource,
    *,
    people: str,
    buildings: str,
    id: str | None = None,
    x: str | None = None,
    y: str | None = None,
    crs: Any = None,
    covariates: Sequence[str] | None = None,
    groups: Sequence[str] | None = None,
    model: str = DEFAULT_MODEL,
    totals_by: Sequence[str] = (),
    keep: Sequence[str] = (),
    boundaries: TableSource | None = None,
    boundary_id: str | None = None,
    formats: Sequence[str] = (),
    options: ReadOptions | None = None,
    out: FilePath | None = None,
    overwrite: bool = False,
    progress: Callable[[str], None] | None = None,
    **choices: Any,
) -> Fit:
    """Fit a bottom-up model to a table with one row for each unit. `people` is empty where none were counted.

    `covariates` is a list of columns, or "auto". `boundaries` are the units' polygons, joined on `id`.
    `keep` names further columns for the saved fit. `choices` are the command's other flags, such as
    `canopy`, `exponent`, `draws` and `seed`; `--no-field` is `field=False`.
    """
    columns = {"people": people, "buildings": buildings, "id": id, "x": x, "y": y, "crs": stated_crs(crs)}
    choices = columns | {"covariates": covariates, "groups": groups, "model": model} | choices
    totals_by, keep, formats = listed(totals_by), listed(keep), check_formats(formats)
    say = progress or (lambda message: None)
    check_output(out, overwrite, [units, boundaries])
    say("Reading the units")
    read = read_units(
        units,
        choices,
        labels=[*totals_by, *keep],
        boundaries=boundaries,
        boundary_id=boundary_id,
        options=options,
    )
    check_formats(formats, placed=read.places is not None)
    with about(units):
        fitted = fit_population(read.frame, read.settings, progress=say)
    say("Checking the fit")
    rest = {"totals_by": totals_by, "keep": keep, "boundaries": boundaries, "boundary_id": boundary_id}
    arguments = {"units": units, **choices, **rest, "formats": formats, "options": options}
    result = Fit(Fitted(fitted, read.places, fitted.check, plain_arguments(arguments), read.notices))
    if out is not None:
        with output_folder(out, overwrite, [units, boundaries]) as folder:
            say("Drawing the estimates")
            notices = result._outcome.notices
            say("Writing the results")
            write_tables(folder, result, formats, parameters=result.parameters)
            result.save(folder / FILE_NAME)
            # Defaults are spelt out, so that the run repeats even if they change. Coordinates stay as given.
            defaults = {
                name: value
                for name, value in asdict(read.settings).items()
                if arguments.get(name) is None and name not in columns
            }
            settings = arguments | defaults | {"exclude": listed(choices.get("exclude")), "out": out}
            write_run_record(folder, "fit", settings, checks=result._fitted.checks(), notices=notices)
    return result

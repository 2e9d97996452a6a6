"""Run mock surveys of a fully counted place, to see how precision grows with the sample."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ...errors import InputError, name_rows
from ...files.field.odk import read_sheet
from ...files.output import check_output, separately, write_bytes, write_table, write_text
from ...files.sources import source_name
from ...files.tables import about
from ...models.surveys.results import EVERYONE, Sweep
from ...models.surveys.roofs import FrameTotals
from ...models.surveys.sweep import compare_estimators, even_sizes, sweep_replicates, sweep_table
from ...options.calls import takes
from ...options.kinds import listed, whole
from ...options.option import read_as
from ...options.survey import SweepRequest
from .counts import NON_RESIDENTIAL
from .frame import check_match, residential_rows
from .notes import Notes, results_folder
from .visits import read_visits


@takes(SweepRequest)
def sweep(request: SweepRequest) -> Sweep:
    """Show how precision grows with the sample size, by mock surveys of a fully counted place.

    Each size is bootstrapped from the `census`, for the occupancy estimator and, with `roof_area`, for the
    rooftop-area estimator.

    Returns
    -------
    Sweep
        `table` has the intervals at each size, and `comparison` compares the widths of the two estimators.

    Examples
    --------
    >>> import pandas as pd
    >>> import popspde
    >>> census = pd.DataFrame({"people": [4, 0, 7, 5, 2] * 20})
    >>> popspde.survey.sweep(census, people="people", sizes=[20, 50]).true_total
    360.0
    """
    notes, sampled = Notes(), request.sampled or request.scale
    check_output(request.out, request.overwrite, [request.census])
    with about(request.census):
        values, homes = _read_census(request, notes)
        kinds = {"all": values, "residential": values[homes]}
        frame, scaled = kinds[sampled], kinds[request.scale]
        sizes = _sizes(request.sizes or (), request.steps, len(frame))
    if not homes.all():
        check_match(sampled, request.scale, notes)
    to = FrameTotals(len(scaled), len(frame), scaled[:, 1].sum() if request.roof_area else None)
    request.say(f"Bootstrapping {len(sizes)} sample sizes")
    totals = sweep_replicates(frame, to, sizes, request.replicates, request.seed, request.scheme)
    table = sweep_table(totals, frame, to)
    result = Sweep(
        table,
        compare_estimators(table, len(frame)),
        pd.DataFrame({f"{estimator}_{size}": drawn for (estimator, size), drawn in totals.items()}),
        float(values[:, 0].sum()),
        len(frame),
        request.scheme,
        request.seed,
        notes.final(),
        notes.warnings,
    )
    if request.out is not None:
        _write(result, request, notes)
    return result


def _read_census(request: SweepRequest, notes: Notes) -> tuple[np.ndarray, np.ndarray]:
    """People and any roof area for each structure, and which structures are residential."""
    houses, areas = read_visits(request.census, request, notes)
    people, use = houses.counts[EVERYONE], request.use
    if people.isna().any():
        raise InputError(
            f"There is no count in {name_rows(people.index[people.isna()])}, and a sweep needs every "
            "structure counted. Fill them in or delete them. For a sample, use `survey roofs` or `survey "
            "size`."
        )
    homes = (houses.outcome != NON_RESIDENTIAL).to_numpy()
    if use:
        uses = read_sheet(request.census, [use], request.options).text(use)
        homes = residential_rows(uses, listed(request.residential))
    if (occupied := ~homes & (people > 0)).any():
        notes.add(f"People live in structures that are not residential: {name_rows(people.index[occupied])}.")
    return np.column_stack([people] if areas is None else [people, areas]), homes


def _sizes(sizes: Sequence[int], steps: int, population: int) -> list[int]:
    if population < 2:
        raise InputError(f"A sweep needs at least 2 structures to sample from, and there are {population}.")
    for size in sizes:
        read_as(whole(2, population), size, f"With {population:,} structures to sample from, one of --sizes")
    return sorted(set(sizes)) or even_sizes(population, steps)


def _write(result: Sweep, request: SweepRequest, notes: Notes) -> None:
    from ...reports.charts.figure import as_file
    from ...reports.survey.figures import sweep_figure
    from ...reports.survey.report import sweep_report

    with results_folder("sweep", request, notes) as folder:
        write_table(result.table, folder / "sweep.csv")
        if len(result.comparison):
            write_table(result.comparison, folder / "comparison.csv")
        if request.save_replicates:
            write_table(result.replicates, folder / "replicates.csv")
        chart = sweep_figure(result)
        write_bytes(folder / "sweep.png", as_file(chart))
        title = request.title or source_name(request.census)
        with separately("report.html"):
            write_text(folder / "report.html", sweep_report(result, title, chart))

"""Choose the units to survey, and say what precision they buy."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ...errors import Note
from ...files.output import check_output, output_folder, separately, write_run_record, write_table, write_text
from ...files.tables import about, unused_flags
from ...models.planning.design import Wave, plan_wave
from ...models.planning.frame import read_frame
from ...models.planning.tables import area_table, precision_table
from ...options.calls import takes
from ...options.plan import SurveyPlanRequest
from ...reports.plan.wording import assumptions, summary
from .field import write_field_files
from .inputs import read_inputs
from .lists import field_list, unit_table
from .returned import with_returned


@dataclass(frozen=True, repr=False)
class SurveyPlan:
    """One wave of a survey.

    `units` is the table that was given, with `selected`, `probability` and `weight`. `totals` has each area's
    `expected_cv`, and `precision` that of smaller and larger waves. `sample` is the list for the field.
    """

    units: pd.DataFrame
    totals: pd.DataFrame
    precision: pd.DataFrame
    sample: pd.DataFrame
    notices: list[str]
    _summary: str = field(repr=False)

    def __repr__(self) -> str:
        return self._summary


@takes(SurveyPlanRequest)
def plan(request: SurveyPlanRequest) -> SurveyPlan:
    """Draw a probability sample of units for a number, a budget or a target CV, and forecast its precision.

    Large and cheap units, and those of small areas, are drawn more often. The sample is spread over the map
    and the covariates. With `people` or `returned`, it is the next wave, and the weights are for all waves.

    Returns
    -------
    SurveyPlan
        `units` has `selected`, `probability` and the `weight` to give to `fit`. `totals` has each area's
        `expected_cv`, and `sample` lists the units and their reserves.

    Examples
    --------
    >>> import popspde
    >>> units = popspde.simulate(size=300).units.drop(columns="people")
    >>> result = popspde.plan(units, buildings="buildings", x="lon", y="lat", totals_by=["province"], size=60)
    >>> int(result.units["selected"].sum())
    60
    """
    check_output(request.out, request.overwrite, request.inputs(), ["units.csv", "sample.csv"])
    request.say("Reading the units")
    inputs = read_inputs(request)
    inputs = inputs if request.returned is None else with_returned(inputs)
    notices = inputs.notices
    notices += unused_flags()
    request.say("Drawing the sample")
    with about(request.units):
        frame = read_frame(inputs.table, inputs.request, inputs.plane(), notices)
    wave = plan_wave(frame, request, notices)
    totals, precision = area_table(wave), precision_table(wave)
    if not request.cost:
        totals["cost"] = precision["cost"] = np.nan
    notices += [assumptions(wave.expected, request), *_remarks(wave, request)]
    units = unit_table(inputs, wave)
    sample = field_list(inputs, units, wave)
    result = SurveyPlan(units, totals, precision, sample, notices, summary(totals, wave, request))
    if request.out is not None:
        from ...reports.plan.report import plan_report

        request.say("Writing the results")
        with output_folder(request.out, request.overwrite, request.inputs()) as folder:
            write_table(units, folder / "units.csv")
            write_table(totals, folder / "totals.csv")
            if request.draws_wave:
                write_table(precision, folder / "precision.csv")
                write_table(sample, folder / "sample.csv")
                write_field_files(folder, inputs, sample)
            with separately("report.html"):
                page = plan_report(totals, precision, wave, inputs.places, request, notices)
                write_text(folder / "report.html", page)
            write_run_record(folder, "plan", request.recorded(), notices=notices)
    return result


def _remarks(wave: Wave, request: SurveyPlanRequest) -> list[str]:
    frame, remarks = wave.frame, list[str]()
    if unreachable := np.count_nonzero(frame.unreachable & ~frame.counted):
        remarks.append(
            f"{unreachable:,} of the units cannot be reached. No weight stands for them, so their estimates "
            "will rest on the model alone. The forecast allows for that, and `unreachable_share` in the "
            "totals shows where they are."
        )
    if frame.counted.any() and request.out is not None:
        remarks.append(Note("Keep this folder private: its tables hold the head counts of single units."))
    return remarks

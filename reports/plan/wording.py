"""The sentences that a plan's report and its printed summary share."""

import pandas as pd

from ...errors import Note
from ...models.planning.anticipation import ASSUMED, Anticipation
from ...models.planning.design import Wave
from ...options.plan import SurveyPlanRequest
from ..page import format_value


def assumptions(expected: Anticipation, request: SurveyPlanRequest) -> str:
    """A warning if the forecast rests on a guess that the user did not make."""
    source = "as given" if request.unit_cv else expected.source
    text = (
        f"The forecast takes an average unit's people to have a CV of {expected.unit_cv:.2f} around their "
        f"prediction ({source}), and those of an unsurveyed area a CV of {expected.area_cv:.2f}."
    )
    if source != ASSUMED:
        return Note(f"{text} To change them, give --unit-cv and --area-cv.")
    return (
        f"{text} The first is about 0.2 where buildings are dwellings, and about 0.5 where they are "
        "footprints, and every CV follows it. Set it with --unit-cv, or learn it from a first wave."
    )


def summary(totals: pd.DataFrame, wave: Wave, request: SurveyPlanRequest) -> str:
    whole = totals.iloc[0]
    lines = [f"{whole['surveyed_units']:,} units are counted."] * bool(whole["surveyed_units"])
    if request.draws_wave:
        cost = f", at a cost of {format_value(whole['cost'])}" if request.cost else ""
        lines.append(
            f"Drew {whole['selected']:,} of {whole['units']:,} units{cost}, and "
            f"{(wave.reserves > 0).sum():,} in reserve (seed {request.seed})."
        )
    for level, areas in totals.groupby("level", sort=False):
        cvs = areas["expected_cv"]
        if len(areas) == 1:
            lines.append(f"Expected CV of {level}: {cvs.max():.1%}")
        else:
            lines.append(f"Expected CV by {level}: median {cvs.median():.1%}, highest {cvs.max():.1%}")
    return "\n".join(lines)

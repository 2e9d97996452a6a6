"""Estimate a population from a random sample of roofs."""

import pandas as pd

from ...errors import InputError, Note, name_rows
from ...files.output import check_output
from ...files.tables import about
from ...models.surveys.fits import fit_roofs, total_if_occupied
from ...models.surveys.results import EVERYONE, Estimate
from ...models.surveys.roofs import FrameTotals
from ...options.calls import takes
from ...options.survey import RoofsRequest
from .counts import EMPTY, MISSING, NON_RESIDENTIAL, UNUSED, Houses
from .estimates import assemble, write_estimate
from .frame import read_frame, sampled_from
from .notes import Notes
from .visits import read_visits


@takes(RoofsRequest)
def roofs(request: RoofsRequest) -> Estimate:
    """Estimate a population from a simple random sample of roofs.

    The estimate is the mean number of people under a sampled roof, times the number of mapped `roofs` or
    `structures`. The rooftop-area estimator uses the ratio of people to roof area instead.

    Returns
    -------
    Estimate
        `estimate`, `lower` and `upper` give the total and its interval, and `groups` those of each
        subgroup.

    Examples
    --------
    >>> import pandas as pd
    >>> import popspde
    >>> sheet = pd.DataFrame({"people": [4, 0, 7, 5]})
    >>> round(popspde.survey.roofs(sheet, people="people", structures=100).estimate)
    400
    """
    notes, survey = Notes(), request.survey
    check_output(request.out, request.overwrite, [survey, request.roofs, request.area])
    houses, areas = read_visits(survey, request, notes, request.subgroup, request.id)
    to, sampled = _sampling_frame(houses, request, notes)
    with about(survey):
        fits = fit_roofs(houses.counts, areas, to, request.replicates, request.seed)
    _check_response(houses, fits[EVERYONE, request.estimator][0].estimate, notes)
    _check_areas(areas, to, notes)
    details = {
        "people_per_house": houses.counts[EVERYONE].mean(),
        "empty": int(houses.outcome.isin([EMPTY, NON_RESIDENTIAL]).sum()),
        "missing": int((houses.outcome == MISSING).sum()),
        "structures": to.structures,
        "total_roof_area": to.area,
        "scale": request.scale,
        "sampled": sampled,
    }
    rows = houses.counts.add_prefix("people_").rename(columns={f"people_{EVERYONE}": "people"})
    rows = rows.assign(outcome=houses.outcome, **({} if areas is None else {"roof_area": areas}))
    notes.left_out |= houses.outcome.map({MISSING: "no count", UNUSED: "not used"}).dropna().to_dict()
    result = assemble("roofs", fits, rows, details, to.population, request, notes)
    if request.out is not None:
        write_estimate(result, request, notes)
    return result


def _sampling_frame(houses: Houses, request: RoofsRequest, notes: Notes) -> tuple[FrameTotals, str]:
    """What the sample is scaled up to, and which structures it was drawn from."""
    scale = request.scale
    counts, totals = read_frame(request, notes)
    sampled = sampled_from(houses.outcome, counts, request.sampled, scale, notes)
    population, visited = round(counts.get(sampled, counts[scale])), int((houses.outcome != UNUSED).sum())
    if visited > population:
        with about(request.survey):
            raise InputError(
                f"The survey has {visited:,} roofs (to row {houses.outcome.index[-1]}), but there are only "
                f"{population:,} to sample from. Check --roofs or --structures, and look for repeated rows."
            )
    if request.roof_area and scale not in totals:
        raise InputError(
            f"--roof-area needs the roof area of {scale} structures: give --roof-area-field, "
            "--total-roof-area or roofs as "
            f"polygons{', with --use or --residential-area-share' if scale == 'residential' else ''}."
        )
    return FrameTotals(counts[scale], population, totals.get(scale)), sampled


def _check_response(houses: Houses, estimate: float, notes: Notes) -> None:
    missing, people = houses.outcome == MISSING, houses.counts[EVERYONE].dropna()
    if missing.any() and estimate > 0:
        higher = total_if_occupied(estimate, people, int(missing.sum()))
        notes.add(
            Note(
                f"There is no count for {name_rows(missing.index[missing])}; left out, not taken as empty."
                + f" Were they all lived in like the other homes, the estimate would be {higher:,.0f}."
                * bool((people == 0).any())
            )
        )
    share = missing.sum() / (missing.sum() + len(people))
    notes.check(
        "good_response", share <= 0.1, f"{share:.0%} of the roofs gave no count, which may bias the estimate."
    )


def _check_areas(areas: pd.Series | None, scale: FrameTotals, notes: Notes) -> None:
    if areas is not None and scale.area:
        sample, mapped = areas[areas > 0].mean(), scale.area / scale.structures
        notes.check(
            "roof_areas_agree",
            0.5 < sample / mapped < 2,
            f"Sampled roofs average {sample:,.1f} m² but mapped ones {mapped:,.1f} m². Check that both are "
            "in square metres and measured alike.",
        )

"""Use a fit on new units, on rasters, or for other totals."""

from dataclasses import replace

from ...files.output import check_output
from ...models.draws.groups import Crossing
from ...options.calls import takes
from ...options.predict import PredictRequest
from ...options.workers import WorkerOptions
from ...results.arguments import plain_arguments
from ...workers.choice import choose_workers
from ..common.output import optional_folder, record_result, write_result
from ..common.shares import shares_asked
from ..views import Prediction, ResultView
from .age_sex import age_sex_table, group_sums
from .stages import estimate, open_fit, read_job, with_fit_path


@takes(PredictRequest)
def predict(request: PredictRequest) -> Prediction:
    """Use a fit for new units, for the cells of rasters, or for other totals of the fitted units.

    Nothing is fitted again. Totals are sums of joint posterior draws, so their intervals allow for the
    correlation between places. Rasters are written only to `out`.

    Returns
    -------
    Prediction
        The estimates, with their intervals, are in `units`, `totals` and any `age_sex`. `notices` holds the
        warnings and notes.

    Examples
    --------
    >>> import popspde
    >>> units = popspde.simulate(size=300).units
    >>> fit = popspde.fit(units, people="people", buildings="buildings", model="bhm")
    >>> totals = popspde.predict(fit, totals_by=["district"], threshold=5000).totals
    """
    request = with_fit_path(request)
    check_output(
        request.out,
        request.overwrite,
        request.inputs(),
        ["totals.csv", *["units.csv"] * (not request.rasters)],
    )
    notices = list[str]()
    shares, request = shares_asked(request, notices)
    sums = group_sums(shares.groups, request.ages) if shares else None
    job, ground = read_job(request, open_fit(request), choose_workers(request, usual=1), one_time=False)
    job.notices += notices
    job.crossing = Crossing() if shares else None
    with optional_folder(request) as folder:
        result, settings = estimate(job, ground, folder), job.sampler.settings
        if shares:
            result.age_sex = age_sex_table(job, result, shares, request.age_sex_by, sums)
        request = replace(request, draws=settings.draws, seed=settings.seed, level=settings.level)
        result.arguments = plain_arguments(request)
        if folder is not None:
            request.say("Writing the results")
            write_result(folder, result, request.formats, request.save_draws)
            unsaved = ["fit"] * isinstance(request.fit, ResultView)  # It has no name to record.
            record_result(folder, "predict", request, result, [*WorkerOptions.declared, *unsaved])
    return Prediction(result)

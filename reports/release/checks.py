"""What each automatic check asks, in words that name no unit and no figure."""

from .language import Language


def check_name(_: Language, code: str) -> str:
    """A check that is not listed here goes by its code."""
    whole = _("Does the total agree with the survey's people per building?")
    influence = _("Are the estimates free of any one doubtful figure that moves them?")
    zoned = _("Does every settled place lie in a zone?")
    names = {
        "enough_surveyed": _("Were enough units surveyed to test the model?"),
        "intervals_cover": _("Do the intervals hold enough of the survey's counts?"),
        "mean_matches_survey": _("Does the model reproduce the survey's total?"),
        "mean_near_plug_in": _("Are the estimates free of a few very large draws?"),
        "beats_guessing": _("Does the model predict at least as well as a typical count does?"),
        "no_influential_count": influence,
        "no_influential_zone": influence,
        "no_influential_auxiliary_count": _("Is every partial count and proxy plausible?"),
        "auxiliary_counts_agree": _("Do the partial counts and the proxies agree with the head counts?"),
        "covariates_within_survey": _("Are the covariates within the range that was surveyed?"),
        "area_totals_match_survey": _("Does the model reproduce the survey's total in each area?"),
        "agrees_with_ratio_estimate": whole,
        "near_ratio_estimate": whole,
        "total_is_precise": _("Is the total precise?"),
        "no_wild_extrapolation": _("Is every estimate plausible beside the counts?"),
        "near_survey": _("Do most people live near the survey?"),
        "survey_like_other_units": _("Are the surveyed places like the others?"),
        "hidden_share_settled": _("Can the model tell hidden buildings from absent ones?"),
        "as_good_as_shares_by_buildings": _("Does the model share totals as well as building counts do?"),
        "zones_have_buildings": _("Does every inhabited zone have buildings?"),
        "zones_have_totals": _("Does every zone have an official total?"),
        "totals_have_zones": _("Does every official total have a zone?"),
        "units_have_zones": zoned,
        "cells_have_zones": zoned,
    }
    steps = {
        "people": _("Model of people"),
        "buildings": _("Model of buildings"),
        "change": _("Model of change"),
    }
    of_steps = {
        "converged": _("Did the fit converge?"),
        "hyperparameters_finite": _("Did its parameters stay within their limits?"),
        "nearly_normal": _("Does the normal approximation hold?"),
        "fixed_priors_vague": _("Do the data, and not the priors, set the effects?"),
        "field_mesh_fine_enough": _("Is the mesh fine enough for the spatial field?"),
    }
    step, _mark, rest = code.partition("_")
    return f"{steps[step]}. {of_steps[rest]}" if step in steps and rest in of_steps else names.get(code, code)

"""A fit's parameters as tables."""

import numpy as np
import pandas as pd

from ...errors import Note, name_some
from ..draws.summaries import summarise_draws
from .data.roster import RosterPlaces
from .fit import HouseholdFit

_STEPS = {
    "size": ("alpha_mean", "alpha_spread", "mu_mean", "mu_spread", "sigma_mean", "sigma_spread"),
    "age_sex": ("concentration",),
    "buildings": ("per_building_mean", "per_building_spread"),
}


def summarise(draws: np.ndarray) -> pd.DataFrame:
    """One row for each item of a (draws, ...) array, in C order."""
    return summarise_draws(draws.reshape(len(draws), -1).T)


def cross(*tables: pd.DataFrame) -> pd.DataFrame:
    """Every combination of rows, the last table's changing fastest."""
    return tables[0] if len(tables) == 1 else tables[0].merge(cross(*tables[1:]), how="cross")


def _cells(places: RosterPlaces) -> pd.DataFrame:
    areas = pd.DataFrame({"region": np.array(places.regions)[places.region_of_area], "area": places.areas})
    return cross(pd.DataFrame({"settlement": places.settlements}), areas)


def size_table(fit: HouseholdFit) -> pd.DataFrame:
    """People per household and its two parts, beside the roster's weighted means."""
    single, several = fit.tallies.single, fit.tallies.several
    alone = np.where(single.rows > 0, single.means[:, 0], np.nan)
    observed = {
        "people_per_household": ("people_per_household", 1 + (1 - alone) * several.means[:, 0]),
        "single_person_share": ("alpha", alone),
        "other_members": ("others", np.where(several.rows > 0, several.means[:, 0], np.nan)),
    }
    parts = [
        _cells(fit.places)
        .assign(households=single.rows, quantity=quantity, observed=seen)
        .join(summarise(fit.draws[name]))
        for quantity, (name, seen) in observed.items()
    ]
    return pd.concat(parts, ignore_index=True)


def age_sex_table(fit: HouseholdFit) -> pd.DataFrame:
    places, design = fit.places, fit.tallies.age_sex
    strata = cross(pd.DataFrame({"settlement": places.settlements}), pd.DataFrame({"region": places.regions}))
    table = cross(strata.assign(persons=design.rows), fit.groups.table())
    table["design_effect"] = (design.effect * (design.rows / np.maximum(design.kish, 1))[:, None]).ravel()
    table["observed"] = design.means.ravel()
    table.loc[table["persons"] == 0, ["design_effect", "observed"]] = np.nan
    return table.join(summarise(fit.draws["shares"]))


def per_building_table(fit: HouseholdFit) -> pd.DataFrame:
    zones = fit.zones
    assert zones is not None
    table = cross(pd.DataFrame({"settlement": zones.kinds}), pd.DataFrame({"unit": zones.units}))
    table["buildings"] = np.bincount(zones.kind * len(zones.units) + zones.unit, zones.buildings, len(table))
    table = table.join(summarise(fit.draws["households_per_building"]))
    return table[table["buildings"] > 0].reset_index(drop=True)


def parameter_table(fit: HouseholdFit) -> pd.DataFrame:
    parts = []
    for step, names in _STEPS.items():
        kinds = fit.zones.kinds if step == "buildings" and fit.zones else fit.places.settlements
        for name in filter(fit.draws.__contains__, names):
            labels = [name] if fit.draws[name].ndim == 1 else [f"{name}[{kind}]" for kind in kinds]
            parts.append(pd.DataFrame({"step": step, "name": labels}).join(summarise(fit.draws[name])))
    return pd.concat(parts, ignore_index=True).drop(columns="median")


def gap_notices(fit: HouseholdFit) -> list[str]:
    """Say where a settlement type was not sampled in an area that otherwise was."""
    rows = fit.tallies.single.rows.reshape(len(fit.places.settlements), -1)
    kinds, areas = np.nonzero((rows == 0) & rows.any(0))
    gaps = [f"{fit.places.settlements[t]} {fit.places.areas[g]}" for t, g in zip(kinds, areas, strict=True)]
    notice = Note(
        f"The roster has no households in {len(gaps):,} of {rows.size:,} pairs of settlement type and area "
        f"({name_some(gaps)}). Their values are predicted from the other areas."
    )
    return [notice] if gaps else []

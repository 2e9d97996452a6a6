"""Which structures a sample was drawn from, and what it is scaled up to."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ...errors import InputError, Note, name_rows, name_some
from ...files.tables import about
from ...labels import label_key, label_keys
from ...options.kinds import listed
from ...options.survey import RoofsRequest
from .counts import EMPTY, NON_RESIDENTIAL, OCCUPIED
from .ground import read_ground
from .notes import Notes

_UNLIKELY = 0.01


def residential_rows(uses: pd.Series, residential: Sequence[str]) -> np.ndarray:
    """Whether each structure's use is one of the `residential` ones."""
    known = name_some(map(repr, uses.dropna().unique()), 12)
    keys, wanted = label_keys(uses), [label_key(use) for use in residential]
    if not wanted:
        raise InputError(f"Say with --residential which of the uses in {uses.name!r} are homes: {known}.")
    if absent := [use for use, key in zip(residential, wanted, strict=True) if key not in set(keys)]:
        raise InputError(f"Column {uses.name!r} never has {absent[0]!r}. Give --residential from: {known}.")
    if (blank := keys == "").any():
        raise InputError(
            f"Column {uses.name!r} is empty in {name_rows(uses.index[blank])}. Give each its use."
        )
    return np.isin(keys, wanted)


def measured_areas(areas: pd.Series) -> np.ndarray:
    if (unmeasured := ~(areas > 0)).any():
        raise InputError(
            f"The roof area{f' in {areas.name!r}' if areas.name else ''} is zero, negative or blank for "
            f"{unmeasured.sum():,} of {len(areas):,} roofs: {name_rows(areas.index[unmeasured])}. "
            "Measure them, or leave roof areas out and estimate by occupancy."
        )
    return areas.to_numpy(float)


def check_match(sampled: str, scale: str, notes: Notes, evidence: str = "") -> None:
    words = {"all": "all structures", "residential": "residential structures only"}
    notes.check(
        "sample_matches_scale",
        sampled == scale,
        f"The sample is of {words[sampled]}{evidence} but is scaled up to {words[scale]}, so the estimate "
        f"is too {'high' if scale == 'all' else 'low'} however large the sample. Use --scale {sampled}.",
    )


def read_frame(request: RoofsRequest, notes: Notes) -> tuple[dict[str, float], dict[str, float]]:
    """The number of structures and their roof area, for all of them and for the residential, where known."""
    field, use = request.roof_area_field, request.use
    footprints = bool(request.roof_area) and not field and not request.total_roof_area
    _, mapped = read_ground(request, notes, field, use, locate=footprints)
    counts: dict[str, Any] = {"all": len(mapped.frame) if mapped else request.structures}
    totals = {"all": request.total_roof_area} if request.total_roof_area else {}
    if mapped:
        with about(request.roofs):
            kind = "all"
            if use:
                homes = residential_rows(mapped.frame[use], listed(request.residential))
                counts["residential"] = int(homes.sum())
                if request.scale == "residential":
                    kind, mapped = "residential", mapped.only(homes)
            areas = mapped.frame[field] if field else mapped.footprint_areas() if footprints else None
            if areas is not None:
                totals[kind] = measured_areas(areas).sum()
    for known, share in ((counts, request.residential_share), (totals, request.residential_area_share)):
        if share and "all" in known:
            known["residential"] = share * known["all"]
            if request.scale == "residential":
                notes.add(
                    Note("The residential share is taken as exact: the interval leaves out any error in it.")
                )
    return counts, totals


def sampled_from(
    outcome: pd.Series, counts: Mapping[str, float], stated: str | None, scale: str, notes: Notes
) -> str:
    """What the sample was drawn from: as stated, else as its own rows show, else what it is scaled up to."""
    others, answered = outcome == NON_RESIDENTIAL, int(outcome.isin([OCCUPIED, EMPTY, NON_RESIDENTIAL]).sum())
    if others.any():
        check_match("all", scale, notes, f" (non-residential: {name_rows(outcome.index[others])})")
        return "all"
    all_lived_in = not (outcome == EMPTY).any()
    if stated is None and "residential" in counts:
        share = counts["residential"] / counts["all"]
        if all_lived_in and share**answered < _UNLIKELY:
            check_match("residential", scale, notes, " (every roof in it is lived in)")
            return "residential"
        if scale == "residential" and not all_lived_in:
            notes.add(
                "The roofs with nobody were taken to be empty homes. If some are shops or sheds, the "
                "sample is of all structures and the estimate is too low: use --scale all."
            )
    elif stated is None and all_lived_in and answered >= 30:
        notes.add(
            "Every sampled roof is lived in. If empty or non-residential ones were passed over, the "
            "estimate is too high: record them as 0, or use --scale residential."
        )
    check_match(stated or scale, scale, notes)
    return stated or scale

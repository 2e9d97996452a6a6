"""Which structures a sample was drawn from, and what it is scaled up to."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..errors import InputError, name_rows, name_some
from ..labels import label_key, label_keys
from .survey_settings import Notes

KINDS = ("all", "residential")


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

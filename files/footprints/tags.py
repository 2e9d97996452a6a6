"""The columns by which a publisher says that a feature is not a building of its own, or gives its area."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from ..tables.headers import name_key

AREA = "area_in_meters"
TAGS = ("building", "building:part", "building_id", "is_underground", "type", AREA)
REASONS = ("part of a building", "underground", "not tagged as a building")
_USUAL_TAGS = ("yes", "house", "residential", "apartments", "hut", "detached")


def tag_columns(names: Iterable[str]) -> dict[str, str]:
    """The tag that each of these columns is, if any, whatever its case, or as a shapefile cuts it short."""
    known = {name_key(tag[:length]): tag for tag in TAGS for length in (10, None)}
    by_tag = {known[name_key(name)]: name for name in reversed(list(names)) if name_key(name) in known}
    return {name: tag for tag, name in by_tag.items()}


def kinds(frame: pd.DataFrame) -> pd.DataFrame:
    """For each feature: what its tags say. They are judged for a whole file, by `not_buildings`."""

    def text(name: str) -> pd.Series:
        if name not in frame:
            return pd.Series("", frame.index)
        return frame[name].astype(object).where(frame[name].notna(), "").map(str).str.lower()

    tag = text("building")
    # In Overture's schema, only a part has a `building_id`. In a user's own, any building may.
    overture_part = (text("type") == "building_part") | (
        (text("building_id") != "") & ("is_underground" in frame)
    )
    return pd.DataFrame(
        {
            "usual_tag": tag.isin(_USUAL_TAGS),
            "untagged": tag.isin(["", "no"]),
            "part": overture_part | (tag.isin(["", "no"]) & ~text("building:part").isin(["", "no"])),
            "underground": text("is_underground").isin(["true", "1", "1.0"]),
        }
    )


def not_buildings(found: pd.DataFrame) -> dict[str, np.ndarray]:
    """By reason. A column named `building` is OpenStreetMap's tag only if it has that tag's usual values."""
    untagged = found["untagged"] & found["usual_tag"].any()
    marks = (found["part"], found["underground"], untagged)
    return {reason: mark.to_numpy() for reason, mark in zip(REASONS, marks, strict=True)}

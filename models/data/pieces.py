"""The parts that a unit of one time has in the units of another, where boundaries changed."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from ..saved_keys import SavedKeys

Array = np.ndarray


@dataclass(frozen=True)
class Pieces:
    """One entry for each piece. The shares of a division, which cuts up one source, add up to 1."""

    divisions: Array
    sources: Array  # the key of the unit that is cut up
    times: Array  # that of the source
    units: Array  # the key of the unit that has the piece at another time, or `NO_UNIT`
    shares: Array  # of the source's people
    by_area: Array  # whether the share rests on areas, and not on buildings alone

    @classmethod
    def joined(cls, parts: Sequence["Pieces | None"]) -> "Pieces | None":
        """Their divisions are numbered afresh."""
        if not (some := [part for part in parts if part and len(part.shares)]):
            return None
        starts = np.cumsum([0, *(part.divisions.max() + 1 for part in some[:-1])])
        divisions = np.concatenate([part.divisions + at for part, at in zip(some, starts, strict=True)])
        others = (np.concatenate([getattr(part, field.name) for part in some]) for field in fields(cls)[1:])
        return cls(divisions, *others)


PIECE_KEYS = SavedKeys(Pieces, "divisions", "sources", "times", "units", "shares", "by_area")

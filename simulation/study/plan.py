"""Which fits a study holds, and which of them fall to a shard."""

import re
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple, Self

from ...errors import InputError
from ...options.study import StudyRequest


class FitKey(NamedTuple):
    replicate: int
    survey_coverage: float
    satellite_coverage: float
    method: str

    def __str__(self) -> str:
        return (
            f"{self.method} (replicate {self.replicate}, survey {self.survey_coverage:g}, "
            f"satellite {self.satellite_coverage:g})"
        )


@dataclass(frozen=True)
class Shard:
    number: int  # From 1.
    of: int
    before: int = 0  # The batches of the earlier combinations of a sweep, which were dealt first.

    @classmethod
    def parse(cls, text: str | None) -> Self:
        """`I/N`. Shard 0 is shard N, so that a job array may count from 0 or from 1."""
        if text is None:
            return cls(1, 1)
        parts = re.fullmatch(r"\s*(\d+)\s*/\s*(\d+)\s*", str(text))
        if not parts or int(parts[1]) > int(parts[2]) or int(parts[2]) == 0:
            raise InputError(f"shard must be I/N with I from 1 to N, such as 3/8, not {text!r}.")
        return cls(int(parts[1]) or int(parts[2]), int(parts[2]))

    def __str__(self) -> str:
        return f"{self.number}/{self.of}"


WHOLE = Shard(1, 1)


@dataclass(frozen=True)
class StudyPlan:
    methods: tuple[str, ...]
    survey: tuple[float, ...]
    satellite: tuple[float, ...]
    replicates: int

    @classmethod
    def checked(cls, methods: list[str], survey: object, satellite: object, replicates: int) -> Self:
        return cls(
            tuple(methods), _coverages("survey", survey), _coverages("satellite", satellite), replicates
        )

    def fits(self) -> list[FitKey]:
        """In the order of the tables."""
        replicates = range(1, self.replicates + 1)
        return [FitKey(*key) for key in product(replicates, self.survey, self.satellite, self.methods)]

    def batches(self, shard: Shard = WHOLE) -> list[list[FitKey]]:
        """The fits of each replicate and satellite coverage. They share step 1, so they stay together."""
        pairs = list(product(range(1, self.replicates + 1), self.satellite))
        return [
            [
                FitKey(replicate, survey, satellite, method)
                for survey in self.survey
                for method in self.methods
            ]
            for replicate, satellite in pairs[(shard.number - 1 - shard.before) % shard.of :: shard.of]
        ]


def _coverages(name: str, values: object) -> tuple[float, ...]:
    # Rounding makes 0.1 * 7 the 0.7 that was meant, in file names and when compared with ranks.
    read = StudyRequest.declared[name].read
    return tuple(sorted(set(read([round(value, 6) for value in read(values)]))))

"""Did the chains converge? R-hat and effective sample sizes by ArviZ, and divergences."""

import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ....errors import ConvergenceError

HIGHEST_RHAT, LOWEST_ESS = 1.01, 400
_HOPELESS_RHAT, _HOPELESS_DIVERGENCES = 1.1, 0.05
_MEND = "Raise --warmup and --samples. With very few areas, narrower priors also help (--prior)."


@dataclass(frozen=True)
class Diagnostics:
    table: pd.DataFrame  # parameter, count, rhat, ess_bulk, ess_tail: the worst of each kind of parameter
    chains: int
    draws: int
    divergences: int

    @property
    def rhat(self) -> float:
        return float(self.table["rhat"].max())

    @property
    def ess(self) -> float:
        return float(self.table[["ess_bulk", "ess_tail"]].min(axis=None))

    @property
    def passed(self) -> bool:
        return not self.failures()

    def failures(self) -> list[str]:
        worst = self.table.loc[self.table["rhat"].idxmax(), "parameter"]
        checks = [
            (self.rhat >= HIGHEST_RHAT, f"R-hat is {self.rhat:.3f} for {worst} (limit {HIGHEST_RHAT})"),
            (self.ess < LOWEST_ESS, f"an effective sample size is {self.ess:.0f} (least {LOWEST_ESS})"),
            (self.divergences > 0, f"{self.divergences:,} of {self.draws:,} transitions diverged"),
        ]
        return [failure for failed, failure in checks if failed]

    def notices(self, fit: str = "The fit") -> list[str]:
        failed = "; ".join(self.failures())
        return [f"{fit} failed its convergence checks: {failed}. {_MEND}"] if failed else []

    def require_usable(self) -> None:
        if self.rhat > _HOPELESS_RHAT or self.divergences > _HOPELESS_DIVERGENCES * self.draws:
            raise ConvergenceError(f"The chains did not converge: {'; '.join(self.failures())}. {_MEND}")

    def summary(self) -> dict[str, float | int | bool]:
        names = ("passed", "rhat", "ess", "divergences", "chains", "draws")
        return {name: getattr(self, name) for name in names}


@contextmanager
def _quiet_arviz() -> Iterator[Any]:
    """ArviZ announces its next version, and would compile a kernel for a variance in every run."""
    with warnings.catch_warnings(), ExitStack() as restoring:
        warnings.simplefilter("ignore")
        import arviz

        if (switch := getattr(arviz, "Numba", None)) and switch.numba_flag:
            switch.disable_numba()
            restoring.callback(switch.enable_numba)
        yield arviz


def diagnose(draws: dict[str, np.ndarray], chains: int, divergences: int) -> Diagnostics:
    """`draws` holds the chains end to end."""
    import xarray

    with _quiet_arviz() as arviz:
        by_chain = xarray.Dataset(
            {
                name: (("chain", "draw", f"{name}_item"), values.reshape(chains, len(values) // chains, -1))
                for name, values in draws.items()
            }
        )
        rhat = arviz.rhat(by_chain)
        bulk, tail = (arviz.ess(by_chain, method=method) for method in ("bulk", "tail"))
    rows = [
        {
            "parameter": name,
            "count": rhat[name].size,
            "rhat": float(rhat[name].fillna(np.inf).max()),
            "ess_bulk": float(bulk[name].fillna(0).min()),
            "ess_tail": float(tail[name].fillna(0).min()),
        }
        for name in draws
    ]
    return Diagnostics(pd.DataFrame(rows), chains, len(next(iter(draws.values()))), divergences)

"""How often the engine's 95% intervals hold the true linear predictor, over simulated replicates.

Each replicate draws new effects and responses for 400 rows, and hides a quarter of the responses. The fit
uses the default priors. A hurdle model has a line for each part: the presence, and then the size.
Exits with 1 if a case's coverage lies outside 92% to 98%.
"""

import argparse
import sys

import numpy as np
import pandas as pd
import shapely

from popspde import spde
from popspde.spde.terms.barrier import BarrierMatrices

ROWS, HIDDEN, RANGE, SD, SIDE = 400, 100, 4.0, 0.7, 8
WALL = shapely.box(4.5, -20, 5.5, 7)
CASES = ("slope", "time", "barrier", "bym2", "tweedie", "student", "hurdle")
PLACES = pd.DataFrame(np.random.default_rng(0).uniform(0, 10, (2 * ROWS, 2)), columns=["east", "north"])
PLACES = PLACES[~shapely.contains_xy(WALL, *PLACES.to_numpy().T)][:ROWS].reset_index(drop=True)


def areas(random: np.random.Generator) -> tuple[np.ndarray, list[tuple[int, int]]]:
    """A BYM2 effect with mixing 0.7 on a grid of areas and four islands, and the pairs of neighbours."""
    count = SIDE**2
    pairs = [(at, at + 1) for at in range(count) if (at + 1) % SIDE]
    pairs += [(at, at + SIDE) for at in range(count - SIDE)]
    root = np.linalg.pinv([np.eye(count)[one] - np.eye(count)[other] for one, other in pairs], 1e-9)
    root /= np.exp(np.log(np.linalg.norm(root, axis=1)).mean())
    shared = np.r_[root @ random.normal(size=len(pairs)), random.normal(size=4)]
    return SD * (0.7**0.5 * shared + 0.3**0.5 * random.normal(size=len(shared))), pairs


def effect_of(case: str, data: pd.DataFrame, mesh: spde.Mesh, random: np.random.Generator) -> tuple:
    """The true effect at each row, and the term that estimates it."""
    basis, fields = mesh.project(PLACES), spde.simulate_field(mesh, range=RANGE, sd=SD, seed=random, draws=5)
    if case == "bym2":
        effect, pairs = areas(random)
        return effect[data["area"]], spde.BYM2("area", neighbours=pairs)
    if case == "slope":
        return data["z"] * (basis @ fields[0]), spde.Matern(*PLACES, mesh=mesh, by="z")
    if case == "time":
        for step in range(1, 5):
            fields[step] = 0.8 * fields[step - 1] + 0.6 * fields[step]
        return (basis @ fields.T)[data.index, data["year"]], spde.Matern(*PLACES, mesh=mesh, time="year")
    if case == "barrier":
        matrices, lower = BarrierMatrices(mesh, WALL, 0.1), np.zeros((len(mesh.mass),) * 2)
        lower[matrices.entries] = matrices.values(8 / RANGE**2, SD**-2)
        field = np.linalg.solve(np.linalg.cholesky(lower).T, random.normal(size=len(lower)))
        return basis @ field, spde.Matern(*PLACES, mesh=mesh, barrier=WALL)
    return basis @ fields[0], spde.Matern(*PLACES, mesh=mesh)


def hurdle(data: pd.DataFrame, size: pd.Series, logit: pd.Series, term: spde.Matern, random) -> tuple:
    """As `replicate`, with a pair of coverages in place of each: of the presence, and of the gamma size."""
    data["y"] = (random.logistic(size=ROWS) < logit) * random.gamma(6, np.exp(size) / 6)
    data.loc[: HIDDEN - 1, "y"] = np.nan
    fit = spde.fit_hurdle("y ~ z", data, terms=[term])
    parts = [(logit, fit.presence), (size, fit.positive)]
    held = np.array(
        [truth.between(*part.predictor[["lower", "upper"]].T.to_numpy()) for truth, part in parts]
    )
    converged = [part.check.flags["converged"] for _, part in parts]
    return held[:, HIDDEN:].mean(axis=1), held[:, :HIDDEN].mean(axis=1), converged


def replicate(case: str, mesh: spde.Mesh, seed: int) -> tuple[float, float, bool]:
    """The coverage of the fitted rows and of the hidden ones, and whether the search converged."""
    random = np.random.default_rng([seed, CASES.index(case)])
    data = PLACES.assign(z=random.normal(size=ROWS), area=random.integers(SIDE**2 + 4, size=ROWS))
    data["year"] = random.choice([0, 1, 3], ROWS)
    data.loc[: HIDDEN // 2, "year"] = 4  # A time with no response at all.
    effect, term = effect_of(case, data, mesh, random)
    truth = 1 + 0.3 * data["z"] + effect
    if case == "hurdle":
        return hurdle(
            data, truth, 0.5 - 0.3 * data["z"] + effect_of(case, data, mesh, random)[0], term, random
        )
    if case == "tweedie":
        data["y"] = random.gamma(random.poisson(np.exp(truth / 2)), np.exp(truth / 2))
    else:
        data["y"] = truth + 0.4 * (
            random.standard_t(4, ROWS) if case == "student" else random.normal(size=ROWS)
        )
    data.loc[: HIDDEN - 1, "y"] = np.nan
    fit = spde.fit("y ~ z", data, terms=[term], family=case if case in ("tweedie", "student") else "gaussian")
    held = truth.between(fit.predictor["lower"], fit.predictor["upper"])
    return held[HIDDEN:].mean(), held[:HIDDEN].mean(), fit.check.flags["converged"]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=100)
    parser.add_argument("--case", nargs="+", choices=CASES, default=CASES)
    args, passed = parser.parse_args(), True
    for case in args.case:
        mesh = spde.build_mesh(PLACES, target_vertices=120, barrier=WALL if case == "barrier" else None)
        means = np.mean([replicate(case, mesh, at) for at in range(args.replicates)], axis=0)
        for fitted, hidden, converged in means.reshape(3, -1).T:
            print(
                f"{case:<8} fitted {fitted:.1%}  hidden {hidden:.1%}  converged {converged:.0%}", flush=True
            )
            passed &= all(0.92 <= share <= 0.98 for share in (fitted, hidden))
    return int(not passed)


if __name__ == "__main__":
    sys.exit(main())

"""How often the 95% intervals of a Poisson and a gamma response that share a field hold the truth.

Each replicate draws new places, a field and responses for two tables, and hides a quarter of each table's
responses. The fit uses the default priors. Exits with 1 if the coverage of a predictor lies outside 92% to
98%. A single parameter's coverage is printed too, but over 100 replicates its standard error is 2.2 points.
"""

import argparse
import sys

import numpy as np
import pandas as pd

from popspde import spde

PLACE, RANGE, SD, SHAPE = ["east", "north"], 30.0, 0.7, 4.0


def replicate(rows: int, scale: float, seed: int) -> dict[str, float]:
    random = np.random.default_rng(seed)
    data = pd.DataFrame(random.uniform(0, 100, (2 * rows, 2)), columns=PLACE)
    mesh = spde.build_mesh(data, target_vertices=200)
    field = mesh.project(data) @ spde.simulate_field(mesh, range=RANGE, sd=SD, seed=random)[0]
    x, first = random.normal(size=2 * rows), data.index < rows
    truth = np.where(first, 1 + 0.3 * x + field, 2 - 0.2 * x + scale * field)
    y = np.where(first, random.poisson(np.exp(truth)), random.gamma(SHAPE, np.exp(truth) / SHAPE))
    data = data.assign(x=x, truth=truth, y=np.where(data.index % 4, y, np.nan))
    responses = {
        "poisson": spde.Response("y ~ x + matern(east, north)", data[first], family="poisson"),
        "gamma": spde.Response("y ~ x + copy(field)", data[~first], family="gamma"),
    }
    fit, found = spde.fit_responses(responses, mesh=mesh), {}
    for name, response in responses.items():
        held = response.data["truth"].between(fit[name].predictor["lower"], fit[name].predictor["upper"])
        hidden = response.data["y"].isna()
        found[f"{name} predictor, fitted rows"] = held[~hidden].mean()
        found[f"{name} predictor, hidden rows"] = held[hidden].mean()
    parameters = pd.concat([fit.fixed.set_axis(fit.fixed.index.map(" ".join)), fit.hyperparameters])
    values = pd.Series([1, 0.3, 2, -0.2, RANGE, SD, SHAPE, scale], parameters.index)
    held = values.between(parameters["lower"], parameters["upper"])
    return found | dict(held) | {"all parameters": held.mean(), "converged": fit.check.flags["converged"]}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=100)
    parser.add_argument("--rows", type=int, default=400, help="of each response")
    parser.add_argument("--scale", type=float, default=0.6, help="of the field in the gamma response")
    parser.add_argument("--seed", type=int, default=0, help="of the first replicate")
    args = parser.parse_args()
    seeds = range(args.seed, args.seed + args.replicates)
    shares = pd.DataFrame([replicate(args.rows, args.scale, seed) for seed in seeds]).mean()
    print(shares.map("{:.1%}".format).to_string())
    return int(not shares.filter(like="predictor").between(0.92, 0.98).all())


if __name__ == "__main__":
    sys.exit(main())

"""Seven ways to survey a complete census. Each design says which units are counted, and what else changes."""

import zlib

import numpy as np
from census_tables import plane, present
from scipy.spatial import KDTree

UNITS_PER_PATCH = 1 / 60  # as a share of all the units


def survey(census, design, seed):
    """The table that the analyst gets, with `people` empty in every unit that was not counted."""
    rng = np.random.default_rng([seed, zlib.crc32(design.encode()), len(census)])
    counted, changed = DESIGNS[design](census, rng)
    table = census.assign(**changed)
    table["people"] = census["people"].iloc[counted].astype(float)
    return table


def random(census, rng):
    """A quarter of the units, and at most 1,000."""
    return rng.choice(len(census), sample_size(census), replace=False), {}


def small(census, rng):
    """150 units."""
    return rng.choice(len(census), 150, replace=False), {}


def pps(census, rng):
    """Systematic sampling in proportion to an older census, of which the analyst has only the weights."""
    people, wanted = census["people"].to_numpy(float), sample_size(census)
    older = (people + people.mean() / 20) * np.exp(0.3 * rng.standard_normal(len(people)))
    # If the k largest units are certain, the others share the remaining wanted - k places.
    falling = np.sort(older)[::-1]
    scales = (wanted - np.arange(wanted)) / falling[::-1].cumsum()[::-1][:wanted]
    chances = np.minimum(1, older * scales[np.argmax(scales * falling[:wanted] <= 1)])
    shuffled = rng.permutation(len(people))
    counted = shuffled[np.searchsorted(chances[shuffled].cumsum(), rng.random() + np.arange(wanted))]
    weights = np.full(len(people), np.nan)
    weights[counted] = 1 / chances[counted]
    return counted, {"weight": weights}


def gaps(census, rng):
    """A census that missed patches which hold 30% of the units."""
    return np.setdiff1d(np.arange(len(census)), patches(census, 0.3, rng)), {}


def hidden(census, rng):
    """As `random`. In patches with a quarter of the units, the imagery sees 0% to 60% of the buildings."""
    buildings, covered = census["buildings"].round().to_numpy(int, copy=True), patches(census, 0.25, rng)
    buildings[covered] = rng.binomial(buildings[covered], 0.6 * rng.random(len(covered)))
    return random(census, rng)[0], {"buildings": buildings}


def clustered(census, rng):
    """Up to 400 units, all in patches that hold a quarter of the units."""
    return rng.choice(patches(census, 0.25, rng), sample_size(census, 400), replace=False), {}


def towns(census, rng):
    """Up to 400 units from the denser half, with no weights.

    Density is buildings per area. Without areas, a unit is denser the nearer its eighth neighbour is.
    """
    if areas := present(census, "area_km2", "cells"):
        density = census["buildings"].to_numpy() / census[areas[0]].to_numpy().clip(1e-9)
    else:
        density = -KDTree(points := plane(census)).query(points, [9])[0].ravel()
    denser = np.argsort(density, kind="stable")[len(census) // 2 :]
    return rng.choice(denser, sample_size(census, 400), replace=False), {}


def sample_size(census, most=1000):
    return min(most, len(census) // 4)


def patches(census, share, rng):
    """The rows of discs around random units, or of whole districts, until they hold `share` of the units."""
    tree, taken = KDTree(plane(census)) if "lon" in census else None, set()
    for row in rng.permutation(len(census)):
        if len(taken) >= share * len(census):
            break
        if row in taken:
            continue
        if tree is None:
            taken.update(np.flatnonzero(census["district"] == census["district"].iloc[row]))
        else:
            taken.update(tree.query(tree.data[row], max(2, int(UNITS_PER_PATCH * len(census))))[1])
    return np.array(sorted(taken))


DESIGNS = {design.__name__: design for design in (random, small, pps, gaps, hidden, clustered, towns)}

import time
from collections import Counter
from pathlib import Path
from types import SimpleNamespace

import pytest

import popspde

SMALL = {
    "size": 200,
    "survey": [0.4, 0.8],
    "satellite": [0.7, 0.9],
    "draws": 50,
    "provinces": 4,
    "field_range": 3.0,
    "field_sd": 0.5,
    "max_edge": [2.5, 6.0],
    "figures": "none",
}

# Methods that log each call beside their file, and that a test can hold or break through marker files.
METHODS = """
import os, time
from pathlib import Path
import numpy as np

HERE = Path(__file__).parent

def log(name, *words):
    with open(HERE / name, "a") as file:
        file.write(" ".join(map(str, words)) + "\\n")

def noisy(scenario):
    units = scenario.units
    batch = f"{scenario.seed}-{(units.buildings == 1).sum()}"
    if "noisy" not in scenario.cache:
        scenario.cache["noisy"] = log("first_steps", batch)
    log("calls", f"{batch}-{units.people.count()}")
    log("threads", os.environ.get("OPENBLAS_NUM_THREADS"), os.environ.get("POPSPDE_THREADS"))
    if units.people.count() > len(units) / 2:
        if (HERE / "hold").exists():
            log("held", os.getpid())
        while (HERE / "hold").exists():
            time.sleep(0.02)
        if (HERE / "raise").exists():
            raise ZeroDivisionError("no <b>luck</b>")
        if (HERE / "crash").exists() and (units.buildings == 1).mean() > 0.2:
            os._exit(1)
    noise = np.random.default_rng(scenario.seed).normal(0, 9, len(units))
    return units.people.fillna(units.people.mean() + np.log(units.buildings) + noise)
"""


def wait_until(condition, seconds=240):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.05)


def as_flags(settings):
    spelt = {
        name: ",".join(map(str, value)) if isinstance(value, list) else str(value)
        for name, value in settings.items()
    }
    return [word for name, value in spelt.items() for word in (f"--{name.replace('_', '-')}", value)]


def make_bench(folder: Path):
    """A small study with a logging method: `run` makes it in Python, `flags` spells it as a command."""
    (folder / "own.py").write_text(METHODS)
    own = f"{folder / 'own.py'}:noisy"
    settings = SMALL | {"methods": [own], "out": folder / "out"}
    return SimpleNamespace(
        folder=folder,
        out=folder / "out",
        own=own,
        run=lambda **changes: popspde.study(**settings | {"workers": 1} | changes),
        flags=lambda **changes: ["study", *as_flags(settings | changes)],
        logged=lambda name: Counter(
            (folder / name).read_text().splitlines() if (folder / name).exists() else []
        ),
        wait_until=wait_until,
    )


@pytest.fixture
def bench(tmp_path):
    return make_bench(tmp_path)


@pytest.fixture(scope="session")
def serial(tmp_path_factory):
    """The bytes of metrics.csv from one process, for some methods and two replicates."""

    def metrics(*built_in):
        bench = make_bench(tmp_path_factory.mktemp("serial"))
        bench.run(methods=[*built_in, bench.own], replicates=2)
        return (bench.out / "metrics.csv").read_bytes()

    return SimpleNamespace(own=metrics(), all=metrics("bhm", "tsbhm"))

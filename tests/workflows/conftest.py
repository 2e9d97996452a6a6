import os
import shutil

import numpy as np
import pandas as pd
import pytest

from popspde.models.households.posterior import sampler
from popspde.models.households.posterior.diagnostics import Diagnostics


@pytest.fixture
def without_nuts(monkeypatch):
    """Stand rough independent draws in for the chains, where a test is about what comes before and after."""

    def sample(model, warmup, samples, rng):
        def around(value, shape=()):
            return value * rng.lognormal(0, 0.01, (400, *shape))

        sizes = model.sizes
        cells, types = sizes.households.shape, sizes.households.shape[:1]
        draws = {"alpha_mean": around(0.2, types), "alpha_spread": around(0.02), "others": around(4.0, cells)}
        draws |= {"mu": around(1.3, cells), "sigma": around(0.4, cells)}
        if model.age_sex is not None:
            groups = model.age_sex.counts.shape[-1]
            draws |= {"concentration": around(10.0), "pyramid": around(1 / groups, (*types, groups))}
        if model.buildings is not None:
            kinds, units = len(model.buildings.contrasts), len(model.buildings.projected)
            draws |= {"offset": np.zeros((400, kinds)), "shape": np.zeros((400, kinds, units))}
            draws |= {"per_building_spread": around(0.3), "projection_error": around(0.15, (units,))}
        return draws, 0

    monkeypatch.setattr(sampler, "sample", sample)
    monkeypatch.setattr("popspde.models.households.fit.diagnose", _passing)


def _passing(draws, chains, divergences):
    table = pd.DataFrame({"parameter": ["mu"], "count": 1, "rhat": 1.0, "ess_bulk": 400.0, "ess_tail": 400.0})
    return Diagnostics(table, chains, len(draws["mu"]), divergences)


@pytest.fixture(scope="module")
def browser():
    program = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if not program:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Chromium is not installed")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


@pytest.fixture
def visit(browser):
    """Opens a page. The test then fails on a console error, a dialog or a request."""
    faults, context = [], browser.new_context(offline=True)

    def open_page(path, width=1100, address=""):
        page = context.new_page()
        page.set_viewport_size({"width": width, "height": 900})
        page.on("console", lambda message: faults.append(message.text))
        page.on("pageerror", faults.append)
        page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
        own = (path.as_uri(), "data:", "blob:")
        page.on("request", lambda request: request.url.startswith(own) or faults.append(request.url))
        page.goto(path.as_uri() + address)
        return page

    yield open_page
    context.close()
    assert faults == []

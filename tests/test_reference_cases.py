"""The cases that R-INLA was run on, judged by the reference's own script."""

import runpy
import sys
from pathlib import Path

import pytest

BENCHMARKS = Path(__file__).resolve().parents[1] / "benchmarks"
CASES = [
    "cameroon_gamma",
    "cameroon_gaussian_smooth",
    "cameroon_nbinomial",
    "png_poisson_unit",
    "png_gamma_fine",
]


@pytest.mark.parametrize("name", CASES)
def test_case_matches_r_inla(shared, name, tmp_path, monkeypatch):
    reference = shared / "reference"
    case, result = str(reference / "cases" / f"{name}.json"), str(tmp_path / "result.json")
    monkeypatch.syspath_prepend(BENCHMARKS)
    monkeypatch.setattr(sys, "argv", ["reference_case.py", str(reference), case, result])
    runpy.run_path(str(BENCHMARKS / "reference_case.py"), run_name="__main__")
    assert runpy.run_path(str(reference / "compare.py"))["main"](case, result) == 0

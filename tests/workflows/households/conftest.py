import runpy
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).resolve().parents[3] / "examples"


@pytest.fixture(scope="session")
def country(tmp_path_factory):
    """The folder of the documentation's simulated country: 4 regions of 3 districts, 40 cells square."""
    folder = tmp_path_factory.mktemp("country")
    runpy.run_path(str(EXAMPLES / "make_households.py"))["main"](folder)
    return folder


@pytest.fixture(scope="session")
def tables_only(country):
    return {
        "persons": country / "persons.csv",
        "household": "household",
        "age": "age",
        "sex": "sex",
        "region": "region",
    }


@pytest.fixture(scope="session")
def mapped(country, tables_only):
    return tables_only | {
        "area": "district",
        "settlement": "settlement",
        "buildings": country / "buildings.tif",
        "regions": country / "districts.gpkg",
        "region_field": "region",
        "area_field": "district",
        "projections": country / "projections.csv",
        "settlement_raster": country / "settlement.tif",
        "settlement_codes": "1=urban,2=rural",
    }

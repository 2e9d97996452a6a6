"""Whatever our parsers are given, they return a result or raise an InputError.

The inputs are seeded. For a longer search, set POPSPDE_FUZZ to the number of inputs for each parser.
"""

import io
import json
import os
import random
import zipfile
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat
import pytest

from popspde import ConvergenceError, InputError, ReadOptions, spde
from popspde.cli.commands import COMMANDS, commands_below
from popspde.cli.flags import flags_of
from popspde.cli.settings import parse_arguments
from popspde.files.field.gpx import read_gpx
from popspde.files.field.kml import read_kml
from popspde.files.field.odk import read_sheet
from popspde.files.geo.vectors import read_vector
from popspde.files.tables import read_table
from popspde.models.households.data.codes import _span

COUNT = int(os.environ.get("POPSPDE_FUZZ", "60"))
HERE = Path(__file__).parent
ODD = ["\x00", "\ufeff", "\u00a0", "\u2212", "²", "٣", "é", "\ud800", "9" * 5000, "1e999", "nan", "inf"]
NUMERIC = [
    *"0123456789",
    *".,.,-+ '%()eE=\"",
    "000",
    "1,234",
    "1.234",
    "NA",
    "true",
    "2021-03-04",
    "1/2",
    *ODD,
]
POINT = {
    "type": "Feature",
    "id": 1,
    "properties": {"n": 1},
    "geometry": {"type": "Point", "coordinates": [1, 2]},
}
TEXTS = {
    "a.csv": 'Title\n\nid;name;n\n01;"É; a";1,5\n02;b;\nTotal;;1,5\n* note\n',
    "a.prn": "id      n       name\n01           1.5a\n02              b\n",
    "a.geojson": json.dumps({"type": "FeatureCollection", "features": [POINT] * 2}),
    "a.geojsonl": "\n".join([json.dumps(POINT)] * 2),
    "wkt.csv": 'n,wkt\n1,"SRID=4326;POLYGON((0 0,1 0,1 1,0 0))"\n2,"MULTIPOINT(1 1,2 2)"\n',
    "a.kml": "<kml><Placemark><Polygon><outerBoundaryIs><LinearRing><coordinates>0,0 1,0 1,1,5 0,0"
    "</coordinates></LinearRing></outerBoundaryIs></Polygon></Placemark></kml>",
    "a.gpx": '<gpx version="1.1"><wpt lat="1" lon="2"><time>2021-03-04T05:06:07Z</time></wpt>'
    '<trk><trkseg><trkpt lat="1" lon="2"><ele>5</ele></trkpt></trkseg></trk></gpx>',
}


def survives(make, use):
    for seed in range(COUNT):
        given = make(random.Random(seed))
        try:
            with suppress(InputError):
                use(given)
        except BaseException as error:
            error.add_note(f"Seed {seed}: {given!r:.400}")
            raise


def joined(chance, pieces, most):
    return "".join(chance.choices(pieces, k=chance.randint(0, most)))


def mutated(chance, data):
    """A few bytes changed, dropped, repeated or put in."""
    data = bytearray(data)
    for _ in range(chance.randint(1, 4)):
        at, length = chance.randrange(len(data) + 1), chance.choice([1, 1, 2, 4, 30])
        start = chance.randrange(len(data) + 1)
        choices = [
            chance.randbytes(length),
            b"\xff" * length,
            b"",
            data[start : start + length],
            chance.choice([*NUMERIC, *'\n\t;|"<>{}[]']).encode(errors="replace"),
        ]
        data[at : at + length] = chance.choice(choices)
    return bytes(data)


def mutated_inside(chance, data):
    """An archive's checksums would otherwise turn away nearly every change."""
    if not data.startswith(b"PK") or chance.random() < 0.2:
        return mutated(chance, data)
    packed = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(packed, "w") as new:
        chosen = chance.choice([name for name in old.namelist() if old.getinfo(name).file_size])
        for name in old.namelist():
            new.writestr(name, mutated(chance, old.read(name)) if name == chosen else old.read(name))
    return packed.getvalue()


def test_formulas():
    data = pd.DataFrame({"x": np.arange(12.0) % 5, "g": list("abc") * 4, "y": np.sin(np.arange(12))})
    values = ["x", "g", "3", "0", "-1", "2.5", "1e999", "True", "`x`", "pc_sd(1)", "pc_range(2)", "pc_sd()"]
    keys = ["", "", "prior=", "range_prior=", "knots=", "order=", "name=", "column="]

    def term(chance):
        arguments = [chance.choice(keys) + chance.choice(values) for _ in range(chance.randint(0, 2))]
        name, *columns = chance.choice(
            ["iid g", "rw1 x", "rw2 x", "unit", "factor g", "offset x", "matern x y"]
        ).split()
        return f"{name}({', '.join(columns + arguments)})"

    def use(formula):
        with suppress(ConvergenceError):
            spde.fit(formula, data)

    survives(lambda chance: f"y ~ {term(chance)}", use)
    survives(
        lambda chance: "y~" + joined(chance, [*"xg10+-(),=`'~*: ", "iid(", "I(", "log(", "prior=", *ODD], 9),
        use,
    )


def test_numbers_and_dates_as_typed():
    def use(cells):
        frame = pd.DataFrame({"n": pd.Series(cells, dtype=object)})
        read_table(frame)
        read_table(frame, labels=["n"])
        assert not np.isinf(read_table(frame, numeric=["n"]).frame["n"]).any()

    survives(lambda chance: [joined(chance, NUMERIC, 4) for _ in range(chance.randint(1, 3))], use)


def test_ages_as_typed():
    survives(lambda chance: joined(chance, [*NUMERIC, "-", "+", "<", " to ", " years", " months"], 4), _span)


def test_coordinates():
    pieces = ["1.5", "30,25", "-2", " ", " ", ";", ",", "°", "POINT (", ")", "0 0", *ODD]

    def use(cell):
        sheet = read_sheet(pd.DataFrame({"gps": [cell], "lon": cell, "lat": "1"}, dtype=object), [])
        for read in (
            lambda: sheet.coordinates(["gps"]).pairs,
            lambda: sheet.coordinates(["lon", "lat"]).pairs,
        ):
            with suppress(InputError):
                assert np.isfinite(read()).all()
        sheet.geoshapes("gps")

    survives(lambda chance: joined(chance, pieces, 6), use)


def test_settings(tmp_path):
    values = [
        '"a"',
        '""',
        '"a=b"',
        '"~x"',
        '"\\u0000.x"',
        f'"{"a" * 5000}.x"',
        "1",
        "-1",
        "nan",
        "1e999",
        "9" * 5000,
    ]
    values += [
        "true",
        "[]",
        "[[1], 2]",
        '["a", true]',
        "{ a = { b = 1 } }",
        "2021-03-04",
        "[" * 5000 + "]" * 5000,
    ]

    def make(chance):
        command = chance.choice([name for name in COMMANDS if not commands_below(name)])
        keys = chance.sample([*flags_of(command), "command"], 2)
        text = "".join(f"{key} = {chance.choice(values)}\n" for key in keys).encode()
        return command, mutated(chance, text) if chance.random() < 0.3 else text

    def use(given):
        (tmp_path / "s.toml").write_bytes(given[1])
        first, *rest = given[0].split()
        with suppress(SystemExit):  # The usage message, for a missing argument.
            parse_arguments(first, [*rest, "--settings", str(tmp_path / "s.toml")])

    survives(make, use)


def test_table_sniffing(tmp_path):
    pieces = [*',;\t|"\n\n\r #{<', "id", "n", "1", "1,5", "Total", "sep=", "```", "(a)", *ODD[:7]]

    def make(chance):
        data = joined(chance, pieces, 25).encode(
            chance.choice(["utf-8", "utf-8", "utf-16", "cp1252"]), "replace"
        )
        flags = [{}, {}, {"header_row": 2}, {"delimiter": " "}, {"encoding": "utf-16"}, {"encoding": "idna"}]
        return data, chance.choice(flags)

    def use(given):
        (tmp_path / "a.csv").write_bytes(given[0])
        read_table(tmp_path / "a.csv", numeric=["n"], optional=["n"], options=ReadOptions(**given[1]))

    survives(make, use)


SAVED = sorted(path.name for path in (HERE / "files/spreadsheets").iterdir())


@pytest.mark.parametrize("name", [*TEXTS, *SAVED, "a.xlsx", "a.dta", "a.sav", "a.parquet", "a.kmz", "a.zip"])
def test_damaged_files(tmp_path, name):
    path, frame = tmp_path / name, pd.DataFrame({"id": ["01", "02"], "n": [1.5, 99]})
    if name in TEXTS or name in SAVED:
        path.write_bytes(
            TEXTS[name].encode() if name in TEXTS else (HERE / "files/spreadsheets" / name).read_bytes()
        )
    elif path.suffix in (".kmz", ".zip"):
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
            member = "a.kml" if name == "a.kmz" else "a.csv"
            archive.writestr(member, TEXTS[member])
    else:
        writers = {".xlsx": frame.to_excel, ".dta": frame.to_stata, ".parquet": frame.to_parquet}
        writers.get(path.suffix, lambda path: pyreadstat.write_sav(frame, path))(path)
    whole = path.read_bytes()
    readers = {"a.kml": read_kml, "a.kmz": read_kml, "a.gpx": read_gpx}
    read = read_vector if "geojson" in name or "wkt" in name else readers.get(name, read_table)
    read(path)

    def use(data):
        path.write_bytes(data)
        read(path)

    survives(lambda chance: mutated_inside(chance, whole), use)

import pandas as pd
import pyogrio
import pytest
import shapely

from popspde.errors import InputError
from popspde.files.field.kml import read_kml, write_kml

NESTED = """<kml xmlns="http://earth.google.com/kml/2.1" xmlns:gx="http://www.google.com/kml/ext/2.2"><Folder><Folder>
<Placemark><MultiGeometry><Point><coordinates>1,2</coordinates></Point>
<LineString><coordinates>1, 2, 0
3,4,0</coordinates></LineString></MultiGeometry></Placemark>
<Placemark><gx:Track><gx:coord>5 6 0</gx:coord><gx:coord>7 8 0</gx:coord></gx:Track></Placemark>
</Folder></Folder></kml>"""


def test_shapes_are_found_in_nested_folders(tmp_path):
    (tmp_path / "a.kml").write_text(NESTED)
    shapes = read_kml(tmp_path / "a.kml")
    assert [line.tolist() for line in shapes.lines] == [[[1, 2], [3, 4]], [[5, 6], [7, 8]]]
    assert shapes.points.tolist() == [[1, 2]]


def test_holes_and_names_survive_writing(tmp_path):
    holed = shapely.box(0, 0, 4, 4).difference(shapely.box(1, 1, 2, 2))
    sample = pd.DataFrame({"name": ["<A & B>"], "longitude": 3.0, "latitude": 3.5, "reserve": False})
    write_kml(tmp_path / "a.kml", sample, [holed], ["camp"])
    assert pyogrio.read_dataframe(tmp_path / "a.kml", layer="Sample")["Name"].tolist() == ["<A & B>"]
    assert pyogrio.read_dataframe(tmp_path / "a.kml", layer="Boundary").geometry[0].equals(holed)
    assert read_kml(tmp_path / "a.kml").polygons[0].equals(holed)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.kml", NESTED.replace("3,4,0", "3,5,4,5"), "'3,5,4,5' is not longitude"),
        ("a.kmz", NESTED, "no readable"),
    ],
)
def test_a_damaged_file_is_refused(tmp_path, name, text, message):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=message):
        read_kml(tmp_path / name)

import pytest

from popspde.errors import InputError
from popspde.files.field.gpx import read_gpx

TRACK = """<?xml version="1.0" encoding="UTF-8"?>
<gpx version="1.1" xmlns="http://www.topografix.com/GPX/1/1"><wpt lat="5" lon="6"><name>Marché</name></wpt>
<trk><trkseg><trkpt lat="1" lon="2"/></trkseg><trkseg><trkpt lat="3" lon="4"/></trkseg></trk></gpx>"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_segments_are_one_track_however_the_file_was_saved(tmp_path, encoding):
    (tmp_path / "walk.gpx").write_text("\n" + TRACK, encoding=encoding)
    (track,), waypoints = read_gpx(tmp_path / "walk.gpx")
    assert (track.tolist(), waypoints.tolist()) == ([[2, 1], [4, 3]], [[6, 5]])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TRACK[:-20], "not whole GPX"),
        (TRACK.replace('lat="3"', 'lat="3,1"'), "<trkpt> number 2 has no numeric"),
        (TRACK.replace('lat="3"', 'lat="120"'), "<trkpt> number 2 has a latitude beyond 90"),
        ("<kml/>", "not GPX"),
    ],
)
def test_a_damaged_file_is_refused(tmp_path, text, message):
    (tmp_path / "walk.gpx").write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=message):
        read_gpx(tmp_path / "walk.gpx")

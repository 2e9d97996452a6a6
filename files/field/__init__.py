"""The files of phones and GPS units: GPX, KML and survey sheets."""

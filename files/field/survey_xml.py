"""What the GPX and KML readers share."""

import codecs
from xml.etree import ElementTree

import numpy as np

from ...errors import InputError, name_some
from ..sources import refusing


def parse_xml(content: bytes, root_tag: str) -> ElementTree.Element:
    """The document with its namespaces dropped, since every version and maker has its own."""
    # Editors re-encode a file and leave its declaration alone. Only numbers are read, so the bytes decide.
    wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    source = content.decode("utf-16" if wide else "utf-8-sig", errors="replace").lstrip()
    message = f"This is not whole {root_tag.upper()} ({{error}}). Export or copy it again."
    with refusing(message, ElementTree.ParseError):
        root = ElementTree.fromstring(source)
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    if root.tag != root_tag:
        raise InputError(f"This is not {root_tag.upper()}: it starts with <{root.tag}>. Export it again.")
    return root


def on_earth(places: np.ndarray, what: str) -> np.ndarray:
    wrong = ~(np.abs(places) <= (180, 90)).all(axis=1)
    if wrong.any():
        raise InputError(
            f"{what} number {name_some(np.flatnonzero(wrong) + 1)} has a latitude beyond 90 or a longitude "
            "beyond 180. Check that they are in degrees and not swapped."
        )
    return places

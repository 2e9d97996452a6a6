"""All that a release offered is still offered. More may be added; a released description is never edited."""

import json
import runpy
from pathlib import Path

import pytest

HERE = Path(__file__).parent
PARTS = runpy.run_path(str(HERE / "surface.py"))["PARTS"]


def breaks(released, today):
    """What a program written against `released` would miss in `today`."""
    found = []
    for key, old in released.items():
        kind, new = key.split()[0], today.get(key)
        if new is None:
            found.append(f"The {key} are gone.")
        elif kind == "required":
            found += [f"{name} is new among the {key}." for name in new if name not in old]
        elif kind in ("columns", "positions"):
            found += [f"The {key} began {old}, and are now {new}."] * (new[: len(old)] != old)
        elif "**" not in new:
            found += [f"{name} is gone from the {key}." for name in old if name not in new]
    return found


@pytest.mark.parametrize("part", PARTS)
def test_what_was_released_is_still_offered(part):
    today = PARTS[part]()
    described = (json.loads(path.read_text(encoding="utf-8")) for path in HERE.glob("*.json"))
    releases = [parts[part] for parts in described if part in parts]
    assert releases and [fault for released in releases for fault in breaks(released, today)] == []


@pytest.mark.parametrize(
    ("kind", "new", "kept"),
    [
        ("flags", "bca", True),
        ("flags", "a", False),
        ("columns", "abc", True),
        ("columns", "acb", False),
        ("positions", "ba", False),
        ("required", "a", True),
        ("required", "abc", False),
    ],
)
def test_additions_pass_and_breaks_do_not(kind, new, kept):
    assert (not breaks({f"{kind} of f": ["a", "b"]}, {f"{kind} of f": list(new)})) == kept
    assert breaks({f"{kind} of f": []}, {})

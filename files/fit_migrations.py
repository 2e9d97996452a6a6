"""How the content of a saved fit of an older format becomes that of the next format."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..errors import Note
from ..models.registry import CLUSTER_SUMS, TOP_DOWN

Content = dict[str, Any]


def _from_format_1(content: Content) -> Content:
    """Its joint model is the present one with a single class of errors, and no learners or area effects."""
    model = content["model"]
    recipe = model["recipe"]
    recipe["scales"] = {name: {"mean": mean, "sd": sd} for name, (mean, sd) in recipe["scales"].items()}
    for step in model["steps"].values():
        step["terms"]["slope_sds"] = dict.fromkeys(step["terms"].pop("modest"), 1.5)
    if "people_errors" in (method := model["method"]):
        people = {key: method.pop(key) for key in ("fixed_exponent", "empty", "level_variance")}
        people["errors"] = {"edges": np.zeros(0), "mixtures": [method.pop("people_errors")]}
        method["errors"] = method.pop("count_errors")
        model["method"] = {"people": people, "buildings": method if method["errors"] else None}
    return content


def _from_format_2(content: Content) -> Content:
    """A fit to sums had the default model's name, kept its zones apart, and took no weights.

    The totals of a grid did not say how many of their people live far from the survey. The notices were
    of one kind, which a report listed as assumptions.
    """
    model = content["model"]
    for part in (content, model):
        part["notices"] = [Note(text) if isinstance(text, str) else text for text in part["notices"]]
    if sums := model.pop("sums", None):
        model["recipe"]["settings"]["model"] = TOP_DOWN if sums["zoning"] else CLUSTER_SUMS
        model["method"] |= {
            "weights": np.ones(sums["surveyed"]),
            "level": 0.0,
            "level_variance": 0.0,
            "zoning": sums["zoning"],
        }
    for level in content["grid"]["levels"] if "grid" in content else ():
        none = np.zeros(len(level["names"]))
        level |= {"counted": none, "unsurveyed": level["plug_in"], "far": none}
    return content


MIGRATIONS: dict[int, Callable[[Content], Content]] = {1: _from_format_1, 2: _from_format_2}

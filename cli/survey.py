"""`popspde survey`: plan a rapid field survey, and estimate from it."""

import argparse
import inspect
import json
from typing import Any

from . import survey_flags
from .common import add_reading_arguments, print_notices, progress_display, reading_options
from .progress import printable

_ACTIONS = {
    "size": ("Work out how many roofs to visit", survey_flags.size),
    "plan": ("Draw random roofs or points, as GPX, KML, shapefile, GeoPackage and a map", survey_flags.plan),
    "roofs": ("Estimate the population from a random sample of roofs", survey_flags.roofs),
    "tsquare": ("Estimate the population from a T-square survey", survey_flags.tsquare),
    "sweep": ("Show precision against sample size for a fully counted place", survey_flags.sweep),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(dest="action", required=True, metavar="ACTION")
    for name, (purpose, add_flags) in _ACTIONS.items():
        action = actions.add_parser(name, help=purpose, description=purpose, allow_abbrev=False)
        add_flags(action)
        action.add_argument("--json", action="store_true", help="print the result as JSON, and nothing else")
        add_reading_arguments(action)


def run(args: argparse.Namespace) -> int:
    from .. import survey

    call = getattr(survey, args.action)
    accepted = inspect.signature(call).parameters
    with progress_display() as progress:
        given = vars(args) | {"options": reading_options(args), "progress": progress}
        result = call(
            **{name: value for name, value in given.items() if name in accepted and value is not None}
        )
    print_notices(result.notices)
    if args.json:
        print(json.dumps(result.to_dict(), indent=2))
        return 0
    summary = {"size": _size, "plan": _plan, "sweep": _sweep}.get(args.action, _estimate)(result)
    if out := getattr(args, "out", None):
        summary += f"\nResults are in {out}; open {'map.pdf' if args.action == 'plan' else 'report.html'}."
    print(printable(summary))
    return 0


def _estimate(result: Any) -> str:
    lines = [f"{result!r}, {result.estimator} estimator"]
    for row in result.groups.iloc[1:].itertuples():
        lines.append(f"  {row.Index}: {row.estimate:,.0f} ({row.lower:,.0f} to {row.upper:,.0f})")
    return "\n".join(lines)


def _size(result: Any) -> str:
    among = f" of the {result.structures:,}" if result.structures else ""
    answers = f", so that {result.size:,} answer" if result.visits > result.size else ""
    return (
        f"Visit {result.visits:,}{among} roofs{answers}, for a {100 * result.level:g}% interval within "
        f"{100 * result.precision:g}% of the total (coefficient of variation {result.cv:.2f})."
    )


def _plan(result: Any) -> str:
    reserves = int(result.sample["reserve"].sum())
    what = f"of {result.structures:,} roofs" if result.method == "roofs" else "points"
    where = f" in {result.area_m2:,.0f} m2" if result.area_m2 else ""
    drawn = len(result.sample) - reserves
    return f"Drew {drawn:,} {what}{where}, and {reserves:,} in reserve (seed {result.seed})."


def _sweep(result: Any) -> str:
    table = result.table[
        ["estimator", "size", "mean", "lower_95", "upper_95", "width_95", "expected_width_95"]
    ]
    lines = [
        f"True total: {result.true_total:,.0f}",
        table.to_string(index=False, float_format="{:,.0f}".format),
    ]
    for row in result.comparison.dropna().itertuples():
        lines.append(
            f"{row.level:.0%} widths, occupancy over rooftop area: {row.width_ratio:.2f} "
            f"(paired t = {row.t:.2f}, p = {row.p_value:.2g})"
        )
    return "\n".join(lines)

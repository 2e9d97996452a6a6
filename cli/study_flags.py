"""What `study`, `merge` and `simulate` share: the design's flags, and the closing lines."""

import argparse
import sys
from typing import Any

from .common import comma_list, print_notices
from .progress import printable

_MOST_FAILURES_SHOWN = 5


def number_list(text: str) -> list[float]:
    try:
        return [float(item) for item in comma_list(text)]
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a list of numbers such as 0.2,0.4") from None


def add_parameters(
    parser: argparse.ArgumentParser, parameters: dict[str, Any], titles: dict[str, str]
) -> None:
    """One flag for each parameter. None has a default, so that the chosen design's value holds."""
    groups = {part: parser.add_argument_group(title) for part, title in titles.items()}
    for name, parameter in parameters.items():
        default = parameter.default
        how: dict[str, Any] = {"type": type(default), "metavar": "NAME" if isinstance(default, str) else "N"}
        if isinstance(default, bool):
            how, default = {"action": argparse.BooleanOptionalAction}, "on" if default else "off"
        elif isinstance(default, tuple):
            how, default = (
                {"type": number_list, "metavar": "A,B"},
                ",".join(f"{value:g}" for value in default),
            )
        flag = f"--{name.replace('_', '-')}"
        groups[parameter.metadata["part"]].add_argument(
            flag, help=f"{parameter.metadata['meaning']} ({default})", **how
        )


def add_figures(parser: Any) -> None:
    parser.add_argument(
        "--figures",
        choices=("png", "pdf", "svg", "none"),
        default="png",
        help="format of the figure files; none leaves out the page too (png)",
    )


def given(args: argparse.Namespace, names: list[str]) -> dict[str, Any]:
    return {name: getattr(args, name) for name in names if getattr(args, name) is not None}


def conclude(result: Any, command: str, out: str) -> int:
    """Say what was written and what failed, and return the exit status."""
    print_notices(result.notices)
    metrics, failures = result.metrics, result.failures
    print(f"{out} holds {len(metrics) - len(failures):,} finished fits; see metrics.csv.")
    for method, errors in metrics[metrics["survey_coverage"] < 1].groupby("method", sort=False)["mae"]:
        if errors.notna().any():
            print(f"  {method:<16} median MAE {errors.median():>10,.1f}")
    if failures.empty:
        return 0
    lines = [
        f"popspde {command}: {len(failures):,} of {len(metrics):,} fits failed. A rerun tries them again."
    ]
    lines += [
        f"  {method} (replicate {replicate}, survey {survey:g}, satellite {satellite:g}): {cause}"
        for replicate, survey, satellite, method, cause in failures.head(_MOST_FAILURES_SHOWN).to_numpy()
    ]
    print(printable("\n".join(lines)), file=sys.stderr)
    return 3

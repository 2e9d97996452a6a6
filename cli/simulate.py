"""popspde simulate: write a simulated country to try the other commands on."""

import argparse

from ..simulation.design import DESIGN_PARAMETERS
from .common import add_output_arguments, print_notices, progress_display
from .study_flags import add_parameters, given

_PARTS = {
    "hiding": "hiding",
    "population": "population (script and table)",
    "mesh": "mesh (script and table)",
}
_FLAGS = ["design", "size", "hiding", "survey", "satellite", "seed", "out", "overwrite", *DESIGN_PARAMETERS]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s [FLAGS] --out DIR"
    add = parser.add_argument
    add(
        "--design",
        choices=("island", "script", "table"),
        help="an island with rasters, or a design of the study (island)",
    )
    add("--size", type=int, metavar="N", help="number of units (1500 on the island, else 32100)")
    add("--hiding", choices=("replace", "thin", "patches"), help="how buildings are hidden (thin)")
    add("--survey", type=float, metavar="SHARE", help="share of the units that are surveyed (0.3)")
    add("--satellite", type=float, metavar="SHARE", help="share of the buildings that are seen (0.9)")
    add("--seed", type=int, metavar="N", help="seed of all random numbers (0)")
    add_output_arguments(parser)
    add_parameters(parser, DESIGN_PARAMETERS, _PARTS)


def run(args: argparse.Namespace) -> int:
    from ..workflows.simulate import simulate

    with progress_display() as progress:
        country = simulate(**given(args, _FLAGS), progress=progress)
    print_notices(country.notices)
    units, truth = country.units, country.truth
    print(
        f"Wrote a synthetic country to {args.out}: {len(units):,} units, {units['people'].count():,} of them "
        f"surveyed, and {truth['true_people'].sum():,} people."
    )
    return 0

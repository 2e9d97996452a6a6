"""popspde study: compare the methods on simulated surveys and satellite counts."""

import argparse
import sys

from ..simulation.design import DESIGN_PARAMETERS, FITTING_PARAMETERS
from .common import add_output_arguments, add_reading_arguments, comma_list, progress_display, reading_options
from .study_flags import add_figures, add_parameters, conclude, given, number_list

_PARTS = {
    "fitting": "fitting",
    "population": "population (defaults are the script design's)",
    "mesh": "mesh (degrees)",
    "hiding": "hiding",
}
_FLAGS = [
    *("design", "hiding", "methods", "survey", "satellite", "replicates", "seed"),
    *("size", "sites", "units", "x", "y", "workers", "shard", "scheduler"),
    *("cluster", "queue", "account", "walltime", "memory", "interface", "figures", "out", "overwrite"),
    *DESIGN_PARAMETERS,
    *FITTING_PARAMETERS,
]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s [FLAGS] --out DIR"
    add = parser.add_argument_group("scenarios").add_argument
    add("--design", choices=("script", "table"), help="the authors' script or their Table S2 (script)")
    add("--hiding", choices=("replace", "thin", "patches"), help="how buildings are hidden (replace)")
    add(
        "--methods",
        type=comma_list,
        metavar="A,B",
        help="bhm, tsbhm, tsbhm@WEIGHT, joint, joint_oracle, no_buildings or FILE.py:FUNCTION (bhm,tsbhm)",
    )
    add("--survey", type=number_list, metavar="A,B", help="survey coverages (0.2 to 1 by 0.2)")
    add("--satellite", type=number_list, metavar="A,B", help="satellite coverages (0.65 to 1 by 0.05)")
    add("--replicates", type=int, metavar="N", help="independent repeats of every scenario (1)")
    add("--seed", type=int, metavar="N", help="seed of all random numbers (0)")
    _add_geography(parser)
    _add_workers(parser)
    add_output_arguments(parser)
    add_figures(parser)
    add_parameters(parser, FITTING_PARAMETERS | DESIGN_PARAMETERS, _PARTS)
    add_reading_arguments(parser)


def _add_geography(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("geography", "The default is a synthetic archipelago.").add_argument
    add("--size", type=int, metavar="N", help="number of units (32100, or as many as there are sites)")
    add("--sites", metavar="FILE", help="table or vector file of points to simulate on")
    add("--x", metavar="COL", help="longitude column of --sites")
    add("--y", metavar="COL", help="latitude column of --sites")
    add("--units", metavar="FILE", help="a finished population, in place of a simulated one")


def _add_workers(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("where to run").add_argument
    add("--workers", type=int, metavar="N", help="local processes (one a core), or jobs for --cluster")
    add("--shard", metavar="I/N", help="run part I of N; join the parts with popspde merge")
    add("--scheduler", metavar="ADDRESS", help="use all the workers of a running Dask scheduler")
    add("--cluster", choices=("slurm", "pbs"), help="start Dask workers as batch jobs")
    add("--queue", metavar="NAME", help="queue or partition of those jobs")
    add("--account", metavar="NAME", help="account to charge them to")
    add("--walltime", metavar="HH:MM:SS", help="time limit of each")
    add("--memory", metavar="SIZE", help="memory of each (2GB)")
    add("--interface", metavar="NAME", help="network interface that joins them to this node, such as ib0")


def run(args: argparse.Namespace) -> int:
    from ..workflows.study.study import study

    try:
        with progress_display() as progress:
            result = study(**given(args, _FLAGS), options=reading_options(args), progress=progress)
    except KeyboardInterrupt:
        print("Finished fits are saved. To go on, rerun without --overwrite.", file=sys.stderr)
        raise
    return conclude(result, "study", args.out)

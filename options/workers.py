"""The options that say where the tasks of `study`, `validate` and `predict` run."""

from . import kinds
from .kinds import POSITIVE, TEXT
from .option import Option, Options, section

WHERE = "where to run"
JOB_FLAGS = {
    "queue": ("NAME", "queue or partition of the batch jobs"),
    "account": ("NAME", "account to charge the batch jobs to"),
    "walltime": ("HH:MM:SS", "time limit of each batch job"),
    "memory": ("SIZE", "memory of each batch job (default: 2GB)"),
    "interface": ("NAME", "network interface that joins the batch jobs to this node, such as ib0"),
}
_SCHEDULER = kinds.such_that(
    lambda value: value.strip() if isinstance(value, str) else str(value) not in ("True", "False"),
    "an address such as tcp://HOST:8786",
    "str, or a Dask client or cluster",
    "ADDRESS",
)


def worker_options(usual: str) -> Options:
    """`usual` says how many local processes the command uses when it is not told."""
    return section(
        WHERE,
        Option("workers", kinds.whole(1), f"local processes (default: {usual}), or jobs for `cluster`"),
        Option(
            "scheduler", _SCHEDULER, "use all the workers of a running Dask scheduler", excludes=("cluster",)
        ),
        Option("cluster", kinds.choice("slurm", "pbs"), "start Dask workers as batch jobs"),
        *(
            Option(name, TEXT, text, metavar=shown, needs=("cluster",))
            for name, (shown, text) in JOB_FLAGS.items()
        ),
        Option(
            "max_wait",
            POSITIVE,
            "minutes to wait with no Dask worker (default: 60, or 1440 with `cluster`)",
            metavar="MINUTES",
        ),
    )

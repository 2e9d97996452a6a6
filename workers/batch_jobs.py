"""Dask workers as SLURM or PBS jobs. dask-jobqueue writes each job's script, and we submit and follow it."""

import re
import shlex
import shutil
import subprocess
import sys
import time
import warnings
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from importlib import import_module
from itertools import count
from types import ModuleType
from typing import Any

from ..errors import InputError
from .worker import THREAD_VARIABLES

_SYSTEMS = {"slurm": ("SLURMCluster", "sbatch"), "pbs": ("PBSCluster", "qsub")}
_ANSWER_SECONDS = 60
_REVIEW_SECONDS = 10  # A queue is shared by a whole site, so it is not asked often.
_RESTART_SECONDS = 15  # A worker that died may come back inside the same job.
_LEAST_MEGABYTES = 200
_FORGOTTEN = re.compile("(?i)invalid job id|unknown job|job has finished|already complet|invalid for state")
# As in "41.server" of PBS, and "41;cluster" or "Submitted batch job 41 on cluster far" of SLURM.
_SUBMITTED = re.compile(r"(?m)^(?:Submitted batch job )?(\d+(?:\.\S+)?)(?:(?:;| on cluster )(\S+))? *$")


def need(name: str) -> ModuleType:
    try:
        return import_module(name)
    except ImportError:
        raise InputError(
            f'Running on a cluster needs {name}. Run `pip install ".[cluster]"` in the checkout.'
        ) from None


def megabytes(memory: object, system: str) -> int:
    """As the queue reads it: in powers of 1,024, with a bare number in MB for SLURM and in bytes for PBS."""
    parts = re.fullmatch(r"(\d{1,15}(?:\.\d+)?) ?([kmgt]i?b?|b|)", str(memory).strip().lower())
    unit = parts[2][:1] or ("m" if system == "slurm" else "b") if parts else ""
    size = round(float(parts[1]) * 1024.0 ** ("bkmgt".index(unit) - 2)) if parts else 0
    if size < _LEAST_MEGABYTES:
        raise InputError(
            f"The memory of a batch job cannot be {memory!r}. Give --memory as a number with its unit, "
            f"such as 2GB, and at least {_LEAST_MEGABYTES}MB."
        )
    return size


@dataclass(frozen=True, kw_only=True)
class JobQueue:
    """Batch jobs of one core each. What is None comes from Dask's own `jobqueue` configuration."""

    system: str
    queue: str | None = None
    account: str | None = None
    walltime: str | None = None
    memory: str | None = None
    interface: str | None = None

    def check(self) -> None:
        need("dask_jobqueue")
        if not shutil.which(command := _SYSTEMS[self.system][1]):
            raise InputError(
                f"There is no {command} here. Run --cluster {self.system} on a node that can submit jobs."
            )
        for name in ("queue", "account", "walltime"):  # Each goes into a line of the job's script.
            if re.search(r"\s", value := getattr(self, name) or ""):
                raise InputError(f"--{name} is {value!r}. Write it with no space or line break.")
        self.cluster_arguments()

    def cluster_arguments(self) -> dict[str, Any]:
        """A flag comes first, then the configuration, and then our own default."""
        configured = need("dask").config.get(f"jobqueue.{self.system}")
        configured = {name.replace("_", "-"): value for name, value in configured.items()}
        prologue = configured.get("job-script-prologue") or configured.get("env-extra") or []
        scheduler = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
        for name, value in (configured.get("scheduler-options") or {}).items():
            if not (self.interface and name in ("host", "interface")):
                scheduler[name.replace("-", "_")] = value
        return self._memory_arguments(configured) | {
            "cores": 1,
            "processes": 1,
            "job_name": "popspde-study" if configured.get("name") == "dask-worker" else None,
            "python": configured.get("python") or shlex.quote(sys.executable),
            "queue": self.queue,
            "account": self.account,
            "walltime": self.walltime,
            "interface": self.interface,
            "job_script_prologue": [*prologue, *(f"export {name}=1" for name in THREAD_VARIABLES)],
            "scheduler_options": scheduler,
        }

    def _memory_arguments(self, configured: dict[str, Any]) -> dict[str, Any]:
        """The worker's limit and the job's request, which must be the same amount."""
        resources = configured.get("resource-spec") or ""
        in_resources = re.search(r"\bmem=([\w.]+)", resources)
        asked = self.memory or configured.get("job-mem") or (in_resources and in_resources[1])
        if not self.memory and str(asked) == "0":  # SLURM's way to ask for all of a node's memory.
            return {"memory": configured.get("memory") or "2GiB"}
        if not asked and configured.get("memory"):
            return {}
        size = megabytes(asked or "2GB", self.system)
        if self.system == "slurm":
            return {"memory": f"{size}MiB", "job_mem": f"{size}M"}
        if in_resources:
            resources = resources.replace(in_resources[0], f"mem={size}mb")
        elif not resources or resources.startswith("select="):
            resources = f"{resources or 'select=1:ncpus=1'}:mem={size}mb"
        elif asked:
            resources += f",mem={size}mb"
        return {"memory": f"{size}MiB", "resource_spec": resources}

    def start_scheduler(self) -> Any:
        """A cluster with no jobs yet."""
        kind = getattr(need("dask_jobqueue"), _SYSTEMS[self.system][0])
        try:
            return kind(n_workers=0, **self.cluster_arguments())
        except (RuntimeError, ValueError, OSError) as error:
            raise InputError(f"The {self.system} workers could not be started: {error}") from error


@dataclass
class _BatchJob:
    number: str  # PBS adds the name of the server that knows it.
    where: tuple[str, ...]  # The flag that names its SLURM cluster, if sbatch named one.
    last_seen: float | None = None  # When its worker was last connected.


class BatchJobs:
    """Keeps `wanted` jobs in the queue. A job that ends is replaced only if its worker had joined."""

    def __init__(self, queue: JobQueue, cluster: Any, wanted: int, say: Callable[[str], None]) -> None:
        self._system, self._cluster, self._wanted, self._say = queue.system, cluster, wanted, say
        self._jobs: dict[str, _BatchJob] = {}  # By the name of the worker.
        self._names = (f"popspde-{number}" for number in count(1))
        self._reviewed, self._refusal = time.monotonic(), ""

    def top_up(self) -> None:
        """A site may limit a user's jobs, so a refusal stops the run only if it has no job at all."""
        while len(self._jobs) < self._wanted:
            try:
                self._submit(next(self._names))
            except InputError as error:
                if not self._jobs:
                    raise
                if not self._refusal:
                    self._refusal = str(error)
                    self._say(f"Going on with {len(self._jobs)} of {self._wanted} jobs. {error}")
                return

    def review(self, connected: Collection[str]) -> None:
        now = time.monotonic()
        for name in self._jobs.keys() & set(connected):
            self._jobs[name].last_seen = now
        if now < self._reviewed + _REVIEW_SECONDS:
            return
        for name, job in list(self._jobs.items()):
            if job.last_seen is not None and now > job.last_seen + _RESTART_SECONDS:
                self._cancel([self._jobs.pop(name)])
        for name in self._ended_before_joining():
            number = self._jobs.pop(name).number
            self._wanted -= 1
            if not self._wanted:
                raise InputError(
                    f"The {self._system} jobs ended before their workers joined; the last was job {number}. "
                    "Read its log. If it could not reach this node, name a shared network with --interface."
                )
        self.top_up()
        self._reviewed = time.monotonic()

    def close(self) -> None:
        self._cancel(list(self._jobs.values()))

    def _submit(self, name: str) -> None:
        cluster = self._cluster
        address = getattr(cluster.scheduler, "contact_address", None) or cluster.scheduler_address
        job = cluster.job_cls(address, name=name, **cluster.new_spec["options"])
        with job.job_file() as script:
            done = _ask(job.submit_command, script)
        # A site's filter may print a banner, with numbers of its own, before the job's number.
        numbers = _SUBMITTED.findall(done.stdout) or re.findall(r"(\d+)()", done.stdout)[:1]
        if done.returncode or not numbers:
            raise InputError(
                f'{job.submit_command} did not take a job: "{_reason(done)}". '
                "Check --queue, --account, --walltime and --memory, and Dask's `jobqueue` configuration."
            )
        number, other_cluster = numbers[-1]
        self._jobs[name] = _BatchJob(number, (f"--clusters={other_cluster}",) if other_cluster else ())

    def _cancel(self, jobs: list[_BatchJob]) -> None:
        """One call for each cluster, so that a queue that does not answer is waited for only once."""
        for where in dict.fromkeys(job.where for job in jobs):
            words = [self._cluster.job_cls.cancel_command, *where]
            words += [job.number for job in jobs if job.where == where]
            try:
                done = _ask(*words)
                failure = _reason(done) if done.returncode and not _FORGOTTEN.search(done.stderr) else ""
            except InputError as error:
                failure = str(error)
            if failure:
                left = f'Batch jobs may be left in the queue: "{failure}". Run `{" ".join(words)}`.'
                warnings.warn(left, stacklevel=1)

    def _ended_before_joining(self) -> Iterator[str]:
        pending = {name: job for name, job in self._jobs.items() if job.last_seen is None}
        for where in dict.fromkeys(job.where for job in pending.values()):
            names = {job.number: name for name, job in pending.items() if job.where == where}
            yield from (names[number] for number in self._ended(list(names), where))

    def _ended(self, numbers: list[str], where: tuple[str, ...]) -> list[str]:
        """Those that have left the queue. If the queue does not tell, none has."""
        try:
            if self._system == "slurm":
                done = _ask("squeue", *where, "--noheader", "--format=%i", f"--jobs={','.join(numbers)}")
            else:
                done = _ask("qstat", *numbers)
        except InputError:
            return []
        if done.returncode and not _FORGOTTEN.search(done.stderr):
            return []
        # Torque still lists a completed job, with the state C before the queue's name.
        lines = [line for line in done.stdout.splitlines() if line.split()[-2:-1] != ["C"]]
        listed = re.findall(r"^\s*(\d+)", "\n".join(lines), re.MULTILINE)
        return [number for number in numbers if number.partition(".")[0] not in listed]


def _reason(done: subprocess.CompletedProcess[str]) -> str:
    return " ".join(f"{done.stderr} {done.stdout}".split()) or "it gave no reason"


def _ask(command: str, *words: str) -> subprocess.CompletedProcess[str]:
    try:
        return subprocess.run(
            [*shlex.split(command), *words],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            errors="replace",
            timeout=_ANSWER_SECONDS,
        )
    except subprocess.TimeoutExpired:
        raise InputError(f"{command} gave no answer in {_ANSWER_SECONDS} s. Try again later.") from None
    except OSError as error:
        raise InputError(f"{command} could not be run: {error.strerror}.") from error

"""The queue's commands are stand-ins that this file writes."""

import os
from contextlib import closing, contextmanager

import dask
import dask_jobqueue  # noqa: F401  (it adds the `jobqueue` section to the configuration)
import pytest

from popspde import InputError
from popspde.workers import batch_jobs
from popspde.workers.batch_jobs import BatchJobs, JobQueue, megabytes


@pytest.fixture
def commands(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.setattr(batch_jobs, "_REVIEW_SECONDS", 0)

    def write(**scripts):
        cancel = 'echo "$1" >> cancelled'
        for name, script in ({"scancel": cancel, "qdel": cancel} | scripts).items():
            (tmp_path / name).write_text(f'#!/bin/sh\ncd "{tmp_path}"\n{script}\n')
            (tmp_path / name).chmod(0o755)

    return write


@pytest.mark.parametrize(
    ("system", "scripts", "message"),
    [
        ("slurm", {"sbatch": "echo 'error: Invalid partition' >&2; exit 1"}, "Invalid partition"),
        ("pbs", {"qsub": "echo 'qsub: Unknown queue' >&2; exit 170"}, "Unknown queue"),
        ("slurm", {"sbatch": "echo Down for maintenance"}, "Down for maintenance"),
        ("slurm", {"sbatch": "exec sleep 60"}, "sbatch gave no answer"),
    ],
)
def test_a_refused_job_is_quoted_and_costs_no_results(bench, commands, monkeypatch, system, scripts, message):
    monkeypatch.setattr(batch_jobs, "_ANSWER_SECONDS", 2)
    commands(**scripts)
    bench.run()
    with pytest.raises(InputError, match=message):
        bench.run(cluster=system, interface="lo", overwrite=True)
    assert bench.run().fitted == 0


@pytest.mark.parametrize(
    ("system", "scripts"),
    [
        ("slurm", {"sbatch": "echo 900 hours left; echo Submitted batch job 41", "squeue": "true"}),
        ("slurm", {"sbatch": "echo 41", "squeue": "echo 'error: Invalid job id specified' >&2; exit 1"}),
        ("pbs", {"qsub": "echo 41.head", "qstat": "echo '41.head Job has finished' >&2; exit 35"}),
        ("pbs", {"qsub": "echo 41.head", "qstat": "echo '41.head popspde-study me 00:00:01 C batch'"}),
    ],
)
def test_a_job_that_ends_before_its_worker_joins_stops_the_study(bench, commands, system, scripts):
    commands(**scripts)
    with pytest.raises(InputError, match="the last was job 41"):
        bench.run(cluster=system, interface="lo")


@pytest.mark.parametrize("squeue", ["echo 41", "echo 'Socket timed out' >&2; exit 1"])
def test_a_job_that_never_starts_is_cancelled_after_the_longest_wait(bench, commands, squeue):
    commands(sbatch="echo Submitted batch job 41", squeue=squeue)
    with pytest.raises(InputError, match="raise --max-wait"):
        bench.run(cluster="slurm", interface="lo", max_wait=0.01)
    assert bench.logged("cancelled") == {"41": 1}


def test_a_limit_on_jobs_is_lived_with_and_a_finished_job_is_replaced(bench, commands, monkeypatch):
    monkeypatch.setattr(batch_jobs, "_RESTART_SECONDS", -1)
    commands(sbatch="[ -e full ] && { echo QOSMaxSubmitJobPerUserLimit >&2; exit 1; }; touch full; echo 7")
    queue, said = JobQueue(system="slurm", interface="lo"), []
    with queue.start_scheduler() as cluster:
        jobs = BatchJobs(queue, cluster, 2, said.append)
        jobs.top_up()
        assert "1 of 2 jobs" in said[0] and "QOSMaxSubmit" in said[0]
        (bench.folder / "full").unlink()
        jobs.review(["popspde-1"])
    assert bench.logged("cancelled") == {"7": 1}
    assert (bench.folder / "full").exists() and len(said) == 1


@pytest.mark.parametrize(
    ("memory", "system", "size"),
    [("64GB", "slurm", 65536), ("4000", "slurm", 4000), ("1.5 GiB", "pbs", 1536), ("900mb", "pbs", 900)],
)
def test_memory_is_read_as_the_queue_reads_it(memory, system, size):
    assert megabytes(memory, system) == size


@pytest.mark.parametrize(
    ("flags", "message"),
    [({"memory": "4"}, "its unit"), ({"memory": "a lot"}, "its unit"), ({"queue": "a\nb"}, "line break")],
)
def test_a_request_that_cannot_be_meant_is_refused(commands, flags, message):
    commands(sbatch="echo 1")
    with pytest.raises(InputError, match=message):
        JobQueue(system="slurm", **flags).check()


@pytest.mark.parametrize(
    ("system", "configured", "memory", "expected"),
    [
        ("slurm", {}, "64G", ["--mem=65536M", "--memory-limit 64.00GiB"]),
        ("slurm", {"job-mem": "8G"}, None, ["--mem=8192M", "--memory-limit 8.00GiB"]),
        ("slurm", {"job-mem": "8G"}, "3000", ["--mem=3000M"]),
        ("slurm", {"memory": "5GiB", "name": "mine"}, None, ["--mem=5G", "-J mine"]),
        ("slurm", {"job-script-prologue": ["module load gdal"]}, None, ["module load gdal", "THREADS=1"]),
        ("pbs", {"resource-spec": "select=1:mem=9gb:arch=x"}, "1GB", ["-l select=1:mem=1024mb:arch=x"]),
        ("pbs", {"resource-spec": "nodes=1:ppn=1"}, "1GB", ["-l nodes=1:ppn=1,mem=1024mb"]),
    ],
)
def test_flags_come_first_and_then_the_configuration(system, configured, memory, expected):
    configured = configured | {"scheduler-options": {"host": "127.0.0.1", "idle_timeout": "77s"}}
    with (
        dask.config.set({f"jobqueue.{system}.{name}": value for name, value in configured.items()}),
        JobQueue(system=system, memory=memory).start_scheduler() as cluster,
    ):
        assert [text for text in expected if text not in cluster.job_script()] == []
        assert (cluster.scheduler.ip, cluster.scheduler.idle_timeout) == ("127.0.0.1", 77)


@pytest.mark.parametrize(
    ("system", "scripts", "asked"),
    [
        ("slurm", {"sbatch": "echo Submitted batch job 41 on cluster far"}, "--clusters=far 41"),
        ("slurm", {"sbatch": "echo '41;far'"}, "--clusters=far 41"),
        ("pbs", {"qsub": "echo 41.far"}, "41.far"),
    ],
)
def test_a_job_on_another_cluster_is_followed_and_cancelled_there(bench, commands, system, scripts, asked):
    listing = 'case "$*" in *far*) echo CLUSTER: far; echo 41;; *) echo Invalid job id >&2; exit 1;; esac'
    cancel = 'echo "$*" > cancelled'
    commands(**scripts, squeue=listing, qstat=listing, scancel=cancel, qdel=cancel)
    with submitted(system, 1) as jobs:
        jobs.review([])
    assert (bench.folder / "cancelled").read_text().strip() == asked


def test_two_clusters_may_give_one_number_and_a_failed_cancelling_is_named(bench, commands):
    commands(
        sbatch="[ -e one ] && echo '7;west' || { touch one; echo '7;east'; }",
        squeue="echo 7",
        scancel='case "$1" in *east) echo Socket timed out >&2; exit 1;; esac; echo "$*" > cancelled',
    )
    with (
        pytest.warns(UserWarning, match="timed out.*`scancel --clusters=east 7`"),
        submitted("slurm", 2) as jobs,
    ):
        jobs.review([])
    assert (bench.folder / "cancelled").read_text().strip() == "--clusters=west 7"


@contextmanager
def submitted(system, count):
    queue = JobQueue(system=system, interface="lo")
    with queue.start_scheduler() as cluster, closing(BatchJobs(queue, cluster, count, print)) as jobs:
        jobs.top_up()
        yield jobs

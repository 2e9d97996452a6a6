import asyncio
import os
import signal
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import dask
import pytest
from distributed import Client, LocalCluster, Status

from popspde import InputError
from popspde.cli.main import main
from popspde.workers import dask_pool


@pytest.fixture
def scheduler(tmp_path):
    """A scheduler on loopback with two worker processes, which nothing restarts."""
    with ExitStack() as stack:
        cluster = stack.enter_context(
            LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0")
        )
        command = [sys.executable, "-m", "distributed.cli.dask_worker", cluster.scheduler_address]
        command += ["--host", "127.0.0.1", "--nthreads", "1", "--no-nanny", "--no-dashboard"]
        command += ["--dashboard-address", "127.0.0.1:0", "--local-directory", str(tmp_path / "dask")]
        for _ in range(2):
            stack.callback(stack.enter_context(subprocess.Popen(command, stderr=subprocess.DEVNULL)).kill)
        with Client(cluster, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
        yield cluster.scheduler_address


def test_dask_gives_the_same_bytes_and_survives_a_killed_worker(bench, serial, scheduler):
    whole = bench.folder / "whole"
    assert (
        main(bench.flags(methods=["bhm", "tsbhm", bench.own], replicates=2, scheduler=scheduler, out=whole))
        == 0
    )
    assert (whole / "metrics.csv").read_bytes() == serial.all
    assert list(bench.logged("first_steps").values()) == [1] * 4

    (bench.folder / "calls").unlink()
    (bench.folder / "hold").touch()
    with ThreadPoolExecutor(1) as thread:
        running = thread.submit(bench.run, replicates=2, scheduler=scheduler)
        try:
            bench.wait_until(lambda: len(bench.logged("held")) == 2 or running.done())
            os.kill(int(next(iter(bench.logged("held")))), signal.SIGKILL)
        finally:
            (bench.folder / "hold").unlink()
        assert running.result().timings["worker"].nunique() == 2
    assert (bench.out / "metrics.csv").read_bytes() == serial.own
    assert sorted(bench.logged("calls").values()) == [1] * 7 + [2]


def test_a_fit_outlives_the_last_worker_and_goes_to_one_that_joins_later(bench, serial):
    (bench.folder / "hold").touch()
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp://"}
    with LocalCluster(n_workers=1, threads_per_worker=1, **local) as cluster, ThreadPoolExecutor(1) as thread:
        running = thread.submit(bench.run, replicates=2, scheduler=cluster)
        try:
            bench.wait_until(lambda: bench.logged("held") or running.done())
            os.kill(int(next(iter(bench.logged("held")))), signal.SIGKILL)  # Its nanny starts another.
        finally:
            (bench.folder / "hold").unlink()
        running.result(timeout=240)
    assert (bench.out / "metrics.csv").read_bytes() == serial.own
    assert sorted(bench.logged("calls").values()) == [1] * 7 + [2]


def test_a_scheduler_that_does_not_answer_costs_no_results(bench):
    bench.run()
    before = (bench.out / "metrics.csv").read_bytes()
    with socket.socket() as silent, dask.config.set({"distributed.comm.timeouts.connect": "0.3s"}):
        silent.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="No Dask scheduler answers"):
            bench.run(scheduler=f"tcp://127.0.0.1:{silent.getsockname()[1]}", overwrite=True)
    assert (bench.out / "metrics.csv").read_bytes() == before


@pytest.mark.parametrize(
    ("system", "submit", "cancel", "directives"),
    [
        (
            "slurm",
            "sbatch",
            "scancel",
            ["#SBATCH -p short", "#SBATCH -t 00:07:00", "#SBATCH --cpus-per-task=1"],
        ),
        ("pbs", "qsub", "qdel", ["#PBS -q short", "#PBS -l walltime=00:07:00", "ncpus=1"]),
    ],
)
def test_workers_start_through_a_queue(bench, serial, monkeypatch, system, submit, cancel, directives):
    """The queue is a stand-in that runs each job script on this machine."""
    scripts = {
        submit: f'cp "$1" "{bench.folder}/job.sh"\nsetsid bash "{bench.folder}/job.sh" &>/dev/null & echo $!',
        cancel: f'echo "$1" >> "{bench.folder}/cancelled"\nkill -9 -- "-$1"\n',
    }
    for name, script in scripts.items():
        (bench.folder / name).write_text("#!/bin/bash\n" + script)
        (bench.folder / name).chmod(0o755)
    monkeypatch.setenv("PATH", f"{bench.folder}{os.pathsep}{os.environ['PATH']}")
    bench.run(cluster=system, queue="short", walltime="00:07:00", interface="lo", replicates=2)
    assert (bench.out / "metrics.csv").read_bytes() == serial.own
    assert all(line in (bench.folder / "job.sh").read_text() for line in directives)
    assert set(bench.logged("threads")) == {"1 1"}
    assert len(bench.logged("cancelled")) == 1


def test_a_missing_queue_is_named(bench, monkeypatch):
    monkeypatch.setenv("PATH", str(bench.folder))
    with pytest.raises(InputError, match="no qsub here"):
        bench.run(cluster="pbs")


@pytest.fixture
def threaded():
    """Workers in this process, which pause only when a test says so."""
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "processes": False, "memory_limit": 0}
    local |= {"protocol": "tcp://", "worker_dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster:
        yield cluster


def pause(cluster, worker):
    cluster.loop.add_callback(setattr, worker, "status", Status.paused)


def test_a_paused_worker_ends_its_fit_and_its_batch_moves(bench, threaded, monkeypatch):
    monkeypatch.setenv("POPSPDE_THREADS", "1")
    (bench.folder / "hold").touch()
    with ThreadPoolExecutor(1) as thread:
        running = thread.submit(bench.run, scheduler=threaded, survey=[0.7, 0.8], satellite=0.9)
        try:
            bench.wait_until(lambda: bench.logged("held") or running.done())
            (busy,) = (worker for worker in threaded.workers.values() if worker.state.executing)
            pause(threaded, busy)
            time.sleep(3)
        finally:
            (bench.folder / "hold").unlink()
        assert running.result(timeout=60).failures.empty
    assert list(bench.logged("calls").values()) == [1, 1]
    assert busy.state.executed_count == 1


def test_workers_that_stay_paused_stop_the_study(bench, threaded, monkeypatch):
    monkeypatch.setattr(dask_pool, "_PAUSED_SECONDS", 2)
    for worker in threaded.workers.values():
        pause(threaded, worker)
    with pytest.raises(InputError, match="more memory"):
        bench.run(scheduler=threaded)


def test_a_scheduler_that_freezes_stops_the_study(bench, threaded, monkeypatch):
    monkeypatch.setattr(dask_pool, "_ANSWER_SECONDS", 0.5)
    with Client(threaded, set_as_default=False) as client:
        threaded.scheduler.handlers["identity"] = lambda **_: asyncio.sleep(3)
        with pytest.raises(InputError, match="stopped answering"):
            bench.run(scheduler=client)

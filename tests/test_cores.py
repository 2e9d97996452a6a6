import os
import subprocess
import sys

import loky
import pytest

from popspde.cores import LIBRARY_THREADS, thread_count, usable_cores

GRANTS = ["SLURM_CPUS_PER_TASK", "SLURM_CPUS_ON_NODE", "NCPUS", "PBS_NUM_PPN", "NSLOTS", "LSB_DJOB_NUMPROC"]


@pytest.fixture(autouse=True)
def six_cores(monkeypatch):
    for name in (*GRANTS, *LIBRARY_THREADS, "POPSPDE_THREADS"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setattr(loky, "cpu_count", lambda: 6)


@pytest.mark.parametrize("variable", GRANTS)
@pytest.mark.parametrize(("granted", "cores"), [("1", 1), ("3", 3), ("64", 6), ("0", 6), ("2(x3)", 6)])
def test_workers_and_threads_keep_to_an_allocation(monkeypatch, variable, granted, cores):
    monkeypatch.setenv(variable, granted)
    assert (usable_cores(), thread_count()) == (cores, cores)


def test_the_users_own_number_comes_first(monkeypatch):
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "1")
    monkeypatch.setenv("POPSPDE_THREADS", "3")
    assert thread_count() == 3


@pytest.mark.skipif(os.cpu_count() == 1, reason="needs two cores")
def test_a_command_holds_its_libraries_to_the_allocation(monkeypatch, tmp_path):
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "1")
    code = """
from popspde.cli.main import main
assert main(["simulate", "--size", "50", "--out", "island"]) == 0
import pyarrow, threadpoolctl
print({pyarrow.cpu_count(), *(pool["num_threads"] for pool in threadpoolctl.threadpool_info())})
"""
    done = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True)
    assert done.stdout.splitlines()[-1] == "{1}", done.stderr

"""A limit of the machine ends a run with its name and a mend."""

import errno
import os
import subprocess
import sys

import pytest

from popspde import cores
from popspde.cli.main import main
from popspde.files.output import output_folder, write_bytes
from popspde.files.sources import refusing

on_linux = pytest.mark.skipif(sys.platform != "linux", reason="sets limits as Linux does")
LEAVE = """
import re, resource, sys
resource.setrlimit(resource.RLIMIT_CPU, (60, 60))  # It ends a run that spins.
_, hard = resource.getrlimit(resource.RLIMIT_AS)
def leave(megabytes):
    used = int(re.search(r"VmSize:\\s*(\\d+)", open("/proc/self/status").read())[1]) << 10
    resource.setrlimit(resource.RLIMIT_AS, (used + (megabytes << 20), hard))
"""


def python(script, folder):
    return subprocess.run(
        [sys.executable, "-B", "-c", LEAVE + script], cwd=folder, capture_output=True, text=True
    )


@on_linux
@pytest.mark.parametrize("megabytes", [100, 330])
def test_a_command_with_no_room_for_its_libraries_names_the_limit(tmp_path, megabytes):
    words = ["fit", "units.csv", "--people", "p", "--buildings", "b", "--out", "out"]
    done = python(f"from popspde.cli.main import main\nleave({megabytes})\nsys.exit(main({words}))", tmp_path)
    assert (done.returncode, "Traceback" in done.stderr) == (2, False)
    assert "MB. Raise `ulimit -v`" in done.stderr


@on_linux
def test_blas_is_refused_early_or_needs_no_more_memory_later(tmp_path):
    script = """
import numpy as np, scipy.linalg, threadpoolctl
from popspde.spde.threads import serial_blas
square = np.eye(300)
leave(20)
try:
    serial_blas().__enter__()
except MemoryError:
    print("refused")
leave(900)
with serial_blas():
    leave(20)
    print(np.trace(square @ scipy.linalg.blas.dgemm(2, square, square)))
"""
    assert python(script, tmp_path).stdout.split() == ["refused", "600.0"]


@pytest.mark.parametrize(("gigabytes", "threads"), [(0.9, 1), (3, 3), (64, 6)])
def test_a_memory_limit_holds_the_threads_down(monkeypatch, gigabytes, threads):
    monkeypatch.delenv("POPSPDE_THREADS", raising=False)
    monkeypatch.setattr(cores, "usable_cores", lambda: 6)
    monkeypatch.setattr(cores, "memory_limit", lambda: int(gigabytes * 2**30))
    assert cores.thread_count() == threads


@on_linux
def test_a_limit_on_file_size_is_named_with_the_file(tmp_path):
    script = """
from popspde.cli.main import main
resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))
sys.exit(main("simulate --design script --size 50 --out out".split()))
"""
    done = python(script, tmp_path)
    assert (done.returncode, os.listdir(tmp_path)) == (2, [])
    assert "out/units.csv: File too large" in done.stderr
    assert "over 1,000 bytes here. Raise that limit with `ulimit -f`" in done.stderr


@pytest.mark.parametrize(
    ("number", "mend"),
    [(errno.ENOSPC, "Free some space"), (errno.EDQUOT, "larger quota"), (errno.EMFILE, "ulimit -n")],
)
def test_each_limit_on_files_has_its_own_mend(tmp_path, monkeypatch, capsys, number, mend):
    def fail(*arguments, **keywords):
        raise OSError(number, "A library's words")

    fail.options = {}
    monkeypatch.setattr("popspde.simulate", fail)
    assert main(["simulate", "--out", "unused"]) == 2
    said = capsys.readouterr().err
    assert os.strerror(number) in said and mend in said and "Errno" not in said
    monkeypatch.setattr("pathlib.Path.write_bytes", fail)
    with pytest.raises(OSError, match=rf"out.map\.pdf: .*{mend}"), output_folder(tmp_path / "out") as folder:
        write_bytes(folder / "map.pdf", b"")


def test_a_file_is_not_called_damaged_when_no_more_can_be_opened():
    with pytest.raises(OSError) as caught, refusing("It is damaged.", RuntimeError):
        raise RuntimeError(f"a.tif: {os.strerror(errno.EMFILE)}")
    assert caught.value.errno == errno.EMFILE

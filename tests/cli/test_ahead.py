import json
import os
import subprocess
import sys
from pathlib import Path

import psutil

import popspde
from popspde.cli import ahead


def test_the_list_holds_every_kernel_of_a_default_fit(tmp_path):
    script = Path(__file__).with_name("list_kernels.py")
    subprocess.run([sys.executable, script, tmp_path / "now.json"], check=True)
    called, listed = (json.loads(path.read_text()) for path in (tmp_path / "now.json", ahead.KERNELS))
    assert len(called) > 20 and not [each for each in called if each not in listed], f"Run {script}."


def test_helpers_compile_what_the_command_would_have(tmp_path, monkeypatch):
    """The command then compiles nothing, and its numbers are those of kernels that it compiled itself."""
    popspde.simulate(size=400).units.to_csv(tmp_path / "units.csv", index=False)
    fit = [
        "fit",
        "units.csv",
        "--people",
        "people",
        "--buildings",
        "buildings",
        "--x",
        "lon",
        "--y",
        "lat",
        "--draws",
        "200",
        "--out",
    ]

    def run(out):
        command = [sys.executable, "-m", "popspde", *fit, out]
        said = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True).stderr
        return said, (tmp_path / out / "units.csv").read_bytes()

    monkeypatch.setenv("POPSPDE_THREADS", "1")
    _, expected = run("usual")
    for variable in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "LOCALAPPDATA"):
        monkeypatch.setenv(variable, str(tmp_path / "cache"))
    monkeypatch.setenv("POPSPDE_THREADS", "3")
    before = set(psutil.Process().children())
    with ahead.helpers() as needed:
        needed(json.loads(ahead.KERNELS.read_text())[0][0])
        started = set(psutil.Process().children()) - before
        assert len(started) == 2 and not psutil.wait_procs(started, timeout=300)[1]
    said, found = run("helped")
    assert "Compiling" not in said and found == expected


def test_helpers_start_once_for_a_listed_kernel_and_end_with_the_command(monkeypatch):
    monkeypatch.setenv("POPSPDE_THREADS", "2")
    me, name = psutil.Process(os.getpid()), json.loads(ahead.KERNELS.read_text())[0][0]
    before = set(me.children())
    with ahead.helpers() as needed:
        needed("elsewhere:kernel")
        assert set(me.children()) <= before
        needed(name), needed(name)
        assert len(set(me.children()) - before) == 1
    assert set(me.children()) <= before

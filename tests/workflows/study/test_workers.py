import signal
import subprocess
import sys
import threading

import psutil
import pytest

from popspde import InputError
from popspde.cli.main import main
from popspde.cores import usable_cores


def ended(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_two_workers_give_the_same_bytes_and_share_the_cores(bench, serial, monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "16")
    monkeypatch.delenv("POPSPDE_THREADS", raising=False)
    result = bench.run(methods=["bhm", "tsbhm", bench.own], replicates=2, workers=2)
    assert result.failures.empty
    assert (bench.out / "metrics.csv").read_bytes() == serial.all
    assert result.timings["worker"].nunique() == 2
    assert list(bench.logged("first_steps").values()) == [1] * 4
    assert set(bench.logged("threads")) == {f"1 {max(1, usable_cores() // 2)}"}


def test_a_killed_run_resumes_and_repeats_no_finished_fit(bench, serial):
    (bench.folder / "hold").touch()
    command = [sys.executable, "-m", "popspde", *bench.flags(replicates=2, workers=2)]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as run:
        try:
            bench.wait_until(lambda: len(bench.logged("held")) == 2)
        finally:
            run.send_signal(signal.SIGKILL)
    bench.wait_until(lambda: all(ended(int(pid)) for pid in bench.logged("held")), seconds=30)
    (bench.folder / "hold").unlink()
    saved = {path: path.stat().st_mtime_ns for path in bench.out.glob("fits/*/*.json")}
    assert len(saved) == 2

    assert bench.run(replicates=2).fitted == 6
    assert (bench.out / "metrics.csv").read_bytes() == serial.own
    assert saved == {path: path.stat().st_mtime_ns for path in saved}
    # Only the two fits that were under way, which are those of the wider survey, were begun twice.
    twice = [call for call, count in bench.logged("calls").items() if count > 1]
    assert [call.rsplit("-")[-1] for call in twice] == ["160", "160"]
    assert bench.logged("calls").total() == 10


def test_a_fit_that_kills_its_worker_fails_alone(bench, capsys):
    (bench.folder / "crash").touch()
    assert main(bench.flags(workers=2)) == 3
    assert (
        "noisy (replicate 1, survey 0.8, satellite 0.7): The worker process died" in capsys.readouterr().err
    )
    assert sorted(bench.logged("calls").values()) == [1, 1, 1, 2]
    (bench.folder / "crash").unlink()
    result = bench.run()
    assert (result.fitted, len(result.failures)) == (1, 0)


def test_a_method_that_cannot_travel_is_refused_before_anything_is_written(bench):
    lock = threading.Lock()
    with pytest.raises(InputError, match="one worker"):
        bench.run(methods={"locked": lambda scenario: lock}, workers=2)
    assert not bench.out.exists()


def test_the_page_and_its_figures_do_not_depend_on_the_workers(bench):
    settings = {"figures": "svg", "survey": 0.4, "methods": ["bhm", bench.own]}
    pages = []
    for workers in (1, 2):
        out = bench.folder / str(workers)
        bench.run(**settings, workers=workers, out=out)
        pages.append((out / "report.html").read_text(encoding="utf-8"))
        assert len(list(out.glob("figures/*.svg"))) == pages[-1].count("<img") == 10
    assert pages[0] == pages[1]

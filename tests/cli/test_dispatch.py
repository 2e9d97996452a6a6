import io
import os
import signal
import subprocess
import sys

import pytest

from popspde.cli.commands import commands_below
from popspde.cli.dispatch import run_command
from popspde.cli.main import main
from popspde.cli.progress import print_notices, progress_display
from popspde.errors import ConvergenceError, InputError, Note


def python(script, **how):
    return subprocess.run([sys.executable, "-c", script], stderr=subprocess.PIPE, text=True, **how)


@pytest.mark.parametrize(
    ("failure", "status", "message"),
    [
        (InputError("Row 3 has \x1b[2J."), 2, "Row 3 has \\x1b[2J."),
        (ConvergenceError("No optimum."), 3, "No optimum."),
        (PermissionError(13, "Permission denied", "a.csv"), 2, "a.csv: Permission denied."),
        (MemoryError(), 2, "The machine ran out of memory"),
        (KeyboardInterrupt(), 130, "Stopped"),
        (signal.SIGTERM, 143, "Stopped"),
        *([(signal.SIGHUP, 129, "Stopped")] if sys.platform != "win32" else []),
    ],
)
def test_a_failure_is_one_line_and_a_status(monkeypatch, capsys, failure, status, message):
    def run(**given):
        if isinstance(failure, signal.Signals):
            signal.raise_signal(failure)
        raise failure

    if isinstance(failure, signal.Signals) and signal.getsignal(failure) == signal.SIG_IGN:
        pytest.skip("The signal is ignored, as under nohup.")
    run.options = {}
    monkeypatch.setattr("popspde.simulate", run)
    assert run_command("simulate", ["--out", "unused"]) == status
    (line,) = capsys.readouterr().err.splitlines()
    assert line.startswith(f"popspde simulate: {message}")


def test_a_closed_pipe_ends_quietly():
    reader, writer = os.pipe()
    os.close(reader)
    script = "import sys; from popspde.cli.main import main; sys.exit(main(['prepare', '--help']))"
    done = python(script, stdout=writer)
    os.close(writer)
    assert done.stderr == ""


def test_help_and_progress_import_nothing_heavy():
    script = (
        "import sys; from popspde.cli.main import main; from popspde.cli.progress import progress_display\n"
        "main(['prepare', '--help'])\n"
        "with progress_display() as progress: progress('Reading')\n"
        "print(sorted({'numba', 'numpy', 'pandas', 'rich'} & set(sys.modules)), file=sys.stderr)"
    )
    done = python(script, stdout=subprocess.PIPE)
    assert done.stderr == "Reading\n[]\n"
    assert "--settings FILE" in done.stdout


def test_compiling_is_announced_on_the_first_run_only(tmp_path):
    (tmp_path / "kernels.py").write_text(
        "from popspde.spde.compiled import kernel\n@kernel\ndef one():\n    return 1\n"
    )
    script = (
        "from popspde.cli.progress import progress_display\n"
        "with progress_display() as progress:\n"
        "    import kernels; kernels.one(); progress('Done')"
    )
    first, second = (python(script, cwd=tmp_path).stderr.splitlines() for _ in range(2))
    assert [line.split()[:2] for line in first] == [["Compiling", "kernels"], ["Done"], ["Compiling", "took"]]
    assert second == ["Done"]


def test_a_log_gets_the_ends_of_a_counter_and_each_notice_once(capsys):
    with progress_display() as progress:
        for done in range(1, 1001):
            progress(f"Window {done:,} of 1,000")
    print_notices(["Check it.", Note("Mended."), "Check it."])
    printed = capsys.readouterr()
    assert printed.err.splitlines() == [
        "Window 1 of 1,000",
        "Window 1,000 of 1,000",
        "Note: Mended.",
        "Warning: Check it.",
    ]
    assert printed.out == ""


def test_a_terminal_shows_text_as_it_is(monkeypatch):
    terminal = type("Terminal", (io.StringIO,), {"isatty": lambda self: True})()
    monkeypatch.setattr(sys, "stderr", terminal)
    monkeypatch.setenv("TERM", "xterm")
    with progress_display() as progress:
        progress("Reading [/bold].csv")
    assert "Reading [/bold].csv" in terminal.getvalue()
    assert "\x1b[" in terminal.getvalue()


def test_the_help_keeps_each_command_apart_from_its_purpose(capsys):
    main(["--help"])
    assert set(commands_below()) <= set(capsys.readouterr().out.split())


@pytest.mark.parametrize("name, status", [("SIGINT", 130), ("SIGTERM", 143)])
def test_a_signal_that_arrives_in_a_callback_from_c_still_stops_the_command(name, status):
    script = (
        "import ctypes, signal, sys, time\n"
        "from popspde.cli import dispatch\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "def run(*_):\n"
        f"    ctypes.CFUNCTYPE(None)(lambda: signal.raise_signal(signal.{name}))()\n"
        "    for _ in range(400): time.sleep(0.05)\n"
        "dispatch._run = run\n"
        "print(dispatch.run_command('fit', []))"
    )
    done = python(script, stdout=subprocess.PIPE)
    assert (int(done.stdout), done.stderr) == (status, "popspde fit: Stopped before it finished.\n")

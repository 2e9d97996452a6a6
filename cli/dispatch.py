"""Parse one command's flags, run it, and turn its failures into exit statuses."""

import argparse
import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import import_module

from ..errors import ConvergenceError, InputError
from ..files.sources import names_a_file
from ..files.staging import check_output
from .progress import printable
from .settings import parse_arguments


def run_command(name: str, purpose: str, words: list[str]) -> int:
    try:
        with _stopping_tidily():
            return _run(name, purpose, words)
    except SystemExit as stop:
        return int(stop.code or 0)
    except BrokenPipeError:
        # Whoever read our output has gone. Python would complain again as it flushes on the way out.
        with suppress(OSError, ValueError):
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except KeyboardInterrupt as stop:
        return _fail(name, "Stopped before it finished.", 143 if stop.args == (signal.SIGTERM,) else 130)
    except ConvergenceError as error:
        return _fail(name, str(error), 3)
    except InputError as error:
        return _fail(name, str(error), 2)
    except OSError as error:
        return _fail(name, f"{error.filename}: {error.strerror}." if error.filename else str(error), 2)
    except MemoryError:
        return _fail(name, "The machine ran out of memory. Use a smaller input or a larger machine.", 2)


def _run(name: str, purpose: str, words: list[str]) -> int:
    command = import_module(f"{__package__}.{name}")

    def build() -> argparse.ArgumentParser:
        parser = argparse.ArgumentParser(prog=f"popspde {name}", description=purpose, allow_abbrev=False)
        command.add_arguments(parser)
        return parser

    args = parse_arguments(build, words)
    if getattr(args, "overwrite", False):
        check_output(getattr(args, "out", None), True, _files_among(args))
    status = command.run(args)
    sys.stdout.flush()
    return status


def _files_among(args: argparse.Namespace) -> list[str]:
    values = [value for name, value in vars(args).items() if name != "out"]
    items = [item for value in values for item in (value if isinstance(value, list) else [value])]
    paths = [os.fspath(item) for item in items if isinstance(item, str | os.PathLike)]
    return [path for path in paths if names_a_file(path) and os.path.isfile(path)]


def _fail(name: str, message: str, status: int) -> int:
    with suppress(OSError):
        print(f"popspde {name}: {printable(message)}", file=sys.stderr)
    return status


@contextmanager
def _stopping_tidily() -> Iterator[None]:
    """A scheduler's SIGTERM unwinds as Ctrl-C does, so nothing half-written is left."""

    def stop(number: int, frame: object) -> None:
        raise KeyboardInterrupt(number)

    if reconfigure := getattr(sys.stdout, "reconfigure", None):
        reconfigure(
            errors="backslashreplace"
        )  # A place name must not crash a console that lacks its letters.
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGTERM, stop)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before or signal.SIG_DFL)

"""Parse one command's flags, run it, and turn its failures into exit statuses."""

import json
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from pkgutil import resolve_name
from typing import Any

from ..cores import limited_libraries, reserve_blas_buffers
from ..errors import ConvergenceError, InputError
from ..files.sources import names_a_file
from ..files.staging import check_output
from ..files.write_errors import WriteError, cause_of
from ..machine import lacks_memory, mend_of, need_room, out_of_memory, spare_bytecode
from ..options.kinds import listed
from ..options.reading import READING, ReadOptions
from .commands import call_of
from .progress import print_notices, printable, progress_display
from .settings import parse_arguments
from .summaries import failed_fits, summary

Loading = Callable[[], AbstractContextManager[None]]
# With less room, no command's libraries load, and one that runs out while loading may spin for ever.
_BYTES_TO_LOAD = 400 << 20


def run_command(name: str, words: list[str], loading: Loading = nullcontext) -> int:
    """The libraries are imported inside `loading`."""
    try:
        with _stopping_tidily():
            return _run(name, words, loading)
    except SystemExit as stop:
        return int(stop.code or 0)
    except BrokenPipeError:
        # Whoever read our output has gone. Python would complain again as it flushes on the way out.
        with suppress(OSError, ValueError):
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except KeyboardInterrupt as stop:
        return _fail(name, "Stopped before it finished.", 128 + (stop.args or [signal.SIGINT])[0])
    except ConvergenceError as error:
        return _fail(name, str(error), 3)
    except (InputError, WriteError) as error:
        # These take the place of a library's own error, which may have been for want of memory.
        cause = error.__cause__ or error.__context__
        return _fail(name, f"{error} {out_of_memory()}" if cause and lacks_memory(cause) else str(error), 2)
    except Exception as error:
        if lacks_memory(error):
            return _fail(name, out_of_memory(), 2)
        if not isinstance(error, OSError):
            raise
        place = f"{error.filename}: " if error.filename else ""
        return _fail(name, f"{place}{cause_of(error)}. {mend_of(error)}".strip(), 2)


def _run(name: str, words: list[str], loading: Loading) -> int:
    spare_bytecode()
    command, given = parse_arguments(name, words)
    out, as_json = given.get("out"), given.pop("json", False)
    if given.get("overwrite"):
        check_output(out, True, _files_among(given))
    reading = ReadOptions(**{key: given.pop(key) for key in READING if key in given})
    try:
        with limited_libraries(), progress_display(fits=command in ("fit", "validate")) as progress:
            with loading():
                need_room(0 if "pandas" in sys.modules else _BYTES_TO_LOAD)
                reserve_blas_buffers()
                call = resolve_name(call_of(command))
            extras = {"options": reading, "progress": progress}
            result = call(**given, **{key: value for key, value in extras.items() if key in call.options})
    except KeyboardInterrupt:
        if command == "study":
            with suppress(OSError):  # The terminal may have gone.
                print("Finished fits are saved. To go on, rerun without --overwrite.", file=sys.stderr)
        raise
    print_notices(result.notices)
    print(json.dumps(result.to_dict(), indent=2) if as_json else printable(summary(command, result, out)))
    sys.stdout.flush()
    failures = failed_fits(result) if command in ("study", "merge") else ""
    return _fail(name, failures, 3) if failures else 0


def _files_among(given: dict[str, Any]) -> list[str]:
    """Every argument that names a file, so that --overwrite never removes an input."""
    items = [item for name, value in given.items() if name != "out" for item in listed(value)]
    return [item for item in items if isinstance(item, str) and names_a_file(item) and os.path.isfile(item)]


def _fail(name: str, message: str, status: int) -> int:
    with suppress(OSError):
        print(f"popspde {name}: {printable(message)}", file=sys.stderr)
    return status


@contextmanager
def _stopping_tidily() -> Iterator[None]:
    """SIGTERM and a closed terminal unwind as Ctrl-C does, so no half-written file or batch job is left."""

    def stop(number: int, frame: object) -> None:
        raise KeyboardInterrupt(number)

    def stop_again(lost: "sys.UnraisableHookArgs") -> None:
        """Python drops an exception in a finaliser or a callback from C, and compiling has many of those."""
        if isinstance(lost.exc_value, KeyboardInterrupt):
            threading.Timer(0.01, signal.raise_signal, lost.exc_value.args or [signal.SIGINT]).start()
        else:
            report_lost(lost)

    if reconfigure := getattr(sys.stdout, "reconfigure", None):
        reconfigure(
            errors="backslashreplace"
        )  # A place name must not crash a console that lacks its letters.
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    numbers: list[int] = [signal.SIGTERM]
    if sys.platform != "win32" and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # as under nohup
        numbers.append(signal.SIGHUP)
    before = {number: signal.signal(number, stop) for number in numbers}
    report_lost, sys.unraisablehook = sys.unraisablehook, stop_again
    try:
        yield
    finally:
        sys.unraisablehook = report_lost
        for number, handler in before.items():
            signal.signal(number, handler or signal.SIG_DFL)

"""Parse one command's flags, run it, and turn its failures into exit statuses."""

import argparse
import sys
from importlib import import_module

from ..errors import ConvergenceError, InputError


def run_command(name: str, purpose: str, words: list[str]) -> int:
    command = import_module(f"{__package__}.{name}")
    parser = argparse.ArgumentParser(prog=f"popspde {name}", description=purpose, allow_abbrev=False)
    command.add_arguments(parser)
    try:
        return command.run(parser.parse_args(words))
    except SystemExit as stop:
        return int(stop.code or 0)
    except (InputError, ConvergenceError) as error:
        print(f"popspde {name}: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 3

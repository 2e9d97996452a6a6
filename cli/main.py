"""The `popspde` command. The rest is imported only when a command is named."""

import sys

from .commands import commands_below


def _overview() -> str:
    commands = "\n".join(f"  {name:<14}{purpose}" for name, purpose in commands_below().items())
    return (
        "usage: popspde [--version] COMMAND ...\n\n"
        "Small-area population estimates from partial surveys and building counts.\n\n"
        f"commands:\n{commands}\n\n"
        "`popspde COMMAND --help` lists a command's flags."
    )


def main(argv: list[str] | None = None) -> int:
    """Run one command and return its exit status."""
    words = sys.argv[1:] if argv is None else argv
    if words[:1] in (["-h"], ["--help"]):
        print(_overview())
        return 0
    if words[:1] == ["--version"]:
        from .. import __version__

        print(f"popspde {__version__}")
        return 0
    if not words or words[0] not in commands_below():
        problem = f"There is no command {words[0]!r}." if words else "Name a command."
        print(f"popspde: {problem}\n\n{_overview()}", file=sys.stderr)
        return 2
    from .dispatch import run_command

    if argv is not None:
        return run_command(words[0], words[1:])
    from .own_process import own_process, without_collection

    with own_process():
        return run_command(words[0], words[1:], loading=without_collection)

"""The `popspde` command. A subcommand's module is imported only when it is asked for."""

import sys

COMMANDS = {
    "prepare": "Build a table of units from boundaries, a survey, footprints and rasters",
    "fit": "Estimate the people in every unit and district",
    "validate": "Cross-validate the models and say which to use",
    "predict": "Use a saved fit on new units, rasters or polygons",
    "simulate": "Write a simulated country to try the other commands on",
    "study": "Run the simulation study that compares the methods",
    "merge": "Join the shards of a study",
    "households": "Estimate households and people by age and sex from census microdata",
    "survey": "Plan a rapid field survey, and estimate from it",
}


def _overview() -> str:
    commands = "\n".join(f"  {name:<12}{purpose}" for name, purpose in COMMANDS.items())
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
    if not words or words[0] not in COMMANDS:
        problem = f"There is no command {words[0]!r}." if words else "Name a command."
        print(f"popspde: {problem}\n\n{_overview()}", file=sys.stderr)
        return 2
    from .dispatch import run_command

    return run_command(words[0], COMMANDS[words[0]], words[1:])

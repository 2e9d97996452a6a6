import ast
import shutil
import subprocess
import sys
import zipfile
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import popspde

ROOT = Path(__file__).resolve().parents[1]
LAYERS = [
    "cli",
    "survey",
    "workflows",
    "reports",
    "simulation",
    "results",
    "grids",
    "files",
    "models",
    "spde",
    "workers",
    "options",
    "labels",
    "cores",
    "machine",
    "errors",
]
SOURCES = sorted([*ROOT.glob("*.py"), *(path for layer in LAYERS for path in (ROOT / layer).rglob("*.py"))])


def imports(path):
    """Each import as a list of names; those of the package start from its root."""
    package = list(path.relative_to(ROOT).parts[:-1])
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            start = ["", *package[: len(package) + 1 - node.level]] if node.level else []
            yield from (
                [*start, *filter(None, (node.module or "").split(".")), alias.name] for alias in node.names
            )


def test_imports_are_relative_and_run_down_the_layers():
    wrong = []
    for path in SOURCES:
        layer = path.relative_to(ROOT).parts[0].removesuffix(".py")
        above = LAYERS[: LAYERS.index(layer)] if layer in LAYERS else []
        wrong += [
            (path, names)
            for names in imports(path)
            if names[0] == "popspde" or (names[0] == "" and names[1] in above)
            if (layer, *names[1:3]) != ("options", "models", "registry")  # It imports only the errors.
        ]
    assert not wrong


def module_file(names):
    """The source file that an import loads."""
    for size in range(len(names), 0, -1):
        stem = ROOT.joinpath(*names[1:size])
        for path in (stem / "__init__.py", stem.with_suffix(".py")):
            if path in SOURCES:
                return path


def test_no_files_import_each_other_in_a_circle():
    """Imports inside functions, and those for type checking, count too."""
    graph = {path: {module_file(names) for names in imports(path) if names[0] == ""} for path in SOURCES}
    graph[ROOT / "__init__.py"] = set()  # It loads the public names only when they are first used.
    order = list(TopologicalSorter(graph).static_order())
    assert order.index(ROOT / "errors.py") < order.index(ROOT / "workflows/validate.py")


def test_the_engine_and_the_models_neither_print_nor_open_files():
    for path in (path for path in SOURCES if path.relative_to(ROOT).parts[0] in ("spde", "models")):
        calls = [
            node.func
            for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
            if isinstance(node, ast.Call)
        ]
        assert not {call.id for call in calls if isinstance(call, ast.Name)} & {"print", "open", "eval"}, path


@pytest.mark.parametrize(
    "module", [popspde, popspde.spde, popspde.simulation, popspde.survey], ids=lambda m: m.__name__
)
def test_every_public_name_loads_and_is_documented(module):
    assert [name for name in module.__all__ if not getattr(module, name).__doc__] == []


def test_help_loads_no_library():
    code = "import sys; from popspde.cli.main import main; main(['--help']); sys.exit('numpy' in sys.modules)"
    assert (
        "commands:"
        in subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    )


def test_the_wheel_holds_every_source_file_and_nothing_else(tmp_path):
    ignored = shutil.ignore_patterns(".*", "__pycache__", "*.egg-info", "build", "demo")
    copy = shutil.copytree(ROOT, tmp_path / "checkout", ignore=ignored)
    subprocess.run(
        [sys.executable, "-m", "build", "--wheel", "--no-isolation", copy], check=True, capture_output=True
    )
    (wheel,) = (copy / "dist").glob("*.whl")
    held = {name for name in zipfile.ZipFile(wheel).namelist() if ".dist-info/" not in name}
    data = ("templates", "release/assets", "release/locales")
    wanted = [
        *SOURCES,
        ROOT / "py.typed",
        ROOT / "cli/kernels.json",
        *(path for name in data for path in (ROOT / "reports" / name).iterdir()),
    ]
    assert held == {f"popspde/{path.relative_to(ROOT).as_posix()}" for path in wanted}

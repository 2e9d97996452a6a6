"""Each `load` stands for a new process: it makes new kernels, which know only what is on disk."""

import ast
import importlib.util
import subprocess
import sys
from pathlib import Path

import pytest

import popspde
from popspde.spde import kernel_cache
from popspde.spde.compiling import watch_compilation

SOURCE = """
from popspde.spde.compiled import {kind}
{imports}

@{kind}
def {name}(x):
    return {value}
"""


@pytest.fixture
def load(tmp_path, monkeypatch):
    for variable in ("XDG_CACHE_HOME", "LOCALAPPDATA"):
        monkeypatch.setenv(variable, str(tmp_path / "user"))
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    (tmp_path / "inner.py").write_text(
        SOURCE.format(kind="subroutine", imports="", name="double", value="2 * x")
    )
    (tmp_path / "outer.py").write_text(
        SOURCE.format(kind="kernel", imports="from inner import double", name="odd", value="double(x) + 1")
    )

    def load():
        kernel_cache._source_digest.cache_clear()
        for name in ("inner", "outer"):
            spec = importlib.util.spec_from_file_location(name, tmp_path / f"{name}.py")
            monkeypatch.setitem(sys.modules, name, importlib.util.module_from_spec(spec))
            spec.loader.exec_module(sys.modules[name])
        return sys.modules["outer"].odd

    return load


def from_disk(odd, expected=7):
    assert odd(3) == expected
    return bool(odd.stats.cache_hits)


def flip_a_bit(content):
    middle = len(content) // 2
    return content[:middle] + bytes([content[middle] ^ 1]) + content[middle + 1 :]


@pytest.mark.parametrize("damage", [lambda content: b"", lambda content: content[:-9], flip_a_bit])
def test_a_damaged_kernel_is_compiled_again_and_mended(load, tmp_path, damage):
    assert [from_disk(load()) for _ in range(2)] == [False, True]
    for path in tmp_path.rglob("*.nbc"):
        path.write_bytes(damage(path.read_bytes()))
    assert [from_disk(load()) for _ in range(2)] == [False, True]


def test_a_change_in_a_called_kernel_is_noticed(load, tmp_path):
    assert not from_disk(load())
    (tmp_path / "inner.py").write_text(
        SOURCE.format(kind="subroutine", imports="", name="double", value="4 * x")
    )
    assert not from_disk(load(), 13)
    assert len(list(tmp_path.rglob("*.nbc"))) == 1


def test_an_install_that_cannot_be_written_uses_the_users_cache(load, tmp_path):
    (tmp_path / "__pycache__").touch()  # Permissions would not stop the root user.
    assert [from_disk(load()) for _ in range(2)] == [False, True]
    assert len(list((tmp_path / "user").rglob("*.nbc"))) == 1


def test_a_full_disk_costs_only_the_cache(load, tmp_path, monkeypatch):
    def full(path, content):
        path.touch()
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", full)
    said = []
    with watch_compilation(said.append):
        assert [from_disk(load()) for _ in range(2)] == [False, False]
    assert [" ".join(line.split()[:2]) for line in said] == [
        "Compiling kernels",
        "Compiling took",
        "The kernels",
    ]
    assert "NUMBA_CACHE_DIR" in said[-1]
    assert {path.suffix for path in tmp_path.rglob("*") if path.is_file()} == {".py"}


def test_two_first_runs_at_once_keep_each_others_kernels(load, tmp_path):
    runs = [
        subprocess.Popen([sys.executable, "-c", f"import outer; outer.odd({value})"], cwd=tmp_path)
        for value in (3, 0.25)
    ]
    assert [run.wait(120) for run in runs] == [0, 0]
    odd = load()
    assert (odd(3), odd(0.25)) == (7, 1.5)
    assert len(odd.stats.cache_hits) == 2


def test_no_compiled_code_calls_a_kernel():
    """Its results would depend on whether it was compiled or loaded."""
    kernels = [
        node
        for path in Path(popspde.__file__).parent.glob("[a-z]*/**/*.py")
        if "compiled import" in (text := path.read_text(encoding="utf-8")) and "tests" not in path.parts[-4:]
        for node in ast.walk(ast.parse(text))
        if isinstance(node, ast.FunctionDef) and node.decorator_list
        if ast.unparse(node.decorator_list[0]).startswith(("kernel", "subroutine"))
    ]
    is_kernel = {node.name: "kernel" in ast.unparse(node.decorator_list[0]) for node in kernels}
    called = {
        ast.unparse(call.func) for node in kernels for call in ast.walk(node) if isinstance(call, ast.Call)
    }
    assert called & set(is_kernel) and not [name for name in called if is_kernel.get(name)]

"""Compiled kernels on disk. The cache is only a speed-up: whatever is wrong with it, the kernel is compiled.

It takes the place of numba's own cache, whose index two processes can write at once, which runs damaged
machine code unchecked, and whose search for a writable folder can go on for hours on Windows.
Here each kernel is one file. Its name follows from all that decides the code, and it starts with a checksum.
"""

import hashlib
import os
import pickle
import sys
import uuid
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from inspect import isfunction
from pathlib import Path
from typing import Any

import llvmlite
import numba
from numba.core import caching, compiler, serialize
from numba.core.runtime import rtsys

from .compiling import cache_folders, digest, watchers

_CHECKSUM_BYTES = 32
_subroutines: set[Callable[..., Any]] = set()


class KernelCache(caching.NullCache):
    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        self._source = Path(function.__code__.co_filename)
        self._name = f"{self._source.stem}.{function.__name__}"
        _source_digest(
            self._source
        )  # Now, as an upgrade may replace the file before the kernel is first called.

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        # Compiled code needs only numba's runtime. Its library of functions is slow to load.
        rtsys.initialize(target_context)
        for folder in cache_folders(self._source.parent):
            with suppress(Exception):
                name = self._file_name(sig, target_context.codegen())
                content = (folder / name).read_bytes()
                code = content[_CHECKSUM_BYTES:]
                if content[:_CHECKSUM_BYTES] == _checksum(name, code):
                    return compiler.CompileResult._rebuild(target_context, *pickle.loads(code))
        for watcher in watchers:  # numba compiles the kernel, and then calls `save_overload`.
            watcher.start(f"{self._function.__module__}:{self._function.__name__}")
        return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        # Code that holds addresses of this process is not saved, and no folder would mend that.
        kept = cres.library.has_dynamic_globals or any(
            self._save(at, sig, cres) for at in cache_folders(self._source.parent)
        )
        for watcher in watchers:
            watcher.end(kept)

    def _save(self, folder: Path, signature: Any, compiled: Any) -> bool:
        with suppress(Exception):
            name, code = self._file_name(signature, compiled.codegen), serialize.dumps(compiled._reduce())
            _write(folder / name, _checksum(name, code) + code)
            self._remove_outdated(folder)
            return True
        return False

    def _edition(self) -> str:
        sources = {Path(__file__).with_name("compiled.py"), *_sources(self._function, set())}
        return digest([_source_digest(path) for path in sorted(sources)])

    def _file_name(self, signature: Any, codegen: Any) -> str:
        tools = sys.implementation.cache_tag, numba.__version__, llvmlite.__version__
        return f"{self._name}-{self._edition()}-{digest((str(signature), codegen.magic_tuple(), tools))}.nbc"

    def _remove_outdated(self, folder: Path) -> None:
        for path in folder.glob(f"{self._name}-*.nb[ci]"):
            if not path.name.startswith(f"{self._name}-{self._edition()}-"):
                with suppress(OSError):
                    path.unlink()


def note_subroutine(function: Callable[..., Any]) -> None:
    """A change in its file then outdates the kernels that call it."""
    _subroutines.add(function)
    _source_digest(Path(function.__code__.co_filename))


def _sources(function: Any, found: set[Path]) -> set[Path]:
    """The function's file, and those of the subroutines and intrinsics that it can call."""
    path = Path(function.__code__.co_filename)
    if path not in found:
        found.add(path)
        for value in list(function.__globals__.values()):
            if type(value).__module__.startswith("numba.") and hasattr(value, "__wrapped__"):
                _sources(value.__wrapped__, found)
            elif isfunction(value) and value in _subroutines:
                _sources(value, found)
    return found


@cache
def _source_digest(path: Path) -> bytes:
    try:
        return hashlib.sha256(path.read_bytes()).digest()
    except OSError:  # With no source to compare, nothing on disk may be taken for this kernel.
        return uuid.uuid4().bytes


def _checksum(name: str, code: bytes) -> bytes:
    return hashlib.sha256(name.encode() + code).digest()


def _write(path: Path, content: bytes) -> None:
    partial = path.with_name(f"{uuid.uuid4().hex[:16]}.tmp")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        partial.write_bytes(content)
        os.replace(partial, path)
    finally:
        with suppress(OSError):
            partial.unlink()

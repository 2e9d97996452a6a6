"""Which popspde is running. The version number alone misses a checkout that was updated or edited."""

import hashlib
from functools import cache
from pathlib import Path

from .. import __version__

_ROOT = Path(__file__).parents[1]
_DECIDE_RESULTS = ("spde", "models", "grids", "results", "simulation", "options", "workflows")


@cache
def edition() -> str:
    """The version, and a digest of the source that can change the numbers of a task."""
    paths = [
        *_ROOT.glob("*.py"),
        *(path for part in _DECIDE_RESULTS for path in (_ROOT / part).rglob("*.py")),
    ]
    digest = hashlib.sha256()
    for name in sorted(path.relative_to(_ROOT).as_posix() for path in paths if path.name[0] != "."):
        digest.update(name.encode() + b"\0" + (_ROOT / name).read_bytes().replace(b"\r\n", b"\n"))
    return f"{__version__}+{digest.hexdigest()[:12]}"

"""Which popspde made a fit. The version number alone misses a checkout that was updated or edited."""

import hashlib
from collections import Counter
from collections.abc import Iterable
from functools import cache
from pathlib import Path

from ... import __version__
from .records import FitRecord

_ROOT = Path(__file__).parents[2]
_DECIDE_RESULTS = ("spde", "models", "simulation", "options", "workflows/study")


@cache
def edition() -> str:
    """The version, and a digest of the source that can change a study's numbers."""
    paths = [
        *_ROOT.glob("*.py"),
        *(path for part in _DECIDE_RESULTS for path in (_ROOT / part).rglob("*.py")),
    ]
    digest = hashlib.sha256()
    for name in sorted(path.relative_to(_ROOT).as_posix() for path in paths if path.name[0] != "."):
        digest.update(name.encode() + b"\0" + (_ROOT / name).read_bytes().replace(b"\r\n", b"\n"))
    return f"{__version__}+{digest.hexdigest()[:12]}"


def editions(records: Iterable[FitRecord]) -> Counter[str]:
    """How many finished fits each edition made."""
    return Counter(record.popspde for record in records if not record.failure)


def describe_editions(counts: Counter[str]) -> str:
    return ", ".join(
        f"{count:,} by {f'popspde {name}' if name else 'an earlier popspde'}"
        for name, count in sorted(counts.items())
    )


def mixed_code_warnings(records: Iterable[FitRecord]) -> list[str]:
    counts = editions(records)
    warning = f"The fits were made by different code: {describe_editions(counts)}. The timings say which."
    return [warning] if len(counts) > 1 else []


def same_method(first: str, second: str) -> bool:
    """A built-in method's code also names a version, which is compared as part of the edition."""
    built_in = first.startswith("popspde ") and second.startswith("popspde ")
    return first.split()[2:] == second.split()[2:] if built_in else first == second

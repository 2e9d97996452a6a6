"""Which editions of popspde made a study's fits."""

from collections import Counter
from collections.abc import Iterable

from .records import FitRecord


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

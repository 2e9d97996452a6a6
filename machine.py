"""The limits that `ulimit` or a batch queue sets, and what to tell a user who meets one.

It imports little, so it can run before the libraries load.
"""

import errno
import mmap
import os
import sys

_MEGABYTE = 1 << 20
_LARGEST_LIBRARY = 256 * _MEGABYTE
_ELSEWHERE = "or use another disk for --out and for the temporary folder (TMPDIR)."
_MENDS = {
    errno.ENOSPC: f"Free some space, {_ELSEWHERE}",
    errno.EDQUOT: f"Delete files or ask for a larger quota, {_ELSEWHERE}",
    errno.EFBIG: f"The file system takes no file so large. Write less, {_ELSEWHERE}",
    errno.EMFILE: "Raise the limit on open files with `ulimit -n`.",
    errno.ENFILE: "Close other programs, and try again.",
}


def _limit(name: str) -> int | None:
    if sys.platform == "win32":
        return None
    import resource

    soft, _ = resource.getrlimit(getattr(resource, name))
    return None if soft == resource.RLIM_INFINITY else soft


def memory_limit() -> int | None:
    """The bytes that this process may reserve. A container's limit is on those in use, and is not this."""
    return min(filter(None, map(_limit, ("RLIMIT_AS", "RLIMIT_DATA"))), default=None)


def _has_room(size: int) -> bool:
    """Whether so many more bytes could be reserved. They are never touched, so asking costs nothing."""
    try:
        mmap.mmap(-1, size, access=mmap.ACCESS_COPY).close()
    except (OSError, MemoryError):
        return False
    return True


def need_room(size: int) -> None:
    if memory_limit() and not _has_room(size):
        raise MemoryError(out_of_memory())


def lacks_memory(error: BaseException) -> bool:
    """Near a limit a library fails to load, or a thread to start, with an error of any class."""
    if isinstance(error, MemoryError) or getattr(error, "errno", None) == errno.ENOMEM:
        return True
    return memory_limit() is not None and not _has_room(_LARGEST_LIBRARY)


def out_of_memory() -> str:
    if limit := memory_limit():
        return (
            f"The run needs more memory than its limit of {limit // _MEGABYTE:,} MB. Raise `ulimit -v` or "
            "`ulimit -d`, or the memory that the batch job asks for."
        )
    return "The machine ran out of memory. Use a smaller input or a larger machine."


def mend_of(error: BaseException) -> str:
    """What to do about a limit on files that caused this error, or nothing if none did."""
    if not isinstance(error, OSError):
        return ""
    # GDAL and NumPy say that a write failed, but not why.
    if error.errno in (errno.EFBIG, None) and (limit := _limit("RLIMIT_FSIZE")) is not None:
        return f"No file may be over {limit:,} bytes here. Raise that limit with `ulimit -f`."
    return _MENDS.get(error.errno or 0, "")


def raise_if_exhausted(error: BaseException) -> None:
    """A reader's failure is no fault of its file if the memory or the open files have run out."""
    if isinstance(error, MemoryError):
        raise error
    if (words := os.strerror(errno.EMFILE)) in str(error):
        raise OSError(errno.EMFILE, words) from error


def spare_bytecode() -> None:
    """Under a limit on file size, Python would cache modules cut short, and later runs would fail on them."""
    sys.dont_write_bytecode |= _limit("RLIMIT_FSIZE") is not None

"""Writes files so that they appear whole or not at all, even after a kill or a power cut."""

import errno
import os
import stat
import sys
import zlib
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

# A file system gives these errors if it cannot flush. Some network and FUSE file systems cannot.
CANNOT_FLUSH = (errno.EINVAL, errno.ENOTSUP, errno.ENOSYS)


def check_target(path: Path, overwrite: bool) -> int | None:
    """Refuse a path that may not be written. If a file is there, return its permissions."""
    try:
        mode = path.stat().st_mode
    except (FileNotFoundError, NotADirectoryError):
        if not path.parent.is_dir():
            raise FileNotFoundError(errno.ENOENT, "no such folder", str(path.parent)) from None
        return None
    if stat.S_ISDIR(mode):
        raise IsADirectoryError(errno.EISDIR, "is a folder, not a file", str(path))
    if not stat.S_ISREG(mode):
        raise OSError(errno.EINVAL, "is not an ordinary file", str(path))
    if not overwrite:
        raise FileExistsError(errno.EEXIST, "exists already; overwrite=True replaces it", str(path))
    return stat.S_IMODE(mode)


def _prefix(name: str) -> str:
    """Return how the names of a target's unfinished files begin: hidden, and always short."""
    return f".wgplug-{zlib.crc32(os.fsencode(name)):08x}"


def remove_leftovers(targets: Iterable[Path]) -> None:
    """Remove the unfinished files that killed runs left, for those targets that now exist."""
    prefixes: defaultdict[Path, set[str]] = defaultdict(set)
    for target in targets:
        if target.is_file():
            prefixes[target.parent].add(_prefix(target.name))
    for folder, finished in prefixes.items():
        for leftover in folder.glob(".wgplug-*.part"):
            if leftover.name.rpartition("-")[0] in finished:
                with suppress(OSError):
                    leftover.unlink()


def _flush(partial: Path, target: Path) -> None:
    """Wait until a file is on the disk, so that a power cut cannot leave an empty target."""
    try:
        with partial.open("r+b") as file:
            os.fsync(file.fileno())
    except OSError as error:
        if error.errno not in CANNOT_FLUSH:
            raise type(error)(error.errno, error.strerror, str(target)) from None


def _take_place(partial: Path, final: Path, permissions: int | None) -> None:
    """Give a finished file its name, and the permissions of any file that it replaces."""
    if sys.platform == "win32":
        # The only permission here is "read-only", which would keep a failed file from removal.
        try:
            partial.replace(final)
        except OSError as error:
            advice = "; it may be read-only, or open in another program"
            reason = f"{error.strerror}{advice if isinstance(error, PermissionError) else ''}"
            raise type(error)(error.errno, reason, str(final)) from None
    else:
        if permissions is not None:
            partial.chmod(permissions)
        partial.replace(final)


@contextmanager
def replacing(path: Path, overwrite: bool, irreplaceable: bool = False) -> Iterator[Path]:
    """Yield a new, empty file, which is flushed and takes `path`'s place if the block ends well.

    If that place has been taken meanwhile, an `irreplaceable` file is kept beside it.
    """
    check_target(path, overwrite)
    final = path.resolve() if path.is_symlink() else path  # Write through a link, not over it.
    partial = final.with_name(f"{_prefix(final.name)}-{os.urandom(6).hex()}.part")
    try:
        partial.touch(exist_ok=False)
    except OSError as error:
        raise type(error)(error.errno, error.strerror, str(path)) from None
    try:
        yield partial
        _flush(partial, path)
        if irreplaceable and not overwrite and path.exists():
            kept = partial.rename(final.with_stem(f"{final.stem}-{os.urandom(3).hex()}"))
            raise FileExistsError(f"another file took its name, so it is kept as {kept}")
        _take_place(partial, final, check_target(path, overwrite))
    except BaseException:
        partial.unlink(missing_ok=True)
        raise

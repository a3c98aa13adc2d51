"""Files that appear whole or not at all."""

import errno
import os
import stat
import zlib
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path


def check_target(path: Path, overwrite: bool) -> int | None:
    """Returns the permissions of the file that is there, if one is."""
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
    """Of a target's unfinished files: hidden, and short however long its own name is."""
    return f".wgplug-{zlib.crc32(os.fsencode(name)):08x}"


def remove_leftovers(targets: Iterable[Path]) -> None:
    """Remove what killed runs left of those targets that now exist."""
    prefixes: defaultdict[Path, set[str]] = defaultdict(set)
    for target in targets:
        if target.is_file():
            prefixes[target.parent].add(_prefix(target.name))
    for folder, finished in prefixes.items():
        for leftover in folder.glob(".wgplug-*.part"):
            if leftover.name.rpartition("-")[0] in finished:
                with suppress(OSError):
                    leftover.unlink()


@contextmanager
def replacing(path: Path, overwrite: bool, irreplaceable: bool = False) -> Iterator[Path]:
    """Yield a new, empty file that takes `path`'s place if the block ends well.

    If that place has been taken meanwhile, an `irreplaceable` file is kept beside it.
    """
    check_target(path, overwrite)
    final = path.resolve() if path.is_symlink() else path  # write through a link, not over it
    partial = final.with_name(f"{_prefix(final.name)}-{os.urandom(6).hex()}.part")
    try:
        partial.touch(exist_ok=False)
    except OSError as error:
        raise type(error)(error.errno, error.strerror, str(path)) from None
    try:
        yield partial
        if irreplaceable and not overwrite and path.exists():
            kept = partial.rename(final.with_stem(f"{final.stem}-{os.urandom(3).hex()}"))
            raise FileExistsError(f"another file took its name, so it is kept as {kept}")
        if (permissions := check_target(path, overwrite)) is not None:
            partial.chmod(permissions)
        partial.replace(final)
    except BaseException:
        partial.unlink(missing_ok=True)
        raise

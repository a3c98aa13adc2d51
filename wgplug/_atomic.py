"""Files that appear whole or not at all."""

import errno
import os
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


def check_target(path: Path, overwrite: bool) -> None:
    if path.is_dir():
        raise IsADirectoryError(errno.EISDIR, "is a folder, not a file", str(path))
    if not path.parent.is_dir():
        raise FileNotFoundError(errno.ENOENT, "no such folder", str(path.parent))
    if path.exists() and not overwrite:
        raise FileExistsError(errno.EEXIST, "exists already; overwrite=True replaces it", str(path))
    if path.exists() and not path.is_file():
        raise OSError(errno.EINVAL, "is not an ordinary file", str(path))


@contextmanager
def replacing(path: Path, overwrite: bool) -> Iterator[Path]:
    """Yield a new, empty file that takes `path`'s place if the block ends well."""
    check_target(path, overwrite)
    final = path.resolve()  # write through a symbolic link, not over it
    partial = final.with_name(f".wgplug-{os.urandom(6).hex()}.part")
    try:
        partial.touch(exist_ok=False)
    except OSError as error:
        raise type(error)(error.errno, error.strerror, str(path)) from None
    try:
        yield partial
        check_target(path, overwrite)
        if final.exists():
            partial.chmod(stat.S_IMODE(final.stat().st_mode))
        partial.replace(final)
    finally:
        partial.unlink(missing_ok=True)

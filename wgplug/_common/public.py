"""Lets a pickle name a class as `wgplug.Name`, while the class lives in a private module.

Private modules may then move between releases, and saved pickles keep opening. Changing a class's
`__module__` would do the same, but `inspect` and editors could no longer find its source.
"""

import copyreg
import pkgutil
import sys
from abc import ABCMeta
from typing import Any


class QuickABCMeta(ABCMeta):
    """The metaclass of abstract classes whose `isinstance` is as quick as a plain class's."""

    __instancecheck__ = type.__instancecheck__


class PublicClass(QuickABCMeta):
    """The metaclass of every class that `wgplug` exports."""

    def _is_exported(cls) -> bool:
        """Return whether this class is `wgplug.Name`.

        Private bases and users' subclasses share the metaclass, but keep their own paths.
        """
        return getattr(sys.modules["wgplug"], cls.__name__, None) is cls

    def __repr__(cls) -> str:
        return f"<class 'wgplug.{cls.__name__}'>" if cls._is_exported() else super().__repr__()


def _reduce_class(cls: PublicClass) -> Any:
    """Tell pickle how to find a class again. A plain name means the usual look-up by module."""
    if cls._is_exported():
        return pkgutil.resolve_name, (f"wgplug:{cls.__name__}",)
    return cls.__qualname__


copyreg.pickle(PublicClass, _reduce_class)

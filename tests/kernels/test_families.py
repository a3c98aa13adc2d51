"""Every family of kernels reaches both the Python package and the library for plugins."""

import re
from pathlib import Path

from wgplug import _kernels

BINDING = Path(__file__).parents[2] / "cython" / "binding"
FAMILIES = sorted(path.stem for path in BINDING.glob("families/*.pyx"))


def test_the_package_loads_every_family():
    assert sorted(_kernels.FAMILIES) == FAMILIES


def test_the_library_searches_every_family():
    (listing,) = re.findall(
        r"#define WG_FAMILIES\(do\)([^#]*)", (BINDING / "library.pyx").read_text()
    )
    assert sorted(re.findall(r"do\((\w+)\)", listing)) == FAMILIES

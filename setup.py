"""Builds the kernels: once for any processor and, on x86-64, once more for AVX2 with FMA."""

import os
import platform
from pathlib import Path

import numpy
from Cython.Build import cythonize
from setuptools import Extension, setup

FLAGS = Path("cython/cflags.txt").read_text().split()
BUILDS = {"_baseline": []}
if platform.machine().lower() in ("x86_64", "amd64"):
    BUILDS["_avx2"] = ["-mavx2", "-mfma"]

extensions = [
    Extension(
        f"wgplug.{name}",
        [f"cython/{name}.pyx"],
        depends=["cython/simd.h", "cython/threads.h", "cython/cflags.txt"],
        include_dirs=["cython", numpy.get_include()],
        define_macros=[("NPY_NO_DEPRECATED_API", "NPY_1_7_API_VERSION")],
        extra_compile_args=[*FLAGS, *flags],
    )
    for name, flags in BUILDS.items()
]

setup(
    ext_modules=cythonize(
        extensions,
        build_dir="build",
        include_path=["cython"],
        compiler_directives={"auto_pickle": False, "cdivision": True, "cpow": True},
    ),
    options={"build_ext": {"parallel": os.cpu_count()}},
)

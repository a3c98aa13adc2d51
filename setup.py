"""Builds the kernels: once for any processor and, on x86-64, once more for AVX2 with FMA.

Each family of kernels is an extension module of its own, so the families compile side by side, and
an edit rebuilds only the families that use it. The object files stay in build/objects, where the
plugins find them.
"""

import copy
import os
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import numpy
from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

FLAGS = [*Path("cython/cflags.txt").read_text().split(), "-fvisibility=hidden"]
TARGET = sysconfig.get_platform()  # In a cross-build, this is not the machine that compiles.
FOR_WINDOWS = TARGET.startswith("win")
COMPILER = "mingw32" if FOR_WINDOWS else None  # MSVC lacks GCC's vector extensions.
# Python's headers define the first only for MSVC, and MinGW is given none of Python's own flags.
MACROS = [("MS_WIN64", ""), ("NDEBUG", None)] if FOR_WINDOWS else []
LINK_FLAGS = ["-static"] if FOR_WINDOWS else []  # A user need not have MinGW's own DLLs.
BUILDS = {"baseline": []}
if TARGET.endswith(("x86_64", "amd64")):
    BUILDS["avx2"] = ["-mavx2", "-mfma"]
    if FOR_WINDOWS:  # There, GCC cannot align the stack for these vectors.
        BUILDS["avx2"].append("-Wa,-muse-unaligned-vector-move")
# `make demo` is for this machine alone, and takes half the time with one build.
CPU_INFO = Path("/proc/cpuinfo")
if os.environ.get("WGPLUG_ONE_BUILD") and CPU_INFO.exists():
    fastest = "avx2" if {"avx2", "fma"} <= set(CPU_INFO.read_text().split()) else "baseline"
    BUILDS = {fastest: BUILDS[fastest]}

# A compiler must fuse the same multiplications and additions in every copy that it makes of a loop,
# or the block size would change the samples. By default, newer GCCs leave a running sum unfused
# only inside a loop, and Clang chooses anew for each copy.
EVEN_FUSING = {"gcc": "--param=avoid-fma-max-bits=0", "clang": "-ffp-contract=on"}

SOURCES = [path for path in Path("cython/binding").rglob("*.pyx") if path.stem != "library"]
HEADERS = [*map(str, Path("cython").rglob("*.h")), "cython/cflags.txt", "setup.py"]


def extensions():
    """Translate each source to C once, and make an extension of that C for each build."""
    modules = [Extension(f"wgplug._kernels.{path.stem}", [str(path)]) for path in SOURCES]
    translated = cythonize(
        modules,
        build_dir="build",
        include_path=["cython"],
        nthreads=os.cpu_count() if sys.platform == "linux" else 0,  # it needs fork()
        compiler_directives={
            "auto_pickle": False,
            "binding": False,
            "cdivision": True,
            "cpow": True,
            "emit_code_comments": False,
        },
    )
    # The largest go first, so that no core is left waiting for one at the end.
    translated.sort(key=lambda module: -Path(module.sources[0]).stat().st_size)
    by_name = {module.name.rpartition(".")[2]: module for module in translated}
    cpu = by_name.pop("cpu")
    cpu.include_dirs, cpu.extra_compile_args = ["cython"], ["-O1", "-g0"]
    cpu.define_macros, cpu.extra_link_args = MACROS, LINK_FLAGS
    kernels = [
        Extension(
            f"wgplug._kernels.{build}.{name}",
            module.sources,
            depends=HEADERS,
            include_dirs=["cython", numpy.get_include()],
            define_macros=[("NPY_NO_DEPRECATED_API", "NPY_1_7_API_VERSION"), *MACROS],
            extra_compile_args=[*FLAGS, *flags],
            extra_link_args=LINK_FLAGS,
        )
        for name, module in by_name.items()
        for build, flags in BUILDS.items()
    ]
    return [*kernels, cpu]


class BuildKernels(build_ext):
    def run(self):
        if self.inplace:  # pip would use a new folder each time, and so compile everything again
            self.build_lib = "build/in-place"
        super().run()

    def build_extensions(self):
        version = subprocess.check_output([*self.compiler.compiler_so, "--version"])
        for extension in self.extensions:
            extension.extra_compile_args.append(
                EVEN_FUSING["clang" if b"clang" in version else "gcc"]
            )
        super().build_extensions()

    def build_extension(self, extension):
        """Compile into a folder for the extension's build, since both builds have one C file."""
        own = copy.copy(self)
        own.build_temp = f"build/objects/{extension.name.split('.')[-2]}"
        build_ext.build_extension(own, extension)


if __name__ == "__main__":
    if FOR_WINDOWS and not (os.environ.get("CC") or shutil.which("gcc")):
        sys.exit("wgplug needs MinGW-w64's gcc on the PATH: see Installing in docs/limits.md")
    setup(
        ext_modules=extensions(),
        cmdclass={"build_ext": BuildKernels},
        options={"build_ext": {"parallel": os.cpu_count(), "compiler": COMPILER}},
    )

# Tells Python which build of the kernels this processor can run.
#
# This is a module of its own, because it is imported before a build is chosen.

from simd.vector cimport cpu_has_avx2

HAS_AVX2 = cpu_has_avx2()

# What this processor can run. This module is apart, since it is asked before a build is chosen.

from simd.vector cimport cpu_has_avx2

HAS_AVX2 = cpu_has_avx2()

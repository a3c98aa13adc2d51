// The two builds of cython/library.pyx, which plugins.mk links under two prefixes.
#pragma once

#include <cstddef>
#include <cstdlib>
#include <cstring>

#define WG_FUNCTIONS(each, build) \
    each(build, void*, create, (const char*, const double*, double, int)) \
    each(build, void, destroy, (void*)) \
    each(build, void, declare, (void*, int, double, double, double)) \
    each(build, void, set, (void*, int, double)) \
    each(build, int, latency, (void*, const double*)) \
    each(build, void, reset, (void*)) \
    each(build, void, send, (void*, size_t, int, int, int)) \
    each(build, void, process, (void*, const float**, float**, size_t))

#define WG_DECLARE(build, result, name, arguments) extern "C" result build##_wg_##name arguments;
#define WG_MEMBER(build, result, name, arguments) result(*name) arguments;
#define WG_ADDRESS(build, result, name, arguments) build##_wg_##name,

struct Kernels {
    WG_FUNCTIONS(WG_MEMBER, any)
};

WG_FUNCTIONS(WG_DECLARE, baseline)
#ifdef __x86_64__
WG_FUNCTIONS(WG_DECLARE, avx2)
#endif

// As the package chooses: by the processor, unless WGPLUG_KERNELS=baseline.
inline Kernels fastest_kernels() {
#ifdef __x86_64__
    const char* asked = std::getenv("WGPLUG_KERNELS");
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma") &&
        !(asked && std::strcmp(asked, "baseline") == 0))
        return {WG_FUNCTIONS(WG_ADDRESS, avx2)};
#endif
    return {WG_FUNCTIONS(WG_ADDRESS, baseline)};
}

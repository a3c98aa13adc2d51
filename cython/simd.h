/* What Cython cannot say: vector types, shuffles, flush-to-zero and CPU detection.
 * Written with the vector extensions of GCC and Clang, so it builds for any processor. */
#ifndef WG_SIMD_H
#define WG_SIMD_H

#include <stdint.h>
#include <string.h>

#if defined(__SSE2__) && !defined(WG_PORTABLE)
#define WG_X86 1
#include <immintrin.h>
#endif

/* A vector wider than the registers is many times slower, so each build has its own width. */
#if defined(WG_X86) && defined(__AVX2__)
#define WG_LANES 8
#define WG_INTRINSIC(name) _mm256_##name
#else
#define WG_LANES 4
#define WG_INTRINSIC(name) _mm_##name
#endif

#define WG_INLINE static inline __attribute__((always_inline, unused))

/* The kernels count on their `cdef inline` helpers being specialised for constant arguments. */
#undef CYTHON_INLINE
#define CYTHON_INLINE inline __attribute__((always_inline))

typedef float wg_vec __attribute__((vector_size(4 * WG_LANES)));
typedef int32_t wg_ivec __attribute__((vector_size(4 * WG_LANES)));
typedef float wg_unaligned __attribute__((vector_size(4 * WG_LANES), aligned(4)));

WG_INLINE wg_vec wg_load(const float *from) { return *(const wg_unaligned *)from; }
WG_INLINE void wg_store(float *to, wg_vec v) { *(wg_unaligned *)to = v; }
WG_INLINE wg_vec wg_splat(float x) { return x - (wg_vec){0}; }
WG_INLINE wg_ivec wg_splat_int(int32_t x) { return x - (wg_ivec){0}; }
WG_INLINE float wg_lane(wg_vec v, int lane) { return v[lane]; }

WG_INLINE wg_vec wg_lane_numbers(void) {
    static const float numbers[8] = {0, 1, 2, 3, 4, 5, 6, 7};
    return wg_load(numbers);
}

WG_INLINE wg_ivec wg_truncate(wg_vec v) { return __builtin_convertvector(v, wg_ivec); }
WG_INLINE wg_vec wg_to_float(wg_ivec v) { return __builtin_convertvector(v, wg_vec); }
WG_INLINE wg_ivec wg_to_bits(wg_vec v) { return (wg_ivec)v; }
WG_INLINE wg_vec wg_from_bits(wg_ivec v) { return (wg_vec)v; }
WG_INLINE wg_vec wg_abs(wg_vec v) { return (wg_vec)((wg_ivec)v & INT32_MAX); }

WG_INLINE wg_vec wg_copysign(wg_vec size, wg_vec sign) {
    return (wg_vec)(((wg_ivec)size & INT32_MAX) | ((wg_ivec)sign & INT32_MIN));
}

WG_INLINE wg_vec wg_if_less(wg_vec a, wg_vec b, wg_vec yes, wg_vec no) {
    wg_ivec less = a < b;
    return (wg_vec)((less & (wg_ivec)yes) | (~less & (wg_ivec)no));
}

#ifdef WG_X86
WG_INLINE wg_vec wg_min(wg_vec a, wg_vec b) { return WG_INTRINSIC(min_ps)(a, b); }
WG_INLINE wg_vec wg_max(wg_vec a, wg_vec b) { return WG_INTRINSIC(max_ps)(a, b); }
WG_INLINE wg_vec wg_sqrt(wg_vec v) { return WG_INTRINSIC(sqrt_ps)(v); }
#else
WG_INLINE wg_vec wg_min(wg_vec a, wg_vec b) { return wg_if_less(a, b, a, b); }
WG_INLINE wg_vec wg_max(wg_vec a, wg_vec b) { return wg_if_less(b, a, a, b); }
WG_INLINE wg_vec wg_sqrt(wg_vec v) {
    for (int lane = 0; lane < WG_LANES; lane++) v[lane] = __builtin_sqrtf(v[lane]);
    return v;
}
#endif

#ifdef WG_X86
/* Transpose four vectors within each group of four lanes. */
WG_INLINE void wg_transpose_fours(const wg_vec *row, wg_vec *out) {
    wg_vec low01 = WG_INTRINSIC(shuffle_ps)(row[0], row[1], 0x44);
    wg_vec low23 = WG_INTRINSIC(shuffle_ps)(row[2], row[3], 0x44);
    wg_vec high01 = WG_INTRINSIC(shuffle_ps)(row[0], row[1], 0xee);
    wg_vec high23 = WG_INTRINSIC(shuffle_ps)(row[2], row[3], 0xee);
    out[0] = WG_INTRINSIC(shuffle_ps)(low01, low23, 0x88);
    out[1] = WG_INTRINSIC(shuffle_ps)(low01, low23, 0xdd);
    out[2] = WG_INTRINSIC(shuffle_ps)(high01, high23, 0x88);
    out[3] = WG_INTRINSIC(shuffle_ps)(high01, high23, 0xdd);
}
#endif

/* out[k][lane] = base[index[lane] + k] for k < 4. One load a lane and a transpose is faster
 * than four hardware gathers, and costs the same however far apart the lanes are. */
WG_INLINE void wg_gather4(const float *base, const wg_ivec *index, wg_vec *out) {
    /* Through memory: extracting lanes from a register would compete with the shuffles. */
    const volatile int32_t *at = (const volatile int32_t *)index;
#ifdef WG_X86
    wg_vec row[4];
    for (int k = 0; k < 4; k++) {
#if WG_LANES == 8
        row[k] = _mm256_insertf128_ps(_mm256_castps128_ps256(_mm_loadu_ps(base + at[k])),
                                      _mm_loadu_ps(base + at[k + 4]), 1);
#else
        row[k] = _mm_loadu_ps(base + at[k]);
#endif
    }
    wg_transpose_fours(row, out);
#else
    for (int k = 0; k < 4; k++)
        for (int lane = 0; lane < WG_LANES; lane++) out[k][lane] = base[at[lane] + k];
#endif
}

/* Swap the rows and columns of WG_LANES vectors. */
WG_INLINE void wg_transpose(wg_vec *row) {
#ifdef WG_X86
    for (int k = 0; k < WG_LANES; k += 4) wg_transpose_fours(row + k, row + k);
#if WG_LANES == 8
    for (int k = 0; k < 4; k++) {
        wg_vec low = _mm256_permute2f128_ps(row[k], row[k + 4], 0x20);
        row[k + 4] = _mm256_permute2f128_ps(row[k], row[k + 4], 0x31);
        row[k] = low;
    }
#endif
#else
    for (int k = 0; k < WG_LANES; k++)
        for (int lane = 0; lane < k; lane++) {
            float kept = row[k][lane];
            row[k][lane] = row[lane][k];
            row[lane][k] = kept;
        }
#endif
}

/* Treat denormals as zero, and return the mode to restore afterwards. */
#if defined(__SSE2__)
#include <xmmintrin.h>
WG_INLINE void wg_restore_float_mode(uint64_t mode) { _mm_setcsr((unsigned)mode); }
WG_INLINE uint64_t wg_flush_denormals(void) {
    uint64_t mode = _mm_getcsr();
    _mm_setcsr((unsigned)mode | 0x8040);
    return mode;
}
#elif defined(__aarch64__)
WG_INLINE void wg_restore_float_mode(uint64_t mode) {
    __asm__ __volatile__("msr fpcr, %0" : : "r"(mode));
}
WG_INLINE uint64_t wg_flush_denormals(void) {
    uint64_t mode;
    __asm__ __volatile__("mrs %0, fpcr" : "=r"(mode));
    wg_restore_float_mode(mode | 1 << 24);
    return mode;
}
#else
WG_INLINE void wg_restore_float_mode(uint64_t mode) { (void)mode; }
WG_INLINE uint64_t wg_flush_denormals(void) { return 0; }
#endif

WG_INLINE int wg_cpu_has_avx2(void) {
#if defined(__x86_64__)
    return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
#else
    return 0;
#endif
}

#endif

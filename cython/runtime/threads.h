/* Atomic loads and stores, and a monotonic clock. These cannot be written in Cython. */
#ifndef WG_THREADS_H
#define WG_THREADS_H

#include <stdint.h>
#include <time.h>

static inline int64_t wg_acquire(const int64_t *at) {
    return __atomic_load_n(at, __ATOMIC_ACQUIRE);
}

static inline void wg_release(int64_t *at, int64_t x) {
    __atomic_store_n(at, x, __ATOMIC_RELEASE);
}

static inline int wg_exchange_if(int64_t *at, int64_t expected, int64_t x) {
    return __atomic_compare_exchange_n(at, &expected, x, 0, __ATOMIC_ACQ_REL, __ATOMIC_ACQUIRE);
}

#ifdef _WIN32
/* These are declared here, because windows.h defines hundreds of names that the kernels use. */
int __stdcall QueryPerformanceCounter(int64_t *count);
int __stdcall QueryPerformanceFrequency(int64_t *counts_per_second);

static inline double wg_seconds(void) {
    int64_t count, counts_per_second;
    QueryPerformanceCounter(&count);
    QueryPerformanceFrequency(&counts_per_second);
    return (double)count / counts_per_second;
}
#else
static inline double wg_seconds(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec + 1e-9 * now.tv_nsec;
}
#endif

#endif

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

static inline double wg_seconds(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec + 1e-9 * now.tv_nsec;
}

#endif

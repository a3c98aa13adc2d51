// Supplies all the memory of a plugin's kernels and nodes. None of it is freed piece by piece.
#pragma once

#include <sys/mman.h>

#include <algorithm>
#include <cstring>
#include <new>
#include <type_traits>
#include <utility>
#include <vector>

#include "list.h"

// A run of zeroed pages. The system maps a page only when it is first used.
struct Pages {
    static constexpr size_t ALIGNMENT = 65536;  // This is a whole number of pages on every system.

    char* start = nullptr;
    size_t size = 0;

    // Zeroes the pages, in a time that depends only on how many were used.
    void clear() const { madvise(start, size, MADV_DONTNEED); }
};

constexpr size_t rounded_up(size_t size, size_t step) { return (size + step - 1) / step * step; }

class Memory {
  public:
    // Makes a memory that asks the system for more as it needs it. A `resident` one maps what it
    // gives out at once, so that the audio thread does not have to.
    explicit Memory(bool resident) : grows(true), resident(resident) {}

    // Makes a memory out of some pages. It never calls the system, so the audio thread may use it.
    explicit Memory(Pages pages) : spare(pages) {}

    Memory(const Memory&) = delete;

    ~Memory() {
        for (const Pages& pages : owned) munmap(pages.start, pages.size);
    }

    // Returns zeroed bytes that start on a cache line, or throws std::bad_alloc.
    void* take(size_t size) {
        size = rounded_up(size, CACHE_LINE);
        char* const start = advance(size);
        return resident ? std::memset(start, 0, size) : start;
    }

    // Returns pages that are left unmapped, even by a resident memory.
    Pages reserve(size_t size) {
        size = rounded_up(size, Pages::ALIGNMENT);
        const auto start = reinterpret_cast<size_t>(advance(size + Pages::ALIGNMENT));
        return {reinterpret_cast<char*>(rounded_up(start, Pages::ALIGNMENT)), size};
    }

    template <class Object, class... Arguments> Object* make(Arguments&&... arguments) {
        static_assert(std::is_trivially_destructible_v<Object>);
        return new (take(sizeof(Object))) Object(std::forward<Arguments>(arguments)...);
    }

    template <class Item> List<Item> list(size_t count) {
        return {static_cast<Item*>(take(count * sizeof(Item))), count};
    }

    // Returns the size of the pages that could hold all that has been given out.
    size_t used() const { return total; }

    // This is `take` in the form that a kernel calls.
    static void* lend(void* memory, size_t size) noexcept {
        try {
            return static_cast<Memory*>(memory)->take(size);
        } catch (const std::bad_alloc&) {
            return nullptr;
        }
    }

  private:
    static constexpr size_t CACHE_LINE = 64;
    static constexpr size_t SMALLEST_REQUEST = 16 << 20;  // Most effects fit in one such request.

    char* advance(size_t size) {
        if (size > spare.size || !spare.start) spare = request(std::max(size, SMALLEST_REQUEST));
        spare.size -= size;
        total += size;
        return std::exchange(spare.start, spare.start + size);
    }

    // A host may have told the system to map and lock all new memory. So the pages are asked for
    // with no access, and are unlocked before they get it.
    Pages request(size_t size) {
        constexpr int FLAGS = MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE;
        void* const start = grows ? mmap(nullptr, size, PROT_NONE, FLAGS, -1, 0) : MAP_FAILED;
        if (start == MAP_FAILED) throw std::bad_alloc();
        owned.push_back({static_cast<char*>(start), size});
        munlock(start, size);
        madvise(start, size, MADV_NOHUGEPAGE);  // A huge page is slow to map, and mostly unused.
        if (mprotect(start, size, PROT_READ | PROT_WRITE) != 0) throw std::bad_alloc();
        return owned.back();
    }

    const bool grows = false, resident = false;
    Pages spare;
    size_t total = 0;
    std::vector<Pages> owned;
};

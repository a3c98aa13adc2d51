// Defines List, a view of an array that something else owns.
#pragma once

#include <cstddef>

template <class Item> struct List {
    Item* items = nullptr;
    size_t count = 0;

    Item* begin() const { return items; }
    Item* end() const { return items + count; }
    Item& operator[](size_t index) const { return items[index]; }
};

// Reads a number from text in the same way under every locale.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdlib>
#include <optional>
#include <string>

#include "extra/ScopedSafeLocale.hpp"

// Returns the finite number at the start of the text, if there is one. A unit may follow it.
//
// The decimal mark may be a point or a comma. If the text has both, as in "1.250,5", the later one
// is the decimal mark, and the other separates thousands.
inline std::optional<double> read_number(std::string text) {
    const size_t mark = text.find_last_of(".,", text.find_first_not_of(" +-.,0123456789"));
    if (mark != std::string::npos) {
        const char separator = text[mark] == ',' ? '.' : ',';
        text.erase(std::remove(text.begin(), text.end(), separator), text.end());
        std::replace(text.begin(), text.end(), ',', '.');
    }
    // This selects the C locale for this thread alone, until the function returns.
    const DISTRHO::ScopedSafeLocale c_locale;
    char* end;
    const double number = std::strtod(text.c_str(), &end);
    if (end == text.c_str() || !std::isfinite(number)) return std::nullopt;
    return number;
}

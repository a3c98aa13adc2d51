// Reads and writes numbers in the same way under every locale.
#pragma once

#include <algorithm>
#include <charconv>
#include <cmath>
#include <optional>
#include <string>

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
    text.erase(0, text.find_first_not_of(" +"));
    double number;
    const auto result = std::from_chars(text.data(), text.data() + text.size(), number);
    if (result.ec != std::errc() || !std::isfinite(number)) return std::nullopt;
    return number;
}

// Writes a number with a decimal point. `format` is what std::to_chars takes after the number.
template <class... Format> std::string write_number(double number, Format... format) {
    char text[64];  // No control's value needs half of this.
    return {text, std::to_chars(text, text + sizeof text, number, format...).ptr};
}

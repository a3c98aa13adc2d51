#include "control.h"

#include <algorithm>
#include <cmath>

#include "number_text.h"

namespace {

// This is the relative step between single-precision numbers, rounded up.
constexpr double FLOAT_STEP = 1.2e-7;

// The search for a short decimal stops at twelve places, which is finer than any control needs.
constexpr double FINEST_SCALE = 1e12;

// A logarithm cannot reach 0. So a travel from 0 is nearly linear below this share of its range.
constexpr double LINEAR_SHARE = 0.01;

constexpr int SHOWN_DECIMALS = 6;

// Returns the shortest decimal that is within `tolerance` of `x`. A host rounds a value to single
// precision, so its 110 Hz is not exactly 110. A string that was tuned to that number would slowly
// drift out of phase with the same string in the Python package.
double as_typed(double x, double tolerance) {
    for (double scale = 1; scale < FINEST_SCALE; scale *= 10) {
        const double rounded = std::round(x * scale) / scale;
        if (std::abs(rounded - x) <= tolerance) return rounded;
    }
    return x;
}

// Returns what is added to a control's values before their logarithm is taken.
double offset_of(const Control& c) { return c.low > 0 ? 0 : LINEAR_SHARE * c.high; }

double log_span(const Control& c) {
    return std::log((c.high + offset_of(c)) / (c.low + offset_of(c)));
}

}  // namespace

double Control::value(float given) const {
    const double x = std::isnan(given) ? initial : std::clamp<double>(given, low, high);
    // A host rounds twice: once as a position, and once as a value.
    const double tolerance = FLOAT_STEP * (std::abs(x) + 2 * (x - low));
    if (std::abs(x - initial) <= tolerance) return initial;
    if (kind == NUMBER) return std::clamp(as_typed(x, tolerance), low, high);
    double nearest = kind == CHOICE ? initial : std::round(x);
    for (const Option& option : options)
        if (std::abs(option.code - x) < std::abs(nearest - x)) nearest = option.code;
    return nearest;
}

double Control::position_of(double value) const {
    value = std::clamp(value, low, high);
    if (!logarithmic) return (value - low) / (high - low);
    return std::log((value + offset_of(*this)) / (low + offset_of(*this))) / log_span(*this);
}

double Control::along(double position) const {
    const double offset = offset_of(*this);
    const double x = logarithmic ? (low + offset) * std::exp(position * log_span(*this)) - offset
                                 : low + position * (high - low);
    return std::clamp(x, low, high);
}

double Control::value_at(double position) const {
    if (kind == SWITCH) return position > 0.5;
    const double x = along(position);
    if (!logarithmic) return value(x);
    const double tolerance = FLOAT_STEP * (x + offset_of(*this)) * log_span(*this);
    return std::abs(x - initial) <= tolerance ? initial : value(as_typed(x, tolerance));
}

std::string Control::text_of(double value) const {
    for (const Option& option : options)
        if (option.code == value) return option.label;
    return write_number(value, std::chars_format::fixed, kind == NUMBER ? SHOWN_DECIMALS : 0);
}

std::optional<double> Control::read(const std::string& text) const {
    for (const Option& option : options)
        if (text == option.label) return option.code;
    return read_number(text);
}

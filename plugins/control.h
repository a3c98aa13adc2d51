// Describes one control of a plugin. describe.py writes these from the processor's parameters.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

enum Kind { NUMBER, COUNT, SWITCH, CHOICE };

struct Option {
    int code;
    const char* label;
};

struct Control {
    const char *name, *shown, *unit, *help;
    int index;  // the kernel's, which need not be the place at which the host sees the control
    double low, high, initial, glide_seconds;
    Kind kind;
    std::vector<Option> options;

    // Returns the valid value that is nearest to the host's, since a host may send anything.
    double value(float given) const {
        const double x = std::isnan(given) ? initial : std::clamp<double>(given, low, high);
        if (kind == NUMBER) return std::clamp(as_typed(x), low, high);
        double nearest = kind == CHOICE ? initial : std::round(x);
        for (const Option& option : options)
            if (std::abs(option.code - x) < std::abs(nearest - x)) nearest = option.code;
        return nearest;
    }

  private:
    // This is the relative step between single-precision numbers, rounded up.
    static constexpr double FLOAT_STEP = 1.2e-7;

    // The search stops at twelve decimal places, which is finer than any control needs.
    static constexpr double FINEST_SCALE = 1e12;

    // Returns the shortest decimal that the host could have rounded to `x`. A host rounds a value
    // to single precision twice, so its 110 Hz is not exactly 110. A string that was tuned to that
    // number would slowly drift out of phase with the same string in the Python package.
    double as_typed(double x) const {
        const double tolerance = FLOAT_STEP * (std::abs(x) + 2 * (x - low));
        for (double scale = 1; scale < FINEST_SCALE; scale *= 10) {
            const double rounded = std::round(x * scale) / scale;
            if (std::abs(rounded - x) <= tolerance) return rounded;
        }
        return x;
    }
};

// A parameter, as describe.py writes it from its declaration.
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
    double low, high, initial, glide_seconds;
    Kind kind;
    std::vector<Option> options;

    // What the kernel gets for a host's value, which may be anything.
    double value(float given) const {
        const double x = std::isnan(given) ? initial : std::clamp<double>(given, low, high);
        if (kind == NUMBER) return std::clamp(as_typed(x), low, high);
        double nearest = kind == CHOICE ? initial : std::round(x);
        for (const Option& option : options)
            if (std::abs(option.code - x) < std::abs(nearest - x)) nearest = option.code;
        return nearest;
    }

  private:
    // A host's 110 Hz has been through single precision twice, and a string would drift out of step
    // with the package's. Take the shortest decimal that could have come out as this.
    double as_typed(double x) const {
        const double tolerance = 1.2e-7 * (std::abs(x) + 2 * (x - low));
        for (double scale = 1; scale < 1e12; scale *= 10) {
            const double rounded = std::round(x * scale) / scale;
            if (std::abs(rounded - x) <= tolerance) return rounded;
        }
        return x;
    }
};

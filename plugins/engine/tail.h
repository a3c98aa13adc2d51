// Works out how long an effect rings at its present settings. The answer errs on the long side.
#pragma once

#include <algorithm>
#include <cmath>
#include <string_view>

// The values that a parameter takes over time.
struct Range {
    double least = 0, most = 0;
};

// `find(name)` gives the range of the effect's parameter of that name, or zeros if it has none.
template <class Find> double ringing_seconds(Find find) {
    // A tail ends at -90 dBFS, and a resonance may first have lifted the sound by 30 dB.
    constexpr double FALL_DB = 120;
    constexpr double DECAY_DB = 60;  // decay_seconds is the time of this fall.
    constexpr double LONGEST_SWEEP = 2;  // A swept delay stays below this many times its centre.
    constexpr double DB_PER_TIME_CONSTANT = 8.686;

    if (find("sustain").most > 0) return INFINITY;
    double seconds = FALL_DB / DECAY_DB * find("decay_seconds").most;
    seconds *= std::max(find("bass").most, 1.0);
    if (const double feedback = std::max(find("feedback").most, -find("feedback").least)) {
        const double trips = FALL_DB / (-20 * std::log10(feedback));
        seconds += trips * LONGEST_SWEEP * find("centre_delay_ms").most / 1000;
    }
    if (const double hz = find("cutoff_frequency_hz").least)
        seconds += FALL_DB / DB_PER_TIME_CONSTANT / (2 * M_PI * hz);
    return seconds;
}

// Reads and writes the state that a VST3 or a CLAP host saves. An LV2 host saves the ports itself.
//
// The format is DPF's. A state is a list of words, and each word ends with a zero byte. Each
// control's symbol is followed by its value. Two marker words surround the controls, and one more
// byte ends the state.
#pragma once

#include <sstream>

#include "engine.h"
#include "number_text.h"

namespace state {

constexpr char CONTROLS_BEGIN[] = "__dpf_parameters_begin__";
constexpr char CONTROLS_END[] = "__dpf_parameters_end__";
constexpr char END_OF_WORD = '\0', END_OF_STATE = '\xfe';

inline std::string of(const Engine& engine) {
    std::string state = std::string(CONTROLS_BEGIN) + END_OF_WORD;
    for (size_t i = 0; i < DESCRIPTION.controls.count; i++) {
        state += std::string(DESCRIPTION.controls[i].symbol) + END_OF_WORD;
        state += write_number(engine.get(i)) + END_OF_WORD;
    }
    return state + CONTROLS_END + END_OF_WORD + END_OF_STATE;
}

// Returns a state without its last byte, or nothing if the stream ends too early.
// `read(bytes, size)` returns how many bytes it got.
template <class Read> std::optional<std::string> fetch(Read read) {
    constexpr int CHUNK_BYTES = 512;  // Any size works. Most states fit in one or two of these.
    std::string state;
    for (;;) {
        char chunk[CHUNK_BYTES];
        const int64_t size = read(chunk, CHUNK_BYTES);
        if (size <= 0) return std::nullopt;
        char* const end = std::find(chunk, chunk + size, END_OF_STATE);
        state.append(chunk, end);
        if (end != chunk + size) return state;
    }
}

// Calls `set(control, value)` for each control in a state, and returns whether it was whole.
// A state that is cut short changes nothing. An unknown symbol is ignored, as a later version may
// add controls.
template <class Read, class Set> bool restore(Read read, Set set) {
    const std::optional<std::string> state = fetch(read);
    if (!state) return false;
    std::istringstream words(*state);
    std::string symbol, value;
    while (std::getline(words, symbol, END_OF_WORD) && symbol != CONTROLS_BEGIN) continue;
    while (std::getline(words, symbol, END_OF_WORD) && symbol != CONTROLS_END &&
           std::getline(words, value, END_OF_WORD)) {
        const std::optional<double> number = read_number(value);
        for (size_t i = 0; number && i < DESCRIPTION.controls.count; i++)
            if (symbol == DESCRIPTION.controls[i].symbol) set(i, *number);
    }
    return true;
}

}  // namespace state

// Restores a VST3's saved state.
//
// DPF writes the state, always with decimal points. Its reader follows the host's locale, and so
// loses every fraction under a decimal comma. This reader is used in its place.
//
// A state is a list of words, and each word ends with a zero byte. Each control's name is followed
// by its value. Two marker words surround the controls, and one more byte ends the state.
#pragma once

#include <sstream>

#include "number_text.h"
#include "vst3_dpf.h"

namespace {

constexpr char CONTROLS_BEGIN[] = "__dpf_parameters_begin__";
constexpr char CONTROLS_END[] = "__dpf_parameters_end__";
constexpr char END_OF_WORD = '\0', END_OF_STATE = '\xfe';

// Returns the state without its last byte, or nothing if the stream ends too early.
std::optional<std::string> read_state(v3_bstream** stream) {
    constexpr int32_t CHUNK_BYTES = 512;  // Any size works. Most states fit in one or two of these.
    std::string state;
    for (;;) {
        char chunk[CHUNK_BYTES];
        int32_t size = 0;
        // Only the size is checked, because a host may report a short read as a failure.
        v3_cpp_obj(stream)->read(stream, chunk, CHUNK_BYTES, &size);
        if (size <= 0) return std::nullopt;
        char* const end = std::find(chunk, chunk + size, END_OF_STATE);
        state.append(chunk, end);
        if (end != chunk + size) return state;
    }
}

// Sets the control of that name. An unknown name is ignored, as a later version may add controls.
void restore_control(PluginVst3& plugin, const std::string& name, double value) {
    for (uint32_t i = 0; i < plugin.fParameterCount; i++) {
        if (plugin.fPlugin.getParameterSymbol(i) != name.c_str()) continue;
        const ParameterRanges& range = plugin.fPlugin.getParameterRanges(i);
        const float fitted = std::clamp<double>(value, range.min, range.max);
        plugin.fCachedParameterValues[kVst3InternalParameterBaseCount + i] = fitted;
        plugin.fPlugin.setParameterValue(i, fitted);
    }
}

// Restores the controls, and tells the host. A state that is cut short changes nothing.
v3_result V3_API restore_state(void* self, v3_bstream** stream) {
    PluginVst3* plugin = plugin_of<dpf_component>(self);
    if (!plugin) return V3_NOT_INITIALIZED;
    const std::optional<std::string> state = stream ? read_state(stream) : std::nullopt;
    if (!state) return V3_INVALID_ARG;

    std::istringstream words(*state);
    std::string name, value;
    while (std::getline(words, name, END_OF_WORD) && name != CONTROLS_BEGIN) continue;
    while (std::getline(words, name, END_OF_WORD) && name != CONTROLS_END &&
           std::getline(words, value, END_OF_WORD))
        if (const std::optional<double> number = read_number(value))
            restore_control(*plugin, name, *number);

    if (v3_component_handler** host = plugin->fComponentHandler)
        v3_cpp_obj(host)->restart_component(host, V3_RESTART_PARAM_VALUES_CHANGED);
    return V3_OK;
}

}  // namespace

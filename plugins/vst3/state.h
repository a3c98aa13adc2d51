// Restores a VST3's saved state.
//
// DPF writes the state, always with decimal points. Its reader follows the host's locale, and so
// loses every fraction under a decimal comma. The engine's reader is used in its place.
#pragma once

#include "dpf.h"
#include "engine/state.h"

namespace {

v3_result V3_API restore_state(void* self, v3_bstream** stream) {
    PluginVst3* plugin = plugin_of<dpf_component>(self);
    if (!plugin) return V3_NOT_INITIALIZED;
    const auto read = [&](char* bytes, int32_t most) {
        // Only the size is checked, because a host may report a short read as a failure.
        int32_t size = 0;
        v3_cpp_obj(stream)->read(stream, bytes, most, &size);
        return size;
    };
    const auto set = [&](size_t i, double value) { plugin->fPlugin.setParameterValue(i, value); };
    if (!stream || !state::restore(read, set)) return V3_INVALID_ARG;
    if (v3_component_handler** host = plugin->fComponentHandler)
        v3_cpp_obj(host)->restart_component(host, V3_RESTART_PARAM_VALUES_CHANGED);
    return V3_OK;
}

}  // namespace

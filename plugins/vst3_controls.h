// Takes new values of the processor's controls from a VST3 host.
#pragma once

#include "vst3_dpf.h"

namespace {

bool is_control(const PluginVst3& plugin, v3_param_id id) {
    return id >= FIRST_CONTROL_ID && id - FIRST_CONTROL_ID < plugin.fParameterCount;
}

// Sets a control at once. DPF would wait for the next block, so a state that was saved before then
// would miss the new value, and the reported latency would be out of date.
v3_result V3_API set_control(void* self, v3_param_id id, double value) {
    const v3_result result = dpf_controller_table.set_parameter_normalised(self, id, value);
    PluginVst3* plugin = plugin_of<dpf_edit_controller>(self);
    if (result == V3_OK && is_control(*plugin, id))
        plugin->_setNormalizedPluginParameterValue(id - FIRST_CONTROL_ID, value);
    return result;
}

// Sets each automated control to the last value that it has up to a frame of the block.
void apply_automation(PluginVst3& plugin, v3_param_changes** changes, int32_t last_frame) {
    for_each_queue(changes, [&](v3_param_id id, v3_param_value_queue** queue) {
        if (!is_control(plugin, id)) return;
        const uint32_t index = id - FIRST_CONTROL_ID;
        Point point;
        for (int32_t i = count_points(queue) - 1; i >= 0; i--)
            if (read_point(queue, i, point) && point.frame <= last_frame)
                return plugin._setNormalizedPluginParameterValue(index, point.value);
    });
}

}  // namespace

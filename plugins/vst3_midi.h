// For vst3.cpp. VST3 has no MIDI controllers, so DPF makes a parameter of each on each channel.
// This keeps the ones that the synth knows, and corrects DPF's rounding of their values.
#pragma once

namespace {

constexpr int BEND = 129, PER_CHANNEL = 130;
constexpr int KNOWN[] = {1, 6, 7, 10, 11, 38, 64, 100, 101, 120, 121, 123, BEND};
constexpr int FIRST = kVst3InternalParameterMidiCC_start;
constexpr int ALL = 16 * PER_CHANNEL, KEPT = 16 * std::size(KNOWN);

// Listing all 2,080 takes pedalboard a quarter of a minute.
int32_t V3_API count_parameters(void* self) {
    return dpf_controller_table.get_parameter_count(self) - ALL + KEPT;
}

v3_result V3_API describe_parameter(void* self, int32_t index, v3_param_info* info) {
    if (const int k = index - FIRST; k >= KEPT)
        index += ALL - KEPT;
    else if (k >= 0)
        index = FIRST + k / std::size(KNOWN) * PER_CHANNEL + KNOWN[k % std::size(KNOWN)];
    return dpf_controller_table.get_parameter_info(self, index, info);
}

// The host's changes, as DPF is to see them. DPF truncates, so that a pedal at 64 would be up, and
// it wraps a full bend upwards round to a full bend down. These have the layout of VST3's objects.
struct RoundedQueue {
    v3_param_value_queue** host;

    virtual void query_interface() {}
    virtual void ref() {}
    virtual void unref() {}
    virtual v3_param_id id() { return v3_cpp_obj(host)->get_param_id(host); }
    virtual int32_t count() { return v3_cpp_obj(host)->get_point_count(host); }
    virtual v3_result point(int32_t index, int32_t* offset, double* value) {
        const v3_result result = v3_cpp_obj(host)->get_point(host, index, offset, value);
        if (const v3_param_id k = id() - FIRST; result == V3_OK && k < ALL)
            *value = k % PER_CHANNEL == BEND ? (std::round(*value * 16383) + 0.5) / 16384
                                             : (std::round(*value * 127) + 0.5) / 127;
        return result;
    }
};

struct RoundedChanges {
    v3_param_changes** host;
    RoundedQueue queue;  // DPF reads one at a time

    virtual void query_interface() {}
    virtual void ref() {}
    virtual void unref() {}
    virtual int32_t count() { return v3_cpp_obj(host)->get_param_count(host); }
    virtual RoundedQueue* at(int32_t index) {
        queue.host = v3_cpp_obj(host)->get_param_data(host, index);
        return queue.host ? &queue : nullptr;
    }
};

}  // namespace

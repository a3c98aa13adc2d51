// DPF's VST3, with its gaps filled. The largest is that it refuses a mono track.
//
// DPF gives each object a table of functions of its own, and this replaces some of the entries. Mono
// is stereo with the input on both sides: the left side of every effect is its mono sound.
#include <iterator>

// DPF complains on the terminal of the order in which JUCE's hosts call it, and then copes.
#include "DistrhoUtils.hpp"
#define d_stderr(...) (void)0
#define d_safe_assert(...) (void)0

// DPF takes the end of its range of MIDI controllers as one of them, and so loses our first control.
#include "src/DistrhoPluginInternal.hpp"
#include "src/DistrhoPluginVST.hpp"
#define kVst3InternalParameterMidiCC_end (kVst3InternalParameterCount - 1)

#define GetPluginFactory dpf_factory_entry
#include "DistrhoPluginMain.cpp"
#undef GetPluginFactory

static v3_edit_controller dpf_controller_table;

#if DISTRHO_PLUGIN_IS_SYNTH
#include "vst3_midi.h"
#endif

namespace {

v3_plugin_factory dpf_factory_table;
v3_funknown dpf_component_unknown;
v3_component dpf_component_table;
v3_audio_processor dpf_processor_table;

template <class Table> Table& table_of(void* self) { return **static_cast<Table**>(self); }

v3_result V3_API say_mono(void* self, int32_t direction, int32_t bus, v3_speaker_arrangement* to) {
    const v3_result result = dpf_processor_table.get_bus_arrangement(self, direction, bus, to);
    if (result == V3_OK) *to = V3_SPEAKER_M;
    return result;
}

v3_result V3_API arrange(void* self, v3_speaker_arrangement* inputs, int32_t input_count,
                         v3_speaker_arrangement* outputs, int32_t output_count) {
    const bool mono = output_count == 1 && outputs[0] == V3_SPEAKER_M &&
                      (input_count == 0 || (input_count == 1 && inputs[0] == V3_SPEAKER_M));
    v3_speaker_arrangement stereo = V3_SPEAKER_L | V3_SPEAKER_R;
    const v3_result result = dpf_processor_table.set_bus_arrangements(
        self, mono ? &stereo : inputs, input_count, mono ? &stereo : outputs, output_count);
    table_of<v3_audio_processor_cpp>(self).proc.get_bus_arrangement =
        mono ? say_mono : dpf_processor_table.get_bus_arrangement;
    return result;
}

// DPF supplies a scratch buffer for an output that is missing.
v3_result V3_API process(void* self, v3_process_data* data) {
    v3_process_data changed = *data;
#if DISTRHO_PLUGIN_IS_SYNTH
    RoundedChanges rounded;
    if ((rounded.host = data->input_params))
        changed.input_params = reinterpret_cast<v3_param_changes**>(&rounded);
#endif
    if (data->nframes <= 0 || data->num_input_buses < 1 || data->inputs->num_channels != 1)
        return dpf_processor_table.process(self, &changed);
    float* both[] = {data->inputs->channel_buffers_32[0], data->inputs->channel_buffers_32[0]};
    v3_audio_bus_buffers input = *data->inputs;
    input.num_channels = 2;
    input.channel_buffers_32 = both;
    changed.inputs = &input;
    return dpf_processor_table.process(self, &changed);
}

// DPF says that there is no tail, and a host may then cut a reverb off.
uint32_t V3_API endless_tail(void*) { return UINT32_MAX; }

// DPF waits for the next block to take a control's new value. A state saved before then would miss
// it, and so would the latency. This reaches a private member, hence -fno-access-control.
v3_result V3_API set_control(void* self, v3_param_id id, double value) {
    const v3_result result = dpf_controller_table.set_parameter_normalised(self, id, value);
    PluginVst3* plugin = table_of<dpf_edit_controller>(self).vst3;
    if (const uint32_t index = id - kVst3InternalParameterCount;
        result == V3_OK && index < plugin->fParameterCount)
        plugin->_setNormalizedPluginParameterValue(index, value);
    return result;
}

v3_result V3_API query_component(void* self, const v3_tuid id, void** found) {
    const v3_result result = dpf_component_unknown.query_interface(self, id, found);
    if (result == V3_OK && v3_tuid_match(id, v3_audio_processor_iid)) {
        v3_audio_processor& table = table_of<v3_audio_processor_cpp>(*found).proc;
        if (table.process != process) {
            dpf_processor_table = table;
            table.set_bus_arrangements = arrange;
            table.process = process;
            table.get_tail_samples = endless_tail;
        }
    }
    if (result == V3_OK && v3_tuid_match(id, v3_edit_controller_iid)) {
        v3_edit_controller& table = table_of<v3_edit_controller_cpp>(*found).ctrl;
        if (table.set_parameter_normalised != set_control) {
            dpf_controller_table = table;
            table.set_parameter_normalised = set_control;
#if DISTRHO_PLUGIN_IS_SYNTH
            table.get_parameter_count = count_parameters;
            table.get_parameter_info = describe_parameter;
#endif
        }
    }
    return result;
}

v3_result V3_API describe_bus(void* self, int32_t media, int32_t direction, int32_t bus,
                              v3_bus_info* info) {
    const v3_result result = dpf_component_table.get_bus_info(self, media, direction, bus, info);
    void* processor;
    if (result == V3_OK && media == V3_AUDIO &&
        query_component(self, v3_audio_processor_iid, &processor) == V3_OK) {
        v3_audio_processor_cpp& table = table_of<v3_audio_processor_cpp>(processor);
        if (table.proc.get_bus_arrangement == say_mono) info->channel_count = 1;
        table.unref(processor);
    }
    return result;
}

v3_result V3_API create(void* self, const v3_tuid class_id, const v3_tuid id, void** made) {
    const v3_result result = dpf_factory_table.create_instance(self, class_id, id, made);
    if (result == V3_OK) {  // with no window, DPF's one class is the component
        v3_component_cpp& table = table_of<v3_component_cpp>(*made);
        dpf_component_unknown = table;
        dpf_component_table = table.comp;
        table.query_interface = query_component;
        table.comp.get_bus_info = describe_bus;
    }
    return result;
}

}  // namespace

DISTRHO_PLUGIN_EXPORT const void* GetPluginFactory() {
    const void* factory = dpf_factory_entry();
    v3_plugin_factory& table = table_of<v3_plugin_factory_cpp>(const_cast<void*>(factory)).v1;
    dpf_factory_table = table;
    table.create_instance = create;
    return factory;
}

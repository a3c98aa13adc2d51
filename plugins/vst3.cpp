// The VST3 entry point. It is DPF's, with some functions replaced by those in the vst3 headers.
//
// A host reaches every object through the factory. So we replace the factory's function that makes
// a component, and the component's function that gives out its other interfaces.
#include "vst3_buses.h"
#include "vst3_controls.h"
#include "vst3_dpf.h"
#include "vst3_state.h"
#include "vst3_text.h"

#if DISTRHO_PLUGIN_IS_SYNTH
#include "vst3_controllers.h"
#include "vst3_midi.h"
#endif

namespace {

// Processes a block. We read the events and parameter changes, and DPF gets only the audio. It
// would put events in the wrong order, and lose those that come in a block with no frames.
v3_result V3_API process(void* self, v3_process_data* block) {
    PluginVst3* plugin = plugin_of<dpf_audio_processor>(self);
    if (!plugin) return V3_NOT_INITIALIZED;
#if DISTRHO_PLUGIN_IS_SYNTH
    queue_midi(*plugin, *block);
#endif
    v3_process_data audio = *block;
    audio.input_events = nullptr;
    audio.input_params = nullptr;
    // A control that changes after the first frame takes effect in the next block.
    apply_automation(*plugin, block->input_params, /* last_frame */ 0);
    const v3_result result = process_in_stereo(self, audio);
    apply_automation(*plugin, block->input_params, /* last_frame */ INT32_MAX);
    return result;
}

// Says that the sound may ring on for ever. DPF says there is no tail, so a host could cut it off.
uint32_t V3_API endless_tail(void*) { return UINT32_MAX; }

void change_processor(v3_audio_processor& table) {
    if (table.process == process) return;  // It was changed when the host first asked for it.
    dpf_processor_table = table;
    table.set_bus_arrangements = set_arrangements;
    table.process = process;
    table.get_tail_samples = endless_tail;
}

// A host may ask either the component or the edit controller for the MIDI mapping.
void change_midi_mapping([[maybe_unused]] const v3_tuid id, [[maybe_unused]] void* found) {
#if DISTRHO_PLUGIN_IS_SYNTH
    if (v3_tuid_match(id, v3_midi_mapping_iid))
        table_of<v3_midi_mapping_cpp>(found).map.get_midi_controller_assignment = map_controller;
#endif
}

v3_result V3_API query_controller(void* self, const v3_tuid id, void** found) {
    const v3_result result = dpf_controller_unknown.query_interface(self, id, found);
    if (result == V3_OK) change_midi_mapping(id, *found);
    return result;
}

void change_controller(v3_edit_controller_cpp& table) {
    if (table.query_interface == query_controller) return;  // It was changed already.
    dpf_controller_unknown = table;
    dpf_controller_table = table.ctrl;
    table.query_interface = query_controller;
    table.ctrl.get_parameter_string_for_value = value_to_text;
    table.ctrl.get_parameter_value_for_string = text_to_value;
#if DISTRHO_PLUGIN_IS_SYNTH
    table.ctrl.get_parameter_count = count_parameters;
    table.ctrl.get_parameter_info = describe_parameter;
    table.ctrl.get_parameter_normalised = get_parameter;
    table.ctrl.set_parameter_normalised = set_parameter;
#else
    table.ctrl.set_parameter_normalised = set_control;
#endif
}

v3_result V3_API query_component(void* self, const v3_tuid id, void** found) {
    const v3_result result = dpf_component_unknown.query_interface(self, id, found);
    if (result != V3_OK) return result;
    if (v3_tuid_match(id, v3_audio_processor_iid))
        change_processor(table_of<v3_audio_processor_cpp>(*found).proc);
    if (v3_tuid_match(id, v3_edit_controller_iid))
        change_controller(table_of<v3_edit_controller_cpp>(*found));
    change_midi_mapping(id, *found);
    return result;
}

// Makes a component. DPF has no other class to make, because these plugins have no window.
v3_result V3_API create(void* self, const v3_tuid class_id, const v3_tuid id, void** made) {
    const v3_result result = dpf_factory_table.create_instance(self, class_id, id, made);
    if (result != V3_OK) return result;
    v3_component_cpp& table = table_of<v3_component_cpp>(*made);
    dpf_component_unknown = table;
    dpf_component_table = table.comp;
    table.query_interface = query_component;
    table.comp.get_bus_info = describe_bus;
    table.comp.set_state = restore_state;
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

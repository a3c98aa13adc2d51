// Lets a VST3 run on a mono track, which DPF refuses.
//
// The plugin still runs in stereo, with the input on both sides. The track gets the left side,
// which is the mono sound of every effect. DPF supplies a spare buffer for the right side.
#pragma once

#include "engine/midi_queue.h"
#include "dpf.h"

namespace {

v3_result V3_API get_mono_arrangement(void* self, int32_t direction, int32_t bus,
                                      v3_speaker_arrangement* speakers) {
    const v3_result result =
        dpf_processor_table.get_bus_arrangement(self, direction, bus, speakers);
    if (result == V3_OK) *speakers = V3_SPEAKER_M;
    return result;
}

// Accepts mono as well as stereo. The choice is remembered by which function is in the table.
v3_result V3_API set_arrangements(void* self, v3_speaker_arrangement* inputs, int32_t input_count,
                                  v3_speaker_arrangement* outputs, int32_t output_count) {
    const bool mono = output_count == 1 && outputs[0] == V3_SPEAKER_M &&
                      (input_count == 0 || (input_count == 1 && inputs[0] == V3_SPEAKER_M));
    v3_speaker_arrangement stereo = V3_SPEAKER_L | V3_SPEAKER_R;
    const v3_result result = dpf_processor_table.set_bus_arrangements(
        self, mono ? &stereo : inputs, input_count, mono ? &stereo : outputs, output_count);
    table_of<v3_audio_processor_cpp>(self).proc.get_bus_arrangement =
        mono ? get_mono_arrangement : dpf_processor_table.get_bus_arrangement;
    return result;
}

// Describes a bus with its true number of channels. DPF says 2 for a mono track, and 1 for MIDI.
v3_result V3_API describe_bus(void* self, int32_t media, int32_t direction, int32_t bus,
                              v3_bus_info* info) {
    const v3_result result = dpf_component_table.get_bus_info(self, media, direction, bus, info);
    if (result != V3_OK) return result;
    const dpf_audio_processor* processor = table_of<dpf_component>(self).processor;
    if (media == V3_EVENT)
        info->channel_count = midi::CHANNELS;
    else if (processor && processor->proc.get_bus_arrangement == get_mono_arrangement)
        info->channel_count = 1;
    return result;
}

// Lets DPF process a block. A mono input is given to it on both sides.
v3_result process_in_stereo(void* self, v3_process_data block) {
    if (block.nframes <= 0 || block.num_input_buses < 1 || block.inputs->num_channels != 1)
        return dpf_processor_table.process(self, &block);
    float* both[] = {block.inputs->channel_buffers_32[0], block.inputs->channel_buffers_32[0]};
    v3_audio_bus_buffers input = *block.inputs;
    input.num_channels = 2;
    input.channel_buffers_32 = both;
    block.inputs = &input;
    return dpf_processor_table.process(self, &block);
}

}  // namespace

// Lists an instrument's MIDI controllers as VST3 parameters.
//
// VST3 has no controller messages. A host asks the plugin which parameter stands for a controller
// on a channel, and then sends changes of that parameter. DPF reserves an id for all 2,080 pairs.
// We keep those ids, but offer only the controllers that wgplug knows, because pedalboard takes
// a quarter of a minute to load them all.
#pragma once

#include <iterator>
#include <string>

#include "engine/midi_queue.h"
#include "controls.h"
#include "dpf.h"

namespace {

using namespace midi;

// VST3 gives these three messages numbers too, after those of MIDI's controllers.
constexpr int PRESSURE = 128, BEND = 129, PROGRAM = 130;

// Some hosts save automation by a parameter's place in the list. So these stay before the controls,
constexpr int LISTED_BEFORE[] = {
    MODULATION, DATA_ENTRY_MSB, VOLUME, PAN, EXPRESSION, DATA_ENTRY_LSB, SUSTAIN, SOSTENUTO,
    SOFT_PEDAL, DATA_INCREMENT, DATA_DECREMENT, NRPN_LSB, NRPN_MSB, RPN_LSB, RPN_MSB,
    ALL_SOUND_OFF, RESET_CONTROLLERS, ALL_NOTES_OFF, BEND,
};
// and all others come after them.
constexpr int LISTED_AFTER[] = {
    BANK_SELECT, BREATH, REVERB_SEND, CHORUS_SEND, MONO_ON, POLY_ON, PRESSURE, PROGRAM,
};
constexpr int IDS_BEFORE = CHANNELS * std::size(LISTED_BEFORE);
constexpr int IDS_AFTER = CHANNELS * std::size(LISTED_AFTER);

// DPF gives each channel an id for every number below PROGRAM.
constexpr int IDS_PER_CHANNEL = PROGRAM;
constexpr int FIRST_CONTROLLER_ID = kVst3InternalParameterMidiCC_start;
constexpr int FIRST_PROGRAM_ID = 1 << 20;  // No preset has enough controls to reach this.

constexpr int HIGHEST_BEND = 16383;  // Pitch bend has fourteen bits.

// No value of a controller such as the breath is the same as its never having been sent. So such a
// controller rests at this value, which lies between two of MIDI's and is not played.
constexpr double NOT_SENT = 0.5;

template <class Numbers> bool has(const Numbers& numbers, int number) {
    return std::count(std::begin(numbers), std::end(numbers), number);
}

v3_param_id id_of(int channel, int controller) {
    if (controller == PROGRAM) return FIRST_PROGRAM_ID + channel;
    return FIRST_CONTROLLER_ID + channel * IDS_PER_CHANNEL + controller;
}

bool is_program(v3_param_id id) {
    return id >= FIRST_PROGRAM_ID && id < FIRST_PROGRAM_ID + CHANNELS;
}

bool is_controller(v3_param_id id) {
    return (id >= FIRST_CONTROLLER_ID && id < FIRST_CONTROL_ID) || is_program(id);
}

int channel_of(v3_param_id id) {
    return is_program(id) ? id - FIRST_PROGRAM_ID : (id - FIRST_CONTROLLER_ID) / IDS_PER_CHANNEL;
}

int controller_of(v3_param_id id) {
    return is_program(id) ? PROGRAM : (id - FIRST_CONTROLLER_ID) % IDS_PER_CHANNEL;
}

// Returns the normalized value that a controller has at the start, as in General MIDI.
double resting_value(int controller) {
    constexpr double DEFAULT_VOLUME = 100, PAN_CENTRE = 64, BEND_CENTRE = 8192;
    switch (controller) {
        case VOLUME: return DEFAULT_VOLUME / HIGHEST_DATA;
        case PAN: return PAN_CENTRE / HIGHEST_DATA;
        case BEND: return BEND_CENTRE / HIGHEST_BEND;
        case EXPRESSION: return 1;
        case NRPN_LSB:
        case NRPN_MSB:
        case RPN_LSB:
        case RPN_MSB: return double{NULL_SELECTION} / HIGHEST_DATA;
        default: return has(LISTED_AFTER, controller) ? NOT_SENT : 0;
    }
}

// Tells the host which parameter stands for a controller. VST3 requires it to be a listed one.
v3_result V3_API map_controller(void*, int32_t bus, int16_t channel, int16_t controller,
                                v3_param_id* id) {
    const bool listed = has(LISTED_BEFORE, controller) || has(LISTED_AFTER, controller);
    if (bus != 0 || channel < 0 || channel >= CHANNELS || !listed) return V3_FALSE;
    *id = id_of(channel, controller);
    return V3_TRUE;
}

int32_t V3_API count_parameters(void* self) {
    if (!plugin_of<dpf_edit_controller>(self)) return 0;
    return FIRST_CONTROLLER_ID + IDS_BEFORE + DESCRIPTION.controls.count + IDS_AFTER;
}

template <size_t count> int32_t id_among(const int (&controllers)[count], int place) {
    return id_of(place / count, controllers[place % count]);
}

// Returns the id of the parameter at a place in our list.
int32_t id_at(int32_t index) {
    const int place = index - FIRST_CONTROLLER_ID, controls = DESCRIPTION.controls.count;
    if (place < 0) return index;
    if (place < IDS_BEFORE) return id_among(LISTED_BEFORE, place);
    if (place < IDS_BEFORE + controls) return FIRST_CONTROL_ID + place - IDS_BEFORE;
    return id_among(LISTED_AFTER, place - IDS_BEFORE - controls);
}

// Gives a controller a title that starts with "MIDI CC ". pedalboard skips such parameters, and
// would otherwise try a thousand values of each while it loads the plugin. The other controllers
// keep DPF's titles, because people's scripts may use the attributes that pedalboard makes of them.
void hide_from_pedalboard(v3_param_info& info) {
    constexpr int HIDDEN[] = {SOSTENUTO,      SOFT_PEDAL, DATA_INCREMENT,
                              DATA_DECREMENT, NRPN_LSB,   NRPN_MSB};
    const int controller = controller_of(info.param_id);
    if (!has(HIDDEN, controller) && !has(LISTED_AFTER, controller)) return;
    const std::string title = "MIDI CC " + std::to_string(controller) + " Ch. " +
                              std::to_string(channel_of(info.param_id) + 1);
    strncpy_utf16(info.title, title.c_str(), std::size(info.title));
}

v3_result V3_API describe_parameter(void* self, int32_t index, v3_param_info* info) {
    if (index < 0 || index >= count_parameters(self)) return V3_INVALID_ARG;
    const v3_param_id id = id_at(index);
    *info = {.param_id = id, .flags = V3_PARAM_CAN_AUTOMATE | V3_PARAM_IS_HIDDEN};
    const v3_result result = is_program(id) ? V3_OK : describe_control(self, id, info);
    if (result == V3_OK && is_controller(id)) {
        const int controller = controller_of(id);
        info->default_normalised_value = resting_value(controller);
        // DPF gives every controller 127 steps, but these rest between two of them.
        if (controller == BEND || has(LISTED_AFTER, controller)) info->step_count = 0;
        hide_from_pedalboard(*info);
    }
    return result;
}

// Reports every controller as being at rest. Some hosts read all parameters and send them back, for
// example after they restore a state. DPF reports 0, which would mute the sound and bend it down.
double V3_API get_parameter(void* self, v3_param_id id) {
    if (is_controller(id)) return resting_value(controller_of(id));
    return get_control(self, id);
}

// Accepts a controller's value, but does not play it. The host also sends it in a block.
v3_result V3_API set_parameter(void* self, v3_param_id id, double value) {
    return is_controller(id) ? V3_OK : set_control(self, id, value);
}

}  // namespace

// Lists the synth's MIDI controllers as VST3 parameters.
//
// VST3 has no controller messages. A host asks the plugin which parameter stands for a controller
// on a channel, and then sends changes of that parameter. DPF reserves an id for all 2,080 pairs.
// We keep those ids, but offer only the controllers that the synth knows, because pedalboard takes
// a quarter of a minute to load them all.
#pragma once

#include <iterator>
#include <string>

#include "midi_queue.h"
#include "vst3_controls.h"
#include "vst3_dpf.h"

namespace {

// The controllers that the synth knows, by their MIDI numbers. VST3 gives pitch bend a number too.
enum Controller {
    MODULATION = 1,
    DATA_ENTRY_MSB = 6,
    VOLUME = 7,
    PAN = 10,
    EXPRESSION = 11,
    DATA_ENTRY_LSB = 38,
    SUSTAIN = 64,
    SOSTENUTO = 66,
    SOFT_PEDAL = 67,
    DATA_INCREMENT = 96,
    DATA_DECREMENT = 97,
    NRPN_LSB = 98,
    NRPN_MSB = 99,
    RPN_LSB = 100,
    RPN_MSB = 101,
    ALL_SOUND_OFF = 120,
    RESET_CONTROLLERS = 121,
    ALL_NOTES_OFF = 123,
    BEND = 129,
};

constexpr Controller LISTED[] = {
    MODULATION, DATA_ENTRY_MSB, VOLUME, PAN, EXPRESSION, DATA_ENTRY_LSB, SUSTAIN, SOSTENUTO,
    SOFT_PEDAL, DATA_INCREMENT, DATA_DECREMENT, NRPN_LSB, NRPN_MSB, RPN_LSB, RPN_MSB,
    ALL_SOUND_OFF, RESET_CONTROLLERS, ALL_NOTES_OFF, BEND,
};

// Each channel has an id for the 128 controllers, for channel pressure and for pitch bend.
constexpr int IDS_PER_CHANNEL = 130;
constexpr int FIRST_CONTROLLER_ID = kVst3InternalParameterMidiCC_start;
constexpr int LISTED_PER_CHANNEL = std::size(LISTED);
constexpr int LISTED_IDS = midi::CHANNELS * LISTED_PER_CHANNEL;
constexpr int UNLISTED_IDS = midi::CHANNELS * IDS_PER_CHANNEL - LISTED_IDS;

constexpr int HIGHEST_DATA = 127;    // A controller has seven bits.
constexpr int HIGHEST_BEND = 16383;  // Pitch bend has fourteen bits.
constexpr int NULL_SELECTION = 127;  // An RPN or NRPN with this number selects nothing.

v3_param_id id_of(int channel, int controller) {
    return FIRST_CONTROLLER_ID + channel * IDS_PER_CHANNEL + controller;
}

bool is_controller(v3_param_id id) { return id >= FIRST_CONTROLLER_ID && id < FIRST_CONTROL_ID; }
int channel_of(v3_param_id id) { return (id - FIRST_CONTROLLER_ID) / IDS_PER_CHANNEL; }
int controller_of(v3_param_id id) { return (id - FIRST_CONTROLLER_ID) % IDS_PER_CHANNEL; }

// Returns the normalized value that a controller has when the synth starts, as in General MIDI.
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
        default: return 0;
    }
}

// Tells the host which parameter stands for a controller. VST3 requires it to be a listed one.
v3_result V3_API map_controller(void*, int32_t bus, int16_t channel, int16_t controller,
                                v3_param_id* id) {
    const bool listed = std::count(std::begin(LISTED), std::end(LISTED), controller);
    if (bus != 0 || channel < 0 || channel >= midi::CHANNELS || !listed) return V3_FALSE;
    *id = id_of(channel, controller);
    return V3_TRUE;
}

int32_t V3_API count_parameters(void* self) {
    if (!plugin_of<dpf_edit_controller>(self)) return 0;
    return dpf_controller_table.get_parameter_count(self) - UNLISTED_IDS;
}

// Returns the id of the parameter at a place in our list.
int32_t id_at(int32_t index) {
    const int place = index - FIRST_CONTROLLER_ID;
    if (place < 0) return index;
    if (place >= LISTED_IDS) return index + UNLISTED_IDS;
    return id_of(place / LISTED_PER_CHANNEL, LISTED[place % LISTED_PER_CHANNEL]);
}

// Gives a controller a title that starts with "MIDI CC ". pedalboard skips such parameters, and
// would otherwise try a thousand values of each while it loads the plugin. The other controllers
// keep DPF's titles, because people's scripts may use the attributes that pedalboard makes of them.
void hide_from_pedalboard(v3_param_info& info) {
    constexpr Controller HIDDEN[] = {SOSTENUTO,      SOFT_PEDAL, DATA_INCREMENT,
                                     DATA_DECREMENT, NRPN_LSB,   NRPN_MSB};
    const int controller = controller_of(info.param_id);
    if (!std::count(std::begin(HIDDEN), std::end(HIDDEN), controller)) return;
    const std::string title = "MIDI CC " + std::to_string(controller) + " Ch. " +
                              std::to_string(channel_of(info.param_id) + 1);
    strncpy_utf16(info.title, title.c_str(), std::size(info.title));
}

v3_result V3_API describe_parameter(void* self, int32_t index, v3_param_info* info) {
    if (index < 0 || index >= count_parameters(self)) return V3_INVALID_ARG;
    // DPF lists every id, so its index is the id.
    const v3_result result = dpf_controller_table.get_parameter_info(self, id_at(index), info);
    if (result == V3_OK && is_controller(info->param_id)) {
        const int controller = controller_of(info->param_id);
        info->default_normalised_value = resting_value(controller);
        // Pitch bend is continuous. DPF gives it 127 steps, and none of those is the centre.
        if (controller == BEND) info->step_count = 0;
        hide_from_pedalboard(*info);
    }
    return result;
}

// Reports every controller as being at rest. Some hosts read all parameters and send them back, for
// example after they restore a state. DPF reports 0, which would mute the synth and bend it down.
double V3_API get_parameter(void* self, v3_param_id id) {
    if (is_controller(id)) return resting_value(controller_of(id));
    return dpf_controller_table.get_parameter_normalised(self, id);
}

// Accepts a controller's value, but does not play it. The host also sends it in a block.
v3_result V3_API set_parameter(void* self, v3_param_id id, double value) {
    return is_controller(id) ? V3_OK : set_control(self, id, value);
}

}  // namespace

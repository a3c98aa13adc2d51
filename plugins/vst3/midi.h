// Turns a VST3 block's events and controller changes into MIDI messages.
//
// The host gives one list of notes, and a separate queue of changes for each controller. It does
// not say in which order things at the same frame happened, so this file chooses that order.
#pragma once

#include "engine/midi_queue.h"
#include "controllers.h"
#include "dpf.h"

namespace {

// The messages at one frame are played in these stages.
enum class Stage : uint8_t {
    SYSEX,           // It may reset the whole instrument.
    RESET,           // A reset comes early, so that it does not undo what comes with it.
    RPN,             // These are RPN selections and their data.
    NRPN_SELECTION,  // It follows any RPN selection, so that NRPN data cannot reach an RPN.
    NRPN_DATA,
    NULL_RPN,    // It closes the data entry that comes with it.
    CONTROLLER,  // The other controllers go by their numbers, so a bank precedes its program.
    NOTE,        // Notes come last, so that they start with the new settings.
};

// Returns a message's rank for `Queue::add`. Earlier arguments count for more.
//
// Several RPNs can be set at one frame. They are played in rounds: the first change of each
// controller belongs to round 0, the second to round 1, and so on. `step` orders one round.
uint64_t rank_of(Stage stage, uint8_t channel_place = 0, uint32_t round = 0, uint8_t step = 0) {
    uint64_t rank = static_cast<uint8_t>(stage);
    rank = rank << 8 * sizeof channel_place | channel_place;
    rank = rank << 8 * sizeof round | round;
    return rank << 8 * sizeof step | step;
}

// Reads the changes of all controllers in one block.
class ControllerReader {
  public:
    explicit ControllerReader(v3_param_changes** changes) : changes(changes) {
        for_each_queue(changes, [&](v3_param_id id, v3_param_value_queue** points) {
            if (!is_controller(id)) return;
            if (controller_of(id) == NRPN_MSB) nrpn_msb[channel_of(id)] = points;
            if (controller_of(id) == NRPN_LSB) nrpn_lsb[channel_of(id)] = points;
        });
    }

    void add_to(Queue& queue) const {
        for_each_queue(changes, [&](v3_param_id id, v3_param_value_queue** points) {
            if (is_controller(id)) add_points(queue, channel_of(id), controller_of(id), points);
        });
    }

  private:
    void add_points(Queue& queue, int channel, int controller,
                    v3_param_value_queue** points) const {
        const int32_t count = count_points(points);
        int32_t frame = 0;
        uint32_t round = 0;
        for (int32_t i = 0; i < count; i++) {
            Point point, next;
            if (!read_point(points, i, point)) continue;
            if (point.value == NOT_SENT && has(LISTED_AFTER, controller)) continue;
            if (point.frame != frame) round = 0;
            frame = point.frame;
            const Message message = to_message(channel, controller, point.value);
            const bool selects_rpn = controller == RPN_MSB || controller == RPN_LSB;
            if (!selects_rpn || message.second != NULL_SELECTION) {
                queue.add(frame, message, rank_of_change(channel, controller, frame, round++));
                continue;
            }
            // A null RPN has no data, so it takes no round. It counts only if it is not replaced.
            const bool replaced =
                i + 1 < count && read_point(points, i + 1, next) && next.frame == frame;
            if (!replaced) queue.add(frame, message, rank_of(Stage::NULL_RPN));
        }
    }

    static Message to_message(int channel, int controller, double value) {
        const uint8_t byte = to_whole_number(value, HIGHEST_DATA);
        if (controller == PROGRAM) return {uint8_t(PROGRAM_CHANGE | channel), byte, 0};
        if (controller == PRESSURE) return {uint8_t(CHANNEL_PRESSURE | channel), byte, 0};
        if (controller != BEND)
            return {uint8_t(CONTROL_CHANGE | channel), uint8_t(controller), byte};
        const int bend = to_whole_number(value, HIGHEST_BEND);
        return {uint8_t(PITCH_BEND | channel), uint8_t(bend % DATA_VALUES),
                uint8_t(bend / DATA_VALUES)};
    }

    uint64_t rank_of_change(int channel, int controller, int32_t frame, uint32_t round) const {
        // Channels 16 and 1 go first. They set up MPE zones, which resets the other channels.
        const uint8_t place = (channel + 1) % CHANNELS;
        switch (controller) {
            case ALL_SOUND_OFF:
            case RESET_CONTROLLERS:
            case ALL_NOTES_OFF:
            case MONO_ON:
            case POLY_ON: return rank_of(Stage::RESET, place, 0, controller);
            case NRPN_MSB:
            case NRPN_LSB: return rank_of(Stage::NRPN_SELECTION, place, round);
            case RPN_MSB:
            case RPN_LSB: return rank_of(Stage::RPN, place, round);
            // These four follow their round's selection. Their numbers are in the right order.
            case DATA_ENTRY_MSB:
            case DATA_ENTRY_LSB:
            case DATA_INCREMENT:
            case DATA_DECREMENT: {
                const bool nrpn =
                    changes_at(nrpn_msb[channel], frame) || changes_at(nrpn_lsb[channel], frame);
                return rank_of(nrpn ? Stage::NRPN_DATA : Stage::RPN, place, round, controller);
            }
            default: return rank_of(Stage::CONTROLLER, place, round, controller);
        }
    }

    // Tells whether a queue has a point at a frame. The points are in order of time.
    static bool changes_at(v3_param_value_queue** points, int32_t frame) {
        int32_t low = 0, high = points ? count_points(points) : 0;
        while (low < high) {
            const int32_t middle = low + (high - low) / 2;
            Point point;
            if (!read_point(points, middle, point)) return false;
            if (point.frame == frame) return true;
            if (point.frame < frame)
                low = middle + 1;
            else
                high = middle;
        }
        return false;
    }

    v3_param_changes** const changes;
    v3_param_value_queue** nrpn_msb[CHANNELS] = {};
    v3_param_value_queue** nrpn_lsb[CHANNELS] = {};
};

// Adds a VST3 note-on or note-off. A note that MIDI cannot express is ignored.
template <class Note> void add_note(Queue& queue, int32_t frame, uint8_t kind, const Note& note) {
    if (note.pitch < 0 || note.pitch > HIGHEST_DATA) return;
    queue.add(frame, midi::note(kind, note.channel, note.pitch, note.velocity),
              rank_of(Stage::NOTE));
}

// Adds a program change that a host sends as an event, and not as a change of a parameter.
void add_program(Queue& queue, int32_t frame, const v3_event_legacy_midi_cc_out& event) {
    const uint8_t status = PROGRAM_CHANGE | (event.channel & CHANNEL_BITS);
    if (event.cc_number == PROGRAM)
        queue.add(frame, {status, uint8_t(event.value), 0}, rank_of(Stage::NOTE));
}

// This is VST3's kMidiSysEx, the type of a data event that holds SysEx. DPF has no name for it.
constexpr uint32_t SYSEX_DATA = 0;

void add_events(Queue& queue, v3_event_list** events) {
    const int32_t count = events ? v3_cpp_obj(events)->get_event_count(events) : 0;
    for (int32_t i = 0; i < count; i++) {
        v3_event event;
        if (v3_cpp_obj(events)->get_event(events, i, &event) != V3_OK) continue;
        if (event.type == V3_EVENT_NOTE_ON)
            add_note(queue, event.sample_offset, NOTE_ON, event.note_on);
        else if (event.type == V3_EVENT_NOTE_OFF)
            add_note(queue, event.sample_offset, NOTE_OFF, event.note_off);
        else if (event.type == V3_EVENT_LEGACY_MIDI_CC_OUT)
            add_program(queue, event.sample_offset, event.midi_cc_out);
        else if (event.type == V3_EVENT_DATA && event.data.type == SYSEX_DATA)
            queue.add_sysex(event.sample_offset, event.data.bytes, event.data.size,
                            rank_of(Stage::SYSEX));
    }
}

// Puts all of a block's MIDI in the engine's queue.
void queue_midi(PluginVst3& plugin, const v3_process_data& block) {
    Queue& queue = engine_of(plugin).messages;
    queue.begin_block();
    add_events(queue, block.input_events);
    ControllerReader(block.input_params).add_to(queue);
}

}  // namespace

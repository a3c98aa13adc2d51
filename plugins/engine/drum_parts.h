// Follows which MIDI channels are drum parts, by the rules that wgplug/_midi/drums.py explains.
#pragma once

#include <cstdlib>
#include <initializer_list>

#include "midi_queue.h"

namespace midi {

class DrumParts {
  public:
    static constexpr int USUAL_CHANNEL = 9;

    explicit DrumParts(bool xg = false) : xg(xg) { parts[USUAL_CHANNEL].is_drums = true; }

    static bool is_reset(const Message& m) {
        return begins(m, {{0x7E}, ANY, {0x09}, {1, 3}}) ||                         // General MIDI
               begins(m, {{0x41}, ANY, {0x42}, {0x12}, {0x00}, {0}, {0x7F}}) ||  // GS, by mode
               begins(m, {{0x41}, ANY, {0x42}, {0x12}, {0x40}, {0}, {0x7F}}) || is_xg_reset(m);
    }

    bool is_drums(int channel) const {
        const bool in_lower_zone = 0 < channel && channel <= zone_sizes[0];
        const bool in_upper_zone = channel < LAST && LAST - channel <= zone_sizes[1];
        return parts[channel].is_drums && !in_lower_zone && !in_upper_zone;
    }

    void take(const Message& m) {
        if (m.kind() == CONTROL_CHANGE) {
            control(m.channel(), m.first, m.second);
        } else if (m.kind() == PROGRAM_CHANGE) {
            change_program(parts[m.channel()]);
        } else if (is_reset(m)) {
            *this = DrumParts(is_xg_reset(m));
        } else if (begins(m, {{0x41}, ANY, {0x42}, {0x12}, {0x40}, {0x10, 0x1F}, {0x15}, ANY})) {
            parts[GS_CHANNELS[m.sysex[6] & CHANNEL_BITS]].is_drums = m.sysex[8];  // a rhythm part
        } else if (begins(m, {{0x43}, {0x10, 0x1F}, {0x4C}, {0x08}, {0, LAST}, {0x07}, ANY})) {
            parts[m.sysex[5]].is_drums = m.sysex[7];  // XG's part mode
            parts[m.sysex[5]].bank = NO_BANK;
        }
    }

  private:
    static constexpr int LAST = CHANNELS - 1;
    static constexpr int NO_BANK = -1, GM2_DRUM_BANK = 120, GM2_MELODY_BANK = 121;
    static constexpr int FIRST_XG_DRUM_BANK = 126;
    static constexpr int MPE_MEMBERS = 6;  // This registered parameter sets the size of a zone.
    // GS numbers its parts in this order of channels.
    static constexpr int GS_CHANNELS[] = {9, 0, 1, 2, 3, 4, 5, 6, 7, 8, 10, 11, 12, 13, 14, 15};

    struct Part {
        bool is_drums = false;
        int bank = NO_BANK, rpn_high = NULL_SELECTION, rpn_low = NULL_SELECTION;
    };

    // The values that one byte of a pattern matches.
    struct Byte {
        constexpr Byte(int only) : least(only), most(only) {}
        constexpr Byte(int least, int most) : least(least), most(most) {}
        int least, most;
    };
    static inline const Byte ANY = {0, 0xFF};

    // Tells whether a message is SysEx that has this pattern after its start byte.
    static bool begins(const Message& m, std::initializer_list<Byte> pattern) {
        const auto fits = [](Byte b, uint8_t given) { return b.least <= given && given <= b.most; };
        return m.sysex_size > pattern.size() &&
               std::equal(pattern.begin(), pattern.end(), m.sysex + 1, fits);
    }

    static bool is_xg_reset(const Message& m) {
        return begins(m, {{0x43}, {0x10, 0x1F}, {0x4C}, {0}, {0}, {0x7E, 0x7F}});
    }

    void control(int channel, int controller, int value) {
        Part& part = parts[channel];
        switch (controller) {
            case BANK_SELECT: part.bank = value; break;
            case RPN_MSB: part.rpn_high = value; break;
            case RPN_LSB: part.rpn_low = value; break;
            case NRPN_MSB:
            case NRPN_LSB:
            case RESET_CONTROLLERS: part.rpn_high = part.rpn_low = NULL_SELECTION; break;
            case DATA_ENTRY_MSB:
                if (channel % LAST == 0 && part.rpn_high == 0 && part.rpn_low == MPE_MEMBERS)
                    set_zone(channel / LAST, value);
        }
    }

    // The other zone shrinks to make room. Each zone also has a manager channel.
    void set_zone(int zone, int members) {
        zone_sizes[zone] = members;
        if (members) zone_sizes[1 - zone] = std::min(zone_sizes[1 - zone], CHANNELS - 2 - members);
    }

    // A new bank takes effect only at a program change.
    void change_program(Part& part) const {
        if (part.bank == GM2_DRUM_BANK || part.bank == GM2_MELODY_BANK)
            part.is_drums = part.bank == GM2_DRUM_BANK;
        else if (xg && part.bank != NO_BANK)
            part.is_drums = part.bank >= FIRST_XG_DRUM_BANK;
    }

    bool xg;
    Part parts[CHANNELS];
    int zone_sizes[2] = {};  // These are the members of the lower and of the upper MPE zone.
};

}  // namespace midi

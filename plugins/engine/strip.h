// Defines Strip, which is one instrument of an ensemble as it plays on one channel.
#pragma once

#include "node.h"

class Strip {
  public:
    Strip(const Part& member, const Band& band, Context& context, Memory& memory)
        : instrument(build(member, context, memory)),
          faders(memory.list<Node*>(1 + band.sends.count)) {
        faders[0] = build(*band.volume, context, memory);
        for (size_t k = 1; k < faders.count; k++)
            faders[k] = build(*band.sends[k - 1].fader, context, memory);
    }

    void update() { instrument->update(); }

    void join(int64_t frame) {
        instrument->update();
        instrument->join(frame);
        for (Node* fader : faders) {
            fader->update();
            fader->join(frame);
        }
    }

    // Takes a note that this strip is to play, or a reset.
    void send_to_all(const midi::Message& message) {
        instrument->send(message);
        send_to_faders(message);
    }

    // Takes any other message, and passes it on if it concerns a strip on this channel.
    void overhear(const midi::Message& message, int channel) {
        const bool is_own = message.channel() == channel;
        if (is_for_faders(message)) {
            if (is_own) send_to_faders(message);
        } else if (is_own || !message.is_note()) {
            instrument->send(message);  // Another channel may manage this one's MPE zone.
        }
    }

    // Adds the strip's sound to the mix, and a share of it to each shared effect's input.
    void add_to(Block& mix, List<Block> buses, int frames) {
        sound.clear(frames);
        instrument->process(sound, frames);
        faders[0]->process(sound, frames);
        mix.add(sound, frames);
        for (size_t k = 0; k < buses.count; k++) {
            share.copy(sound, frames);
            faders[1 + k]->process(share, frames);
            buses[k].add(share, frames);
        }
    }

  private:
    static bool is_for_faders(const midi::Message& m) {
        using namespace midi;
        return m.kind() == CONTROL_CHANGE && (m.first == VOLUME || m.first == PAN ||
                                              m.first == REVERB_SEND || m.first == CHORUS_SEND);
    }

    void send_to_faders(const midi::Message& message) {
        for (Node* fader : faders) fader->send(message);
    }

    Node* const instrument;
    const List<Node*> faders;  // These are the volume, and then the sends.
    Block sound, share;
};

// Defines Ensemble, the node that gives each MIDI channel or program an instrument of its own.
//
// It routes messages as wgplug/_core/router.py does. General MIDI has over 2,000 pairs of a channel
// and an instrument, which are too many to build in advance. So room is reserved for a number of
// strips, and a strip is built in one of those seats when it is first needed.
#pragma once

#include <cmath>

#include "drum_parts.h"
#include "history.h"
#include "strip.h"

class Ensemble final : public Node {
  public:
    Ensemble(const Band& band, Context& context, Memory& memory)
        : band(band),
          context(context),
          effects(memory.list<Node*>(band.sends.count)),
          buses(memory.list<Block>(band.sends.count)),
          seats(memory.list<Seat>(seats_needed())) {
        for (size_t k = 0; k < effects.count; k++)
            effects[k] = build(*band.sends[k].effect, context, memory);
        for (Seat& seat : seats) seat.pages = memory.reserve(strip_size());
        for (int channel = 0; channel < midi::CHANNELS; channel++)
            if (band.channels[channel] || drums.is_drums(channel)) seat_for(channel);
    }

    void update() override {
        for (Node* effect : effects) effect->update();
        for (Seat& seat : seats)
            if (seat.is_playing()) seat.strip->update();
    }

    void start(int) override {
        for (Node* effect : effects) effect->start(0);
        begin(0);
    }

    void join(int64_t frame) override {
        for (Node* effect : effects) effect->join(frame);
        begin(frame);
    }

    void send(const midi::Message& message) override {
        drums.take(message);
        if (message.starts_a_note()) return play(message);
        if (message.kind() == midi::PROGRAM_CHANGE) return change_program(message);
        if (midi::DrumParts::is_reset(message)) return reset();
        if (!message.is_note()) history.take(message);
        for (Seat& seat : seats)
            if (seat.is_playing()) seat.strip->overhear(message, seat.channel);
    }

    void process(Block& audio, int frames) override {
        audio.clear(frames);
        for (Block& bus : buses) bus.clear(frames);
        for (Seat& seat : seats)
            if (seat.is_playing()) seat.strip->add_to(audio, buses, frames);
        for (size_t k = 0; k < effects.count; k++) {
            effects[k]->process(buses[k], frames);
            audio.add(buses[k], frames);
        }
        clock += frames;
    }

    int latency() const override { return 0; }
    double tail_seconds() const override { return INFINITY; }

  private:
    // This is three instruments for each channel. Beyond it, the strip that was played longest ago
    // gives up its seat.
    static constexpr size_t MOST_SEATS = 48;

    struct Seat {
        Pages pages;
        const Part* member;  // It is null while the seat is empty.
        int channel;
        Strip* strip;
        uint64_t last_note;  // This numbers its latest note. A strip rests until its first.

        bool is_playing() const { return last_note > 0; }
    };

    size_t seats_needed() const {
        const auto is_filled = [](const Part* member) { return member != nullptr; };
        const size_t roaming = std::count_if(band.programs, std::end(band.programs), is_filled);
        size_t count = 0;
        for (const Part* own : band.channels) count += own ? 1 : roaming + is_filled(band.drums);
        return std::min(count, MOST_SEATS);
    }

    // Finds the size of a seat by trial. The answer is kept, since an ensemble within another is
    // built again on the audio thread.
    size_t strip_size() {
        if (const auto known = context.strip_sizes.find(&band); known != context.strip_sizes.end())
            return known->second;
        size_t largest = 0;
        for (const Part* member : band.shapes) {
            Memory trial(/* resident */ false);
            trial.make<Strip>(*member, band, context, trial);
            largest = std::max(largest, trial.used());
        }
        return context.strip_sizes[&band] = largest;
    }

    void begin(int64_t frame) {
        clock = frame;
        drums = midi::DrumParts();
        for (Seat& seat : seats) seat.last_note = 0;
        reset();
    }

    void reset() {
        std::fill_n(programs, midi::CHANNELS, 0);
        history.clear();
        for (Seat& seat : seats)
            if (seat.is_playing()) seat.strip->send_to_all({midi::SYSTEM_RESET, 0, 0});
    }

    void play(const midi::Message& note) {
        Seat* const seat = seat_for(note.channel());
        if (!seat) return;
        if (!seat->is_playing()) {
            seat->strip->join(clock);
            history.replay(
                [&](const midi::Message& m) { seat->strip->overhear(m, seat->channel); });
        }
        seat->last_note = ++notes;
        seat->strip->send_to_all(note);
    }

    // Builds the new instrument now, so that its first note does not wait for that.
    void change_program(const midi::Message& message) {
        programs[message.channel()] = message.first % midi::DATA_VALUES;
        seat_for(message.channel());
    }

    const Part* member_for(int channel) const {
        if (band.channels[channel]) return band.channels[channel];
        return drums.is_drums(channel) ? band.drums : band.programs[programs[channel]];
    }

    // Returns the seat of the strip that plays a channel's notes now, or null if nothing does.
    Seat* seat_for(int channel) {
        const Part* const member = member_for(channel);
        if (!member) return nullptr;
        for (Seat& seat : seats)
            if (seat.member == member && seat.channel == channel) return &seat;
        const auto claim = [](const Seat& s) { return std::pair(s.last_note, !!s.member); };
        Seat* const seat = std::min_element(seats.begin(), seats.end(),
                                            [&](auto& a, auto& b) { return claim(a) < claim(b); });
        if (seat->member) seat->pages.clear();
        Memory memory(seat->pages);
        *seat = {seat->pages, member, channel, memory.make<Strip>(*member, band, context, memory)};
        return seat;
    }

    const Band& band;
    Context& context;
    const List<Node*> effects;
    const List<Block> buses;  // These are the inputs of the effects.
    const List<Seat> seats;
    midi::DrumParts drums;
    midi::History history;
    uint8_t programs[midi::CHANNELS] = {};
    int64_t clock = 0;
    uint64_t notes = 0;
};

// Defines Stage, the node that runs one kernel.
#pragma once

#include <cmath>
#include <stdexcept>

#include "node.h"
#include "tail.h"

class Stage final : public Node {
  public:
    Stage(const Part& part, Context& context, Memory& memory)
        : part(part), context(context), kernels(context.kernels),
          given(memory.list<Given>(part.settings.count)) {
        effect = kernels.create_in(Memory::lend, &memory, part.kernel, layout(),
                                   context.sample_rate, SIDES);
        if (!effect) throw std::bad_alloc();
        for (size_t i = 0; i < given.count; i++) {
            const Setting& s = part.settings[i];
            kernels.declare(effect, i, s.low, s.high, s.glide_seconds);
            kernels.declare_timing(effect, i, s.late, s.lazy);
            // NaN equals nothing, so the first update sets every parameter.
            given[i] = {NAN, memory.list<double>(s.curve.count), memory.list<double>(s.keys.count)};
        }
    }

    void update() override {
        for (size_t i = 0; i < given.count; i++) set(i, value_of(part.settings[i]));
    }

    void set(size_t index, double value) {
        Given& g = given[index];
        if (value == g.value) return;
        g.value = value;
        const Setting& s = part.settings[index];
        move(s, s.curve, g.curve, value);
        move(s, s.keys, g.keys, value);
        kernels.set_curves(effect, index, value, g.curve.items, g.curve.count / 2, g.keys.items,
                           g.keys.count / 2);
    }

    void start(int wait) override { kernels.start(effect, wait); }
    void join(int64_t frame) override { kernels.start(effect, -frame); }

    void send(const midi::Message& message) override {
        if (message.sysex)
            kernels.send_sysex(effect, /* frame */ 0, message.sysex, message.sysex_size);
        else
            kernels.send(effect, /* frame */ 0, message.status, message.first, message.second);
    }

    void process(Block& audio, int frames) override {
        float* sides[SIDES] = {audio.sides[0], audio.sides[1]};
        kernels.process(effect, const_cast<const float**>(sides), sides, frames);
    }

    int latency() const override {
        double values[given.count];
        for (size_t i = 0; i < given.count; i++) values[i] = value_of(part.settings[i]);
        return kernels.latency(effect, values);
    }

    double tail_seconds() const override {
        return part.tail_seconds + ringing_seconds([this](std::string_view name) {
                   for (const Setting& s : part.settings)
                       if (name == s.name) return range_of(s);
                   return Range{};
               });
    }

  private:
    // What the kernel has for one parameter. It reads the pairs from here.
    struct Given {
        double value;
        List<double> curve, keys;
    };

    const double* layout() const {
        const double rate = context.sample_rate;
        for (const Layout& layout : part.layouts)
            if (layout.lowest_rate <= rate && rate <= layout.highest_rate) return layout.numbers;
        throw std::domain_error(std::string(part.kernel) + " cannot run at that sample rate");
    }

    double value_of(const Setting& s) const {
        return s.control == NO_CONTROL ? s.value : context.values[s.control].load();
    }

    // Moves a point of a curve as far along its control's travel as the control has moved.
    static double moved(const Setting& s, double point, double value) {
        if (value == s.value) return point;
        const Control& c = DESCRIPTION.controls[s.control];
        return c.along(c.position_of(point) + c.position_of(value) - c.position_of(s.value));
    }

    static void move(const Setting& s, List<const double> pairs, List<double> out, double value) {
        for (size_t k = 0; k < pairs.count; k++)
            out[k] = k % 2 ? moved(s, pairs[k], value) : pairs[k];
    }

    Range range_of(const Setting& s) const {
        const double value = value_of(s);
        Range range = {value, value};
        for (size_t k = 1; k < s.curve.count; k += 2) {
            const double point = moved(s, s.curve[k], value);
            range = {std::min(range.least, point), std::max(range.most, point)};
        }
        return range;
    }

    const Part& part;
    const Context& context;
    const Kernels& kernels;
    const List<Given> given;
    void* effect;
};

#include "engine.h"

#include <cstdio>

#include "ensemble.h"
#include "groups.h"
#include "stage.h"

namespace {

// The plugin counts as silent once its input and output have been below this amplitude, which is
// -90 dBFS, for this long. The time is twice the reverb's longest predelay.
constexpr float SILENCE = 3.2e-5;
constexpr double SILENT_SECONDS = 0.5;

bool is_audible(const Block& block, int frames) {
    int count = 0;
    for (const float* side : block.sides)
        for (int i = 0; i < frames; i++) count += std::abs(side[i]) > SILENCE;
    return count;
}

}  // namespace

Node* build(const Part& part, Context& context, Memory& memory) {
    switch (part.kind) {
        case Part::STAGE: return memory.make<Stage>(part, context, memory);
        case Part::CHAIN: return memory.make<Chain>(part, context, memory);
        case Part::MIX: return memory.make<Mix>(part, context, memory);
        default: return memory.make<Ensemble>(*part.band, context, memory);
    }
}

Engine::Engine() {
    for (size_t i = 0; i < DESCRIPTION.controls.count; i++)
        context.values[i] = DESCRIPTION.controls[i].initial;
}

bool Engine::prepare(double sample_rate) {
    has_changed = is_starting = true;
    if (root && sample_rate == context.sample_rate) return true;
    root = nullptr;
    context.sample_rate = sample_rate;
    context.strip_sizes.clear();
    try {
        memory = std::make_unique<Memory>(/* resident */ true);
        root = build(*DESCRIPTION.root, context, *memory);
    } catch (const std::domain_error& error) {
        std::fprintf(stderr, "%s at %g Hz: %s\n", DESCRIPTION.name, sample_rate, error.what());
    } catch (const std::bad_alloc&) {
        std::fprintf(stderr, "%s: there is not enough memory\n", DESCRIPTION.name);
    }
    return root;
}

void Engine::set(size_t control, float value) {
    context.values[control] = DESCRIPTION.controls[control].value(value);
    has_changed = true;
}

uint32_t Engine::tail_frames() const {
    const double frames = root ? root->tail_seconds() * context.sample_rate + latency() : 0;
    return frames < INT32_MAX ? std::ceil(frames) : ENDLESS;
}

void Engine::follow_transport(bool rolls) {
    const bool starts = !std::exchange(was_rolling, rolls) && rolls;
    if (!starts || !root || is_starting || frames_until_silent > 0) return;
    if (has_changed.exchange(false)) root->update();
    root->start(0);
    history.replay([&](const midi::Message& message) { root->send(message); });
}

void Engine::send(const midi::Message& message) {
    if (midi::DrumParts::is_reset(message)) history.clear();
    if (!message.is_note()) history.take(message);
    root->send(message);
}

void Engine::process(const float* const* inputs, float* const* outputs, uint32_t frames) {
    if (!root) {
        messages.clear();
        for (int side = 0; side < SIDES; side++) std::fill_n(outputs[side], frames, 0);
        return;
    }
    if (has_changed.exchange(false)) root->update();
    if (is_starting.exchange(false)) {
        root->start(0);
        history.clear();
        frames_until_silent = 0;
    }
    messages.play(
        frames, [&](const midi::Message& message) { send(message); },
        [&](int64_t start, int64_t end) { render(inputs, outputs, start, end); });
}

void Engine::render(const float* const* inputs, float* const* outputs, int64_t start, int64_t end) {
    for (; start < end; start += BLOCK_FRAMES) {
        const int frames = std::min<int64_t>(end - start, BLOCK_FRAMES);
        if (DESCRIPTION.is_instrument)
            block.clear(frames);
        else
            for (int side = 0; side < SIDES; side++)
                std::copy_n(inputs[side] + start, frames, block.sides[side]);
        const bool had_input = is_audible(block, frames);
        root->process(block, frames);
        frames_until_silent -= frames;
        if (had_input || is_audible(block, frames))
            frames_until_silent = SILENT_SECONDS * context.sample_rate;
        for (int side = 0; side < SIDES; side++)
            std::copy_n(block.sides[side], frames, outputs[side] + start);
    }
}

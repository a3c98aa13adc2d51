// Defines Engine, which is all of a plugin that does not depend on its format.
#pragma once

#include <memory>

#include "drum_parts.h"
#include "history.h"
#include "node.h"

class Engine {
  public:
    Engine();

    // Builds the processors for a sample rate, which takes memory. If that fails, it prints the
    // reason and returns false, and the engine is silent.
    bool prepare(double sample_rate);

    // Any thread may call these five. A new value takes effect at the start of the next block.
    void set(size_t control, float value);
    double get(size_t control) const { return context.values[control]; }
    uint32_t latency() const { return root ? root->latency() : 0; }
    uint32_t tail_frames() const;  // It returns ENDLESS if the sound may never end.
    void reset() { is_starting = true; }

    static constexpr uint32_t ENDLESS = UINT32_MAX;

    // Takes the state of the host's transport, before a block. If that starts while the plugin is
    // silent, the sweeps and the curves start again too, so every render of a project is the same.
    void follow_transport(bool rolls);

    // Processes a stereo block, with the messages that are due. An instrument takes no inputs.
    void process(const float* const* inputs, float* const* outputs, uint32_t frames);

    midi::Queue messages;  // The caller fills it before each block.

  private:
    void send(const midi::Message& message);
    void render(const float* const* inputs, float* const* outputs, int64_t start, int64_t end);

    Context context;
    std::unique_ptr<Memory> memory;
    Node* root = nullptr;
    std::atomic<bool> has_changed = true, is_starting = true;
    bool was_rolling = false;
    int64_t frames_until_silent = 0;
    midi::History history;  // The controllers keep their values when the transport starts.
    Block block;
};

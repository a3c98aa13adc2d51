// Defines Node, a running processor. A plugin runs a tree of nodes, as a chain does in the package.
#pragma once

#include <atomic>
#include <cstdint>
#include <map>

#include "description.h"
#include "kernels.h"
#include "memory.h"
#include "midi_queue.h"

constexpr int SIDES = 2;           // The nodes always run in stereo.
constexpr int BLOCK_FRAMES = 256;  // This is BLOCK in cython/core/kernel.pxd.

struct Block {
    float sides[SIDES][BLOCK_FRAMES];

    void clear(int frames) {
        for (float* side : sides) std::fill_n(side, frames, 0);
    }

    void copy(const Block& other, int frames) {
        for (int k = 0; k < SIDES; k++) std::copy_n(other.sides[k], frames, sides[k]);
    }

    void add(const Block& other, int frames) {
        for (int k = 0; k < SIDES; k++)
            for (int i = 0; i < frames; i++) sides[k][i] += other.sides[k][i];
    }
};

// What all the nodes of one plugin share.
struct Context {
    const Kernels kernels = fastest_kernels();
    double sample_rate = 0;
    // These are the values that the host last gave to the controls.
    using Values = std::vector<std::atomic<double>>;
    Values values = Values(DESCRIPTION.controls.count);
    // This has the bytes that each ensemble's largest instrument takes.
    std::map<const Band*, size_t> strip_sizes;
};

class Node {
  public:
    // Gives the kernels the controls that have changed.
    virtual void update() = 0;

    // Begins a stream from silence, for an input that arrives `wait` frames late.
    virtual void start(int wait) = 0;

    // Begins from silence, in a stream that has already run for some frames.
    virtual void join(int64_t frame) = 0;

    // Takes a message for the next frame that is processed.
    virtual void send(const midi::Message& message) = 0;

    virtual void process(Block& audio, int frames) = 0;

    // Any thread may call these two. The tail is infinite if the sound may never end.
    virtual int latency() const = 0;
    virtual double tail_seconds() const = 0;

  protected:
    ~Node() = default;  // A node lies in a Memory, and is never destroyed.
};

// Makes the node that runs a part. It throws if the sample rate or the memory does not allow that.
Node* build(const Part& part, Context& context, Memory& memory);

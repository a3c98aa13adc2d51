// STK's processors behind a C interface. Stereo is planar. peers.py builds this.
#include <stk/Chorus.h>
#include <stk/DelayL.h>
#include <stk/FreeVerb.h>
#include <stk/Mesh2D.h>
#include <stk/Plucked.h>
#include <stk/Twang.h>

#include <algorithm>
#include <cmath>
#include <vector>

static const bool rate_is_set = (stk::Stk::setSampleRate(48000), true);

extern "C" void comb(const float *input, float *output, int frames) {
    static stk::DelayL delay(87.27, 4096);
    for (int i = 0; i < frames; i++) output[i] = 0.59 * input[i] - 0.41 * delay.tick(input[i]);
}

extern "C" void chorus(const float *input, float *output, int frames) {
    static stk::Chorus chorus(336);
    for (int i = 0; i < frames; i++) output[i] = chorus.tick(input[i]);
}

extern "C" void twang(const float *input, float *output, int frames) {
    static stk::Twang string;
    string.setFrequency(110);
    for (int i = 0; i < frames; i++) output[i] = string.tick(input[i]);
}

extern "C" void reverb(const float *input, float *output, int frames) {
    static stk::FreeVerb reverb;
    for (int i = 0; i < frames; i++) {
        output[i] = reverb.tick(input[i], input[frames + i]);
        output[frames + i] = reverb.lastOut(1);
    }
}

extern "C" void mesh(const float *input, float *output, int frames) {
    stk::Mesh2D mesh(12, 12);
    mesh.setInputPosition(0.3, 0.4);
    for (int i = 0; i < frames; i++) output[i] = mesh.inputTick(input[i]);
}

// 64 voices, from MIDI note 28 up.
extern "C" void plucked(const float *, float *mix, int frames) {
    const int block = 256;
    std::vector<stk::Plucked> strings(64);
    for (int k = 0; k < 64; k++) strings[k].noteOn(440 * std::exp2((k + 28 - 69) / 12.0), 0.8);
    std::fill(mix, mix + frames, 0.0f);
    for (int start = 0; start < frames; start += block)
        for (auto &string : strings)
            for (int i = start; i < std::min(start + block, frames); i++) mix[i] += string.tick();
}

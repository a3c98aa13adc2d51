// STK's processors behind a C interface. conftest.py builds this.
#include <stk/Mesh2D.h>
#include <stk/Plucked.h>

#include <algorithm>
#include <vector>

extern "C" void play(const double *frequencies_hz, int voices, float *mix, int frames) {
    const int block = 256;
    stk::Stk::setSampleRate(48000);
    std::vector<stk::Plucked> strings(voices);
    for (int k = 0; k < voices; k++) strings[k].noteOn(frequencies_hz[k], 0.8);
    std::fill(mix, mix + frames, 0.0f);
    for (int start = 0; start < frames; start += block)
        for (auto &string : strings)
            for (int i = start; i < std::min(start + block, frames); i++) mix[i] += string.tick();
}

extern "C" void mesh(const float *input, float *output, int frames) {
    stk::Stk::setSampleRate(48000);
    stk::Mesh2D mesh(12, 12);
    mesh.setInputPosition(0.3, 0.4);
    for (int i = 0; i < frames; i++) output[i] = mesh.inputTick(input[i]);
}
